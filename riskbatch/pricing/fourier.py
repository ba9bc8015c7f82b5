"""Heston prices and their derivatives by Fourier inversion, compiled.

Lewis's formula, with φ the characteristic function of ln(F_τ/F), is

    c = 1 − (1/2π) ∫ e^{m(1/2 − iu)} · φ(u − i/2) / (u² + 1/4) du.

On the real line the integrand can oscillate for thousands of turns before it dies. All its
singularities are on the imaginary axis, so the line is bent into the hyperbola

    u(y) = −i/2 + sinh(y + iω) / sin 2ω,    or its mirror image,

whichever makes the oscillation a decay (Boyarchenko and Levendorskii's sinh acceleration).
The trapezoid rule in y then converges exponentially, usually on about 70 nodes.
φ is evaluated once per expiry and side, and shared by all the strikes there.
"""

import math

import numpy as np
from numba import njit

from riskbatch.arrays import Floats
from riskbatch.kernels import Compiler
from riskbatch.pricing import elementary
from riskbatch.pricing.elementary import (
    FAST_MATH,
    complex_exp,
    complex_log1p,
    complex_sqrt,
    exp,
    inlined,
    reciprocal,
)

kernel = Compiler(borrows_from=(elementary,), checksum="5d2ec2df")

# The rule's error falls as exp(−2πω/step). This fixes that exponent, and so the step.
_EXPONENT = 25.0
# The poles at u = ±i/2 make the rule overshoot by exactly this share of their residues, 1 and e^m.
_POLE_SHARE = 1.0 / math.expm1(_EXPONENT)
_NEGLIGIBLE = 1e-12
_WIDEST_ANGLE = math.pi / 8  # half of the sector in which a Gaussian decays
_MARGIN = 0.7  # the share of the far field's decay that a contour may use up
_GAUSSIAN_BEYOND = 20.0  # standard deviations
_BLOCK = 16  # nodes evaluated between two checks for the end of the integrand
_MAX_NODES = 2048

# The table of nodes is flat, with rows at fixed offsets, so that LLVM can prove that they do not
# overlap. The odd padding keeps the rows in different cache sets.
_ROW = _MAX_NODES + 24
_TABLE_SIZE = 16 * _ROW  # eight quantities, each a real row and an imaginary one
_POWER, _KERNEL, _PRICE, _V0, _KAPPA, _THETA, _SIGMA, _RHO = range(0, _TABLE_SIZE, 2 * _ROW)

Parameters = tuple[float, float, float, float, float]  # v0, κ, θ, σ, ρ

_internal = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@kernel(error_model="numpy")
def invert(parameters: Parameters, m: Floats, tau: Floats) -> Floats:
    """Rows c, c − ∂c/∂m, and ∂c/∂(v0, κ, θ, σ, ρ): shape (7, n).

    The n points must be finite, have τ > 0, and be sorted by τ and then by m.
    """
    result = np.empty((7, m.size))
    table = np.empty(_TABLE_SIZE)
    first = 0
    while first < m.size:
        split, angle = _contours(parameters, tau[first])
        is_below = m[first] < split
        last = first
        while last + 1 < m.size and tau[last + 1] == tau[first]:
            if is_below and m[last + 1] >= split:
                break
            last += 1
        # The strike next to the split has the slowest decay, so it decides where to stop.
        pivot = m[last] if is_below else m[first]
        side = 1.0 if is_below else -1.0
        n_nodes = _tabulate(table, parameters, tau[first], pivot, side, angle)
        for i in range(first, last + 1):
            sums = _integrate(table, n_nodes, m[i] - pivot)
            result[0, i] = 1.0 + _POLE_SHARE * (1.0 + math.exp(m[i])) + sums[0]
            result[1, i] = 1.0 + _POLE_SHARE + sums[0] - sums[1]
            for row in range(2, 7):
                result[row, i] = sums[row]
        first = last + 1
    return result


@njit(**_internal)
def _contours(parameters: Parameters, tau: float) -> tuple[float, float]:
    """The m below which the contour bends up and above which it bends down, and the angle ω.

    Near the origin φ is Gaussian, which asks for a split at 0. Far out it behaves as
    exp(−u·reach·(√(1 − ρ²) + iρ)), which asks for one within reach·√(1 − ρ²) of −ρ·reach.
    When |ρ| is large the two disagree. The far field then has its way, at an angle small enough to
    do no harm near the origin, unless φ has vanished long before the far field begins.
    """
    v0, kappa, theta, sigma, rho = parameters
    reach = (v0 + kappa * theta * tau) / sigma
    distance = reach * (abs(rho) - _MARGIN * math.sqrt(1.0 - rho * rho))
    variance = theta * tau - (v0 - theta) * math.expm1(-kappa * tau) / kappa
    deviations = distance / math.sqrt(variance)
    if not 0.0 < deviations < _GAUSSIAN_BEYOND:
        return 0.0, _WIDEST_ANGLE
    return -math.copysign(distance, rho), _WIDEST_ANGLE / math.sqrt(1.0 + 0.1 * deviations**2)


