"""Black's formula in forward terms.

With m = ln(K/F), total vol s = vol·√τ and c = C/(D·F),

    c = N(d1) − e^m·N(d2),    d1 = −m/s + s/2,    d2 = d1 − s.

Arguments broadcast as in NumPy and may be scalars. A NaN argument gives NaN.
"""

import math

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from riskbatch.arrays import Floats
from riskbatch.kernels import Compiler
from riskbatch.pricing import elementary
from riskbatch.pricing.elementary import exp, inlined, polynomial

kernel = Compiler(borrows_from=(elementary,), checksum="5d2ec2df")

_SQRT_HALF = math.sqrt(0.5)
_DENSITY_AT_ZERO = 1.0 / math.sqrt(2.0 * math.pi)
# Stands in for a total vol of zero: m/s stays finite, and N(d) becomes exactly 0, 1/2 or 1.
_LEAST_TOTAL_VOL = 1e-100
_MAX_STEPS = 20


def call_price(m: Floats | float, tau: Floats | float, vol: Floats | float) -> Floats:
    """c, which is the intrinsic value where τ ≤ 0 or vol ≤ 0."""
    return otm_price(m, tau, vol) - np.expm1(np.minimum(m, 0.0))


def otm_price(m: Floats | float, tau: Floats | float, vol: Floats | float) -> Floats:
    """The put for m < 0, else the call, over D·F. Keeps its relative accuracy in the wings."""
    s = _total_vol(tau, vol)
    d1 = 0.5 * s - np.abs(m) / s
    # The put at m is e^m times the call at −m, so only small tails are ever subtracted.
    price = np.exp(np.minimum(m, 0.0)) * ndtr(d1) - np.exp(np.maximum(m, 0.0)) * ndtr(d1 - s)
    return np.maximum(price, 0.0)


def call_delta(m: Floats | float, tau: Floats | float, vol: Floats | float) -> Floats:
    """N(d1), which equals c − ∂c/∂m at a fixed vol."""
    s = _total_vol(tau, vol)
    return ndtr(0.5 * s - m / s)


def vega(m: Floats | float, tau: Floats | float, vol: Floats | float) -> Floats:
    """∂c/∂vol = n(d1)·√τ, for a call or a put, per unit of vol (not per point)."""
    s = _total_vol(tau, vol)
    d1 = 0.5 * s - m / s
    return _DENSITY_AT_ZERO * np.exp(-0.5 * d1 * d1) * np.sqrt(np.maximum(tau, 0.0))


def moneyness_at_delta(delta: Floats | float, tau: Floats | float, vol: Floats | float) -> Floats:
    """The m at which a call has N(d1) = delta."""
    s = _total_vol(tau, vol)
    return s * (0.5 * s - ndtri(delta))


def implied_vol(otm: Floats | float, m: Floats | float, tau: Floats | float) -> Floats:
    """The vol at which `otm_price` is `otm`; NaN unless τ > 0 and 0 < otm < min(1, e^m)."""
    with np.errstate(all="ignore"):
        call = np.asarray(otm * np.exp(-np.minimum(m, 0.0)), dtype=np.float64)
        distance = np.abs(m) + np.zeros(call.shape)
        # A tight lower bound on d1 (Choi, Huh and Su's L3), exact at the money.
        growth = np.expm1(distance)
        d1 = ndtri(call * (call + growth + 1.0) / (2.0 * call + growth))
        s = _total_vols(call.ravel(), distance.ravel(), d1.ravel()).reshape(call.shape)
        return s / np.sqrt(np.where(np.greater(tau, 0.0), tau, np.nan))


@kernel(forceinline=True, fastmath={"contract"}, error_model="numpy")
def scalar_call(m: float, exp_m: float, total_vol: float) -> float:
    """c for use inside compiled loops, given e^m and vol·√τ. Accurate to 1e-14 of the forward.

    It has no branch or library call, so the loop around it can be vectorised.
    """
    s = _LEAST_TOTAL_VOL if total_vol < _LEAST_TOTAL_VOL else total_vol
    d1 = 0.5 * s - m / s
    d2 = d1 - s
    steps = (1.0 if d1 >= 0.0 else 0.0) - (exp_m if d2 >= 0.0 else 0.0)
    # e^m·n(d2) = n(d1), so one exponential serves both tails.
    return max(steps - exp(-0.5 * d1 * d1) * (_scaled_tail(d1) - _scaled_tail(d2)), 0.0)


def _fit_tail() -> tuple[float, ...]:
    """(x + 4)·e^{x²/2}·N(−x) for 0 ≤ x ≤ 16, as a polynomial in t = (x − 4)/(x + 4)."""

    def exact(t: Floats) -> Floats:
        x = 4.0 * (1.0 + t) / (1.0 - t)
        return 0.5 * (x + 4.0) * erfcx(_SQRT_HALF * x)

    series = np.polynomial.Chebyshev.interpolate(exact, 17, [-1.0, 0.6])
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist())


_TAIL = _fit_tail()


@inlined
def _scaled_tail(d: float) -> float:
    """e^{d²/2}·N(−|d|), with the sign of d."""
    over = 1.0 / (abs(d) + 4.0)
    tail = polynomial((abs(d) - 4.0) * over, _TAIL) * over
    return tail if d >= 0.0 else -tail


def _total_vol(tau: Floats | float, vol: Floats | float) -> Floats:
    return np.maximum(vol * np.sqrt(np.maximum(tau, 0.0)), _LEAST_TOTAL_VOL)


@kernel()
def _normal(x: float) -> float:
    return 0.5 * math.erfc(-_SQRT_HALF * x)


@kernel(error_model="numpy")
def _total_vols(call: Floats, m: Floats, first_d1: Floats) -> Floats:
    """Solves c(m, s) = call for m ≥ 0 by Halley's method on ln c, which is concave in s."""
    result = np.empty(call.size)
    for i in range(call.size):
        if not 0.0 < call[i] < 1.0:
            result[i] = np.nan
            continue
        root = math.sqrt(first_d1[i] ** 2 + 2.0 * m[i])
        s = first_d1[i] + root if first_d1[i] >= 0.0 else 2.0 * m[i] / (root - first_d1[i])
        s = max(s, call[i] / _DENSITY_AT_ZERO)
        exp_m = math.exp(m[i])
        for _ in range(_MAX_STEPS):
            d1 = 0.5 * s - m[i] / s
            price = _normal(d1) - exp_m * _normal(d1 - s)
            if not price > 0.0:  # lost to rounding, so no step can improve on s
                break
            slope = _DENSITY_AT_ZERO * math.exp(-0.5 * d1 * d1) / price
            newton = math.log(call[i] / price) / slope
            step = newton / max(1.0 + 0.5 * newton * (d1 * (d1 - s) / s - slope), 0.5)
            s = max(s + step, 0.5 * s)
            if abs(step) < 2e-6 * s:  # the next error is the cube of this one
                break
        result[i] = s
    return result
