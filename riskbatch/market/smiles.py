"""Each quoted expiry's own smile: the surface, times a smooth correction fitted to that expiry.

The surface has too few coefficients in τ to tell a Monday's expiry from a Friday's, and it leaves
out the last two days. Models and scenarios move the surface; marks and slopes use these smiles.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Floats, Ints
from riskbatch.indexing import OptionalRows
from riskbatch.kernels import Compiler
from riskbatch.market import surface as surfaces
from riskbatch.market.contracts import Records, find
from riskbatch.market.surface import Surface, cubic

kernel = Compiler(borrows_from=(surfaces,), checksum="ee42124f")

_N_KNOTS = 25  # of a cubic B-spline in u = z/√(z² + 16), z being m in standard deviations
_WING = 4.0
# The prior on ln(smile/surface): its deviation, which grows as 1/τ within two months of expiry, and
# how far in u it stays alike.
_DEVIATION, _SHORT_DAYS, _LARGEST_DEVIATION, _REACH = 0.015, 60.0, 0.6, 0.6


@dataclass(frozen=True)
class Smiles:
    surface: Surface
    expiries: Ints  # as `expiry_keys` gives them
    coefficients: Floats  # (expiries, knots)

    def of(self, series: Records) -> OptionalRows:
        """Each series' expiry among the quoted ones."""
        return find(self.expiries, expiry_keys(series))

    def vol(self, expiry: OptionalRows, tau: Floats, m: Floats) -> Floats:
        """Of options along the first axis. One whose expiry is not quoted has the surface's."""
        vol, places = self.surface.vol(tau, m), _places(self.surface, tau, m)
        by_option = places.reshape(len(places), places[:1].size)
        logs = _corrections(self.coefficients, expiry.index, by_option)
        return vol * np.exp(logs).reshape(vol.shape)

    def skew(self, expiry: OptionalRows, tau: Floats, m: Floats) -> Floats:
        """∂vol/∂m."""
        step = 1e-4 * np.sqrt(tau)
        down, up = self.vol(expiry, tau[:, None], np.column_stack((m - step, m + step))).T
        return (up - down) / (2 * step)


def expiry_keys(series: Records) -> Ints:
    """A morning's expiry and the same evening's are two."""
    return 2 * series["settles"].astype(int) + ~series["is_morning"]


def no_smiles(surface: Surface) -> Smiles:
    return Smiles(surface, np.empty(0, int), np.empty((0, _N_KNOTS)))


def fit_smiles(
    surface: Surface, series: Records, tau: Floats, m: Floats, vol: Floats, noise: Floats
) -> Smiles:
    """Fit implied vols whose logarithms have the standard deviations `noise`, robustly."""
    expiries, starts, row = np.unique(expiry_keys(series), return_index=True, return_inverse=True)
    first, splines = _splines(_places(surface, tau, m))
    columns = first + np.arange(4)[:, None]
    cells = ((row * _N_KNOTS + columns)[:, None] * _N_KNOTS + columns).ravel()
    target, shape = np.log(vol / surface.vol(tau, m)), (len(expiries), _N_KNOTS, -1)
    growth = np.hypot(1, _SHORT_DAYS / DAYS_PER_YEAR / tau[starts])
    deviations = np.minimum(_DEVIATION * growth, _LARGEST_DEVIATION)
    prior, weights = _prior_precision() / deviations[:, None, None] ** 2, noise**-2
    for _ in range(3):
        weighted = splines * weights
        size = len(expiries) * _N_KNOTS
        normal = np.bincount(cells, (weighted[:, None] * splines).ravel(), size * _N_KNOTS)
        right = np.bincount((row * _N_KNOTS + columns).ravel(), (weighted * target).ravel(), size)
        coefficients = np.linalg.solve(prior + normal.reshape(shape), right.reshape(shape))[:, :, 0]
        miss = ((target - (coefficients[row, columns] * splines).sum(axis=0)) / noise) ** 2
        weights = noise**-2 / (1 + miss / (9 * max(float(np.median(miss)), 1.0)))
    return Smiles(surface, expiries, coefficients)


def _places(surface: Surface, tau: Floats, m: Floats) -> Floats:
    """Positions on the grid of knots, from 0 to its number of intervals."""
    z = m / (surface.reference_vol * np.sqrt(np.maximum(tau, 1e-6)))
    return (1 + z / np.sqrt(z * z + _WING**2)) / 2 * (_N_KNOTS - 3)


@kernel()
def _splines(places: Floats) -> tuple[Ints, Floats]:
    """The first of the four B-splines that are not zero at each place, and their (4, n) values."""
    first, values = np.empty(len(places), np.int64), np.empty((4, len(places)))
    for point in range(len(places)):
        first[point], splines = cubic(places[point], _N_KNOTS)
        for i in range(4):
            values[i, point] = splines[i]
    return first, values


@kernel()
def _corrections(coefficients: Floats, expiries: Ints, places: Floats) -> Floats:
    """ln(smile/surface) at (options, n) places. An option whose expiry is −1 has no smile."""
    logs = np.zeros(places.shape)
    for option in range(len(places)):
        for point in range(places.shape[1] if expiries[option] >= 0 else 0):
            first, splines = cubic(places[option, point], _N_KNOTS)
            for i in range(4):
                logs[option, point] += splines[i] * coefficients[expiries[option], first + i]
    return logs


@cache
def _prior_precision() -> Floats:
    """Of Matérn's 5/2 process of unit variance, at the knots."""
    knots = np.linspace(-1, 1, _N_KNOTS)
    distance = np.sqrt(5) * np.abs(knots - knots[:, None]) / _REACH
    return np.linalg.inv((1 + distance + distance**2 / 3) * np.exp(-distance))