@njit(fastmath=FAST_MATH, **_internal)
def _tabulate(
    table: Floats, parameters: Parameters, tau: float, pivot: float, side: float, angle: float
) -> int:
    """Fills the table with the terms of the rule at m = pivot, and says how many matter.

    ln φ = κθ·C + v0·B. With a = u² + 1/4, β = κ − ρσ(1/2 + iu), d = √(β² + σ²a),
    r = −a/(β + d), E = (1 − e^{−dτ})/d and q = rE/2,

        B = −aE / 2(1 + σ²q),    C = rτ − 2·ln(1 + σ²q)/σ².

    This form stays on the logarithm's principal branch, and is exact as σ → 0.
    """
    v0, kappa, theta, sigma, rho = parameters
    s = sigma * sigma
    over_s = 1.0 / s
    step = 2.0 * math.pi * angle / _EXPONENT
    along, across = 0.25 / math.sin(angle), side * 0.25 / math.cos(angle)
    for start in range(0, _MAX_NODES, _BLOCK):
        block = table[start:]
        for j in range(min(_BLOCK, _MAX_NODES - start)):
            y = step * np.int32(start + j)
            grown = exp(y)
            sinh, cosh = grown - 1.0 / grown, grown + 1.0 / grown  # both doubled
            u = complex(along * sinh, across * cosh - 0.5 * side)
            # Nodes at ±y are conjugate, so all but the one at 0 count twice.
            du = complex(along * cosh, across * sinh) * (step if y > 0.0 else 0.5 * step)

            a = u * u + 0.25
            iu_half = complex(0.5 - u.imag, u.real)
            beta = kappa - rho * sigma * iu_half
            d = complex_sqrt(beta * beta + s * a)
            over_d = reciprocal(d)
            r = -a * reciprocal(beta + d)
            decay = complex_exp(-tau * d)
            e = (1.0 - decay) * over_d
            q = 0.5 * r * e
            damping = reciprocal(1.0 + s * q)
            log = complex_log1p(s * q) * over_s
            b = -0.5 * a * e * damping
            c = tau * r - 2.0 * log

            # κ, σ and ρ act on B and C through β and s = σ² alone.
            e_by_d = (tau * decay - e) * over_d * over_d
            e_by_beta, e_by_s = e_by_d * beta, 0.5 * e_by_d * a
            r_by_beta, r_by_s = -r * over_d, 0.5 * r * r * over_d
            q_by_beta = 0.5 * (r_by_beta * e + r * e_by_beta)
            sq_by_s = q + 0.5 * s * (r_by_s * e + r * e_by_s)
            b_by_beta = -damping * (0.5 * a * e_by_beta + s * b * q_by_beta)
            b_by_s = -damping * (0.5 * a * e_by_s + b * sq_by_s)
            c_by_beta = tau * r_by_beta - 2.0 * damping * q_by_beta
            c_by_s = tau * r_by_s + 2.0 * over_s * (log - damping * sq_by_s)
            by_beta = kappa * theta * c_by_beta + v0 * b_by_beta
            by_s = kappa * theta * c_by_s + v0 * b_by_s

            power = 1.0 - iu_half
            term = complex_exp(kappa * theta * c + v0 * b + pivot * power)
            term *= du * reciprocal(a) * (-1.0 / math.pi)
            _put(block, _POWER + j, power)
            _put(block, _PRICE + j, term)
            _put(block, _V0 + j, term * b)
            _put(block, _KAPPA + j, term * (theta * c + by_beta))
            _put(block, _THETA + j, term * (kappa * c))
            _put(block, _SIGMA + j, term * (2.0 * sigma * by_s - rho * iu_half * by_beta))
            _put(block, _RHO + j, term * (-sigma * iu_half * by_beta))
        for j in range(3, _BLOCK, 4):  # whole vectors of four
            slope = _get(block, _PRICE + j) * _get(block, _POWER + j)
            if abs(slope.real) + abs(slope.imag) < _NEGLIGIBLE:
                return start + j + 1
    return _MAX_NODES


@njit(fastmath=FAST_MATH | {"reassoc"}, **_internal)
def _integrate(table: Floats, n_nodes: int, shift: float) -> tuple[float, ...]:
    """The integral at m = pivot + shift, then its derivatives by m and by each parameter."""
    for j in range(n_nodes):  # two short loops keep the processor busier than one long one
        _put(table, _KERNEL + j, complex_exp(shift * _get(table, _POWER + j)))
    price = slope = v0 = kappa = theta = sigma = rho = 0.0
    for j in range(n_nodes):
        power, kernel = _get(table, _POWER + j), _get(table, _KERNEL + j)
        term = kernel * _get(table, _PRICE + j)
        price += term.real
        slope += (term * power).real
        v0 += (kernel * _get(table, _V0 + j)).real
        kappa += (kernel * _get(table, _KAPPA + j)).real
        theta += (kernel * _get(table, _THETA + j)).real
        sigma += (kernel * _get(table, _SIGMA + j)).real
        rho += (kernel * _get(table, _RHO + j)).real
    return price, slope, v0, kappa, theta, sigma, rho


@inlined
def _put(table: Floats, at: int, z: complex) -> None:
    table[at] = z.real
    table[at + _ROW] = z.imag


@inlined
def _get(table: Floats, at: int) -> complex:
    return complex(table[at], table[at + _ROW])
