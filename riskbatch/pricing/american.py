"""What the right to exercise early adds to Black's price, by finite differences.

Dividends are known amounts of cash, each a share of today's forward, and the rest of the price is
lognormal. With y = ln(F/K), which is y0 today, an exercise pays ±(a·e^y + d·e^y0 − k) strikes,
carried to the expiry: a turns the forward into a price, d adds the dividends ahead, and k is the
strike with its interest. So one table over y0 and the vol serves every strike of an expiry. It is
the American less the European price on one grid, in which the grid's errors largely cancel.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Floats
from riskbatch.kernels import Compiler
from riskbatch.pricing import black, elementary
from riskbatch.pricing.black import scalar_call

kernel = Compiler(borrows_from=(black, elementary), checksum="aaeee9f9")

_FEWEST_STEPS, _MOST_STEPS = 130, 800  # between those, one a day
_SPACING, _HALF_WIDTH = 0.1, 50  # in standard deviations at expiry; in points of the grid
_SOLVED_POINTS = (-8, 3, 14, 25)  # the values of y0, in points into the money
_LOWEST_VOL, _VOL_RATIO, _N_VOLS = 0.02, 1.25, 23


class Exercise(NamedTuple):
    """The terms that all calls, or all puts, of one expiry share. Times are in years from now."""

    is_call: bool
    years: float
    rate: float
    growth: float  # of the share's price between dividends, yearly
    dividend: float  # each, as a share of the price
    last_cum_times: tuple[float, ...]  # the last closes that carry each dividend before the expiry

    @property
    def may_pay(self) -> bool:
        """A call is exercised early only for a dividend."""
        return not self.is_call or bool(self.dividend and self.last_cum_times)

    def after(self, years: float) -> "Exercise":
        """A call whose chance passes meanwhile is taken as exercised then, if that pays."""
        times = tuple(time - years for time in self.last_cum_times)
        return self._replace(years=max(self.years - years, 0.0), last_cum_times=times)


def premium(terms: Exercise, y: Floats, vol: Floats, is_rough: bool = False) -> Floats:
    """Over the discounted strike. The arrays broadcast.

    A rough one is quicker, and may leave the price a tenth of a cent per 100 below an exercise.
    """
    y, vol = np.broadcast_arrays(y, vol)
    if not terms.may_pay or not y.size:
        return np.zeros(y.shape)
    table, sign = _table(terms), 1.0 if terms.is_call else -1.0
    places, vols = (np.array(array, np.float64, order="C").ravel() for array in (y, vol))
    _solve(table.premiums, table.by_step, sign, terms.years, vols.min(), vols.max())
    found: Floats = _read(table.premiums, table.chances, sign, terms.years, places, vols, is_rough)
    return found.reshape(y.shape)


def gain_from_exercise(terms: Exercise, time: float, y: Floats) -> Floats:
    """What an exercise at that time pays if the forward stays, over the discounted strike."""
    a, d, k = _payoff_terms(terms, np.array([time]))[0]
    return (1 if terms.is_call else -1) * ((a + d) * np.exp(y) - k)


def _best_times(terms: Exercise) -> Floats:
    """To exercise at each dividend: a call at the close before it goes, and a put at the next."""
    return np.array(terms.last_cum_times) + (not terms.is_call) / DAYS_PER_YEAR


def _payoff_terms(terms: Exercise, times: Floats) -> Floats:
    """(times, 3): a, d and k."""
    best = _best_times(terms)
    n_ahead = (best >= times[:, None] if terms.is_call else best > times[:, None]).sum(axis=1)
    left = terms.years - np.clip(times, 0, terms.years)
    a = np.exp((terms.rate - terms.growth) * left)
    return np.column_stack((a, a / (1 - terms.dividend) ** n_ahead - a, np.exp(terms.rate * left)))


class _Table(NamedTuple):
    premiums: Floats  # (vols, grid); a row is NaN until it is first needed
    by_step: Floats  # the payoff's terms at each step, and at a dividend that lies nearest to it
    chances: Floats  # the same today, and at each dividend's best time


@lru_cache(maxsize=1024)
def _table(terms: Exercise) -> _Table:
    times = _best_times(terms) if terms.is_call else np.maximum(_best_times(terms), 0)
    chances = _payoff_terms(terms, np.append(0.0, times))
    n_steps = min(max(round(terms.years * DAYS_PER_YEAR), _FEWEST_STEPS), _MOST_STEPS)
    by_step = np.repeat(_payoff_terms(terms, np.linspace(0, terms.years, n_steps + 1))[None], 2, 0)
    nearest = np.round(n_steps * np.clip(times / max(terms.years, 1e-12), 0, 1)).astype(int)
    by_step[1, nearest] = chances[1:]
    return _Table(np.full((_N_VOLS, 2 * _HALF_WIDTH + 1), np.nan), by_step, chances)


@kernel()
def _solve(
    table: Floats, by_step: Floats, sign: float, years: float, lowest: float, highest: float
) -> None:
    """Fill the rows that the vols between two are read from, with some room for rounding."""
    first = _cubic(_row_of(lowest * 0.999), _N_VOLS)[0]
    for row in range(first, _cubic(_row_of(highest * 1.001), _N_VOLS)[0] + 4):
        if np.isnan(table[row, -1]):
            spacing = _SPACING * _LOWEST_VOL * _VOL_RATIO**row * math.sqrt(years)
            table[row] = (
                _premiums(by_step, sign, spacing) if years > 0 else np.zeros(table.shape[1])
            )


@kernel()
def _premiums(by_step: Floats, sign: float, spacing: float) -> Floats:
    """Only the dividends' size depends on y0, so a cubic through four values of it serves."""
    forward = np.exp(spacing * np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1))
    european = _step_back(np.zeros_like(by_step), sign, forward, 1.0)
    if not by_step[:, :, 1].any():
        return _step_back(by_step, sign, forward, 1.0) - european
    solved = forward[_HALF_WIDTH + int(sign) * np.array(_SOLVED_POINTS)]
    wanted, premiums = (
        np.minimum(np.maximum(forward, solved.min()), solved.max()),
        np.zeros(len(forward)),
    )
    for todays in solved:
        weight = np.ones(len(forward))
        for other in solved[solved != todays]:
            weight *= (wanted - other) / (todays - other)
        premiums += weight * (_step_back(by_step, sign, forward, todays) - european)
    return premiums


