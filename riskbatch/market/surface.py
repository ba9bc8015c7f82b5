"""The implied-vol surface: a penalised tensor spline of ln(vol), fitted robustly to one day.

Its axes are ln τ over the quoted expiries, and u = z/√(z² + 16) with z = m/(σ_ref·√τ). The map
to u makes smiles of all tenors alike and the far wings flat. The penalties are a Gaussian prior,
so the fit is stiff on 50 quotes and follows 30,000 closely.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from riskbatch.arrays import Floats
from riskbatch.kernels import Compiler
from riskbatch.pricing import black

kernel = Compiler()

# The grid and the axes are part of the stored format: a change needs a migration.
_N_U, _N_T = 19, 8
_WING = 4.0
# Prior standard deviations of the coefficients' differences, by their order in (u, ln τ).
_PRIOR = {(3, 0): 0.03, (2, 0): 0.08, (1, 0): 0.5, (1, 1): 0.02, (0, 2): 0.2, (0, 1): 1.0}


@dataclass(frozen=True)
class Surface:
    reference_vol: float
    shortest: float  # years; outside these the surface is flat in τ at a given z
    longest: float
    coefficients: Floats

    def vol(self, tau: ArrayLike, m: ArrayLike) -> Floats:
        u, t = self._axes(np.asarray(tau), np.asarray(m))
        t = t + np.zeros(u.shape)
        return np.exp(_evaluate(self.coefficients, u.ravel(), t.ravel())).reshape(u.shape)

    @property
    def atm_vol(self) -> float:
        """At three months."""
        return float(self.vol(0.25, 0.0))

    def skew(self, tau: Floats, m: Floats) -> Floats:
        """∂vol/∂m."""
        step = 1e-4 * np.sqrt(tau)
        down, up = self.vol(tau, np.stack((m - step, m + step)))
        return (up - down) / (2 * step)

    def price(self, tau: Floats, m: Floats) -> Floats:
        """The normalised call price c."""
        return black.call_price(m, tau, self.vol(tau, m))

    def moneyness_at_delta(self, tau: Floats, delta: Floats) -> Floats:
        m = black.moneyness_at_delta(delta, tau, self.vol(tau, 0.0))
        for _ in range(6):
            m = 0.2 * m + 0.8 * black.moneyness_at_delta(delta, tau, self.vol(tau, m))
        return m

    def to_bytes(self) -> bytes:
        head = [self.reference_vol, self.shortest, self.longest]
        return np.concatenate((head, self.coefficients)).astype("<f8").tobytes()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Surface":
        values = np.frombuffer(stored, "<f8").copy()
        return cls(float(values[0]), float(values[1]), float(values[2]), values[3:])

    def _axes(self, tau: Floats, m: Floats) -> tuple[Floats, Floats]:
        """Positions on the two knot grids, each from 0 to its number of intervals."""
        tau = np.maximum(tau, 1e-6)
        z = m / (self.reference_vol * np.sqrt(tau))
        u = (1 + z / np.sqrt(z * z + _WING**2)) / 2
        span = max(np.log(self.longest / self.shortest), 1.0)
        t = np.log(np.minimum(np.maximum(tau, self.shortest), self.longest) / self.shortest) / span
        return u * (_N_U - 3), t * (_N_T - 3)


def fit_surface(tau: Floats, m: Floats, vol: Floats, noise: Floats) -> Surface:
    """Fit implied vols whose logarithms have the standard deviations `noise`."""
    from scipy.linalg import solveh_banded

    near = np.argsort(np.abs(m) / np.sqrt(tau), kind="stable")[: max(len(m) // 5, 3)]
    frame = Surface(float(np.median(vol[near])), float(tau.min()), float(tau.max()), np.empty(0))
    u, t = frame._axes(tau, m)
    target, weights = np.log(vol), noise**-2
    # Start stiff, so that an outlier stands out before the fit can bend towards it.
    for stiffness in (300.0, 30.0, 3.0, 1.0, 1.0):
        bands, right = _normal_equations(u, t, target, weights)
        bands += stiffness * _penalty_bands()
        coefficients = solveh_banded(bands, right, lower=True, check_finite=False)
        miss = ((target - _evaluate(coefficients, u, t)) / noise) ** 2
        weights = noise**-2 / (1 + miss / (9 * max(float(np.median(miss)), 1.0)))
    return Surface(frame.reference_vol, frame.shortest, frame.longest, coefficients)


@cache
def _penalty_bands() -> Floats:
    penalty = np.zeros((_N_U * _N_T,) * 2)
    for (in_u, in_t), sd in _PRIOR.items():
        rows = np.kron(np.diff(np.eye(_N_U), in_u, axis=0), np.diff(np.eye(_N_T), in_t, axis=0))
        penalty += rows.T @ rows / sd**2
    return np.array([np.pad(np.diag(penalty, -k), (0, k)) for k in range(3 * _N_T + 4)])


@kernel()
def cubic(x: float, n: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four uniform cubic B-splines that are non-zero at x, and their values."""
    first = max(min(int(x), n - 4), 0)
    a = x - first
    b = 1.0 - a
    inner = (2 / 3 - a * a * (1 - a / 2), 2 / 3 - b * b * (1 - b / 2))
    return first, (b * b * b / 6, inner[0], inner[1], a * a * a / 6)


@kernel()
def _evaluate(coefficients: Floats, u: Floats, t: Floats) -> Floats:
    values = np.empty(len(u))
    for row in range(len(u)):
        i, along_u = cubic(u[row], _N_U)
        j, along_t = cubic(t[row], _N_T)
        total = 0.0
        for a in range(4):
            for b in range(4):
                total += along_u[a] * along_t[b] * coefficients[(i + a) * _N_T + j + b]
        values[row] = total
    return values


@kernel()
def _normal_equations(
    u: Floats, t: Floats, target: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """BᵀWB in lower banded form, and BᵀW·target."""
    bands = np.zeros((3 * _N_T + 4, _N_U * _N_T))
    right = np.zeros(_N_U * _N_T)
    values, columns = np.empty(16), np.empty(16, np.int64)
    for row in range(len(u)):
        i, along_u = cubic(u[row], _N_U)
        j, along_t = cubic(t[row], _N_T)
        for a in range(16):
            values[a] = along_u[a // 4] * along_t[a % 4]
            columns[a] = (i + a // 4) * _N_T + j + a % 4
        for a in range(16):
            weighted = weights[row] * values[a]
            right[columns[a]] += weighted * target[row]
            for b in range(a, 16):
                bands[columns[b] - columns[a], columns[a]] += weighted * values[b]
    return bands, right