@kernel(fastmath=True)
def _step_back(by_step: Floats, sign: float, forward: Floats, todays: float) -> Floats:
    """Explicit steps from the expiry, in which the forward keeps its mean exactly."""
    n_steps = by_step.shape[1] - 1
    moving = 1 / (n_steps * _SPACING**2)
    up = moving / (1 + forward[1] / forward[0])
    down, stay = moving - up, 1 - moving
    later = np.maximum(sign * (forward - 1), 0.0)
    now = later.copy()
    for step in range(n_steps, -1, -1):
        a, b = sign * by_step[0, step, 0], sign * by_step[1, step, 0]
        c = sign * (by_step[0, step, 1] * todays - by_step[0, step, 2])
        d = sign * (by_step[1, step, 1] * todays - by_step[1, step, 2])
        left, middle, right = (down, stay, up) if step < n_steps else (0.0, 1.0, 0.0)
        for i in range(2 * _HALF_WIDTH - 1):
            held = left * later[i] + middle * later[i + 1] + right * later[i + 2]
            now[i + 1] = max(held, a * forward[i + 1] + c, b * forward[i + 1] + d)
        for i in (0, 2 * _HALF_WIDTH):
            now[i] = max(later[i], a * forward[i] + c, b * forward[i] + d)
        later, now = now, later
    return later


@kernel(forceinline=True)
def _row_of(vol: float) -> float:
    return math.log(max(vol, _LOWEST_VOL) / _LOWEST_VOL) / math.log(_VOL_RATIO)


@kernel(forceinline=True)
def _cubic(position: float, n: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four points, and their weights in Catmull and Rom's spline."""
    first = min(max(int(position) - 1, 0), n - 4)
    t = min(max(position - first - 1, 0.0), 1.0)
    u = 1 - t
    return first, (
        -0.5 * t * u * u,
        1 + t * t * (1.5 * t - 2.5),
        1 + u * u * (1.5 * u - 2.5),
        -0.5 * u * t * t,
    )


@kernel(fastmath=True)
def _read(
    table: Floats,
    chances: Floats,
    sign: float,
    years: float,
    y: Floats,
    vol: Floats,
    is_rough: bool,
) -> Floats:
    """No price is below what the best of the `chances` pays. Beyond the grid, it is just that."""
    found = np.zeros(len(y))
    root_years = math.sqrt(years)
    for i in range(len(y)):
        total_vol = max(vol[i] * root_years, 1e-12)
        z = y[i] / (total_vol * _SPACING)
        if abs(z) < _HALF_WIDTH - 2:
            column, across = _cubic(z + _HALF_WIDTH, table.shape[1])
            row, along = _cubic(_row_of(vol[i]), table.shape[0])
            total = 0.0
            for j in range(4):
                for k in range(4):
                    total += along[j] * across[k] * table[row + j, column + k]
            found[i] = max(total, 0.0)
            if is_rough:
                continue
        if sign * y[i] > -0.25 * years - 0.02:  # else no exercise pays
            forward, best = math.exp(y[i]), 0.0
            for chance in range(len(chances)):
                price = (chances[chance, 0] + chances[chance, 1]) * forward
                best = max(best, sign * (price - chances[chance, 2]))
            if best > 0:
                call = forward * scalar_call(-y[i], 1 / forward, total_vol)
                found[i] = max(found[i], best - (call if sign > 0 else call - forward + 1))
    return found
