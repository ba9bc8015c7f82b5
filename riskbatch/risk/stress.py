"""The stress grid: full revaluation, with each strike's vol moved by the stated amount alone."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import DAYS_PER_YEAR, Floats
from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.marks import Valuation
from riskbatch.market.curve import Curve
from riskbatch.market.moved import moved_vol
from riskbatch.pricing.repricing import call_prices
from riskbatch.risk.revaluation import touch_pnl
from riskbatch.risk.settings import StressScenario

_INDEX_MOVES_PCT = (-20, -10, -5, -2, 0, 2, 5, 10, 20)
_VOL_MOVES_POINTS = (-5, 0, 5, 10, 20)
_DAYS_FORWARD = (0, 1, 7)


class StressPoint(NamedTuple):
    name: str | None  # None on the grid
    index_move_pct: float
    vol_move_points: float
    days_forward: int


# The same range in steps of 1%, to find a hole between the grid's points.
FINE_POINTS = [
    *map(StressPoint._make, product([None], range(-20, 21), _VOL_MOVES_POINTS, _DAYS_FORWARD))
]


def stress_points(named: Sequence[StressScenario]) -> list[StressPoint]:
    grid = product([None], _INDEX_MOVES_PCT, _VOL_MOVES_POINTS, _DAYS_FORWARD)
    return [*map(StressPoint._make, grid), *(StressPoint(**s.model_dump()) for s in named)]


def stress_pnl(
    valuation: Valuation, weights: csr_array, curve: Curve, points: Sequence[StressPoint]
) -> Floats:
    """(portfolios, points), before financing."""
    return moved_pnl(valuation, weights, curve, np.array([point[1:] for point in points], float).T)


def moved_pnl(
    valuation: Valuation,
    weights: csr_array,
    curve: Curve,
    points: Floats,
    *,
    meets_index: bool = False,
) -> Floats:
    """As `stress_pnl`, for (3, points) of the index's moves, the vols' and the days that pass.

    As days pass, forwards close in on the index at the curve's carry. That leaves a few points
    between them at expiry, which come of their closing at different times. With `meets_index`
    these go too, so that what expires pays on the moved level exactly.
    """
    move, vol_move, days = np.column_stack((np.zeros(3), points))
    growth, years = 1 + move / 100, days / DAYS_PER_YEAR
    marks, legs = valuation.marks, valuation.replication.legs
    settles = np.maximum(legs["settles"], curve.day + 1)
    m, tau, vol, scale = (a[:, None] for a in (marks.m, marks.tau, marks.vol, marks.scale))
    passed = np.minimum(years, tau)
    carry = valuation.leg_carry(curve)
    if meets_index:
        basis = np.log(curve.forward(settles) / curve.level)
        carry = np.where(marks.is_american, carry, basis / marks.tau)
    forward = growth * np.exp(-carry[:, None] * passed)  # over today's
    m = m - np.log(forward)
    vol = moved_vol(vol, vol_move / 100)
    prices = call_prices(m, tau - passed, vol) + np.expm1(m) * ~marks.is_call[:, None]
    prices += marks.early.premium(m, vol, years)
    prices *= scale * forward * np.exp(curve.rate(settles)[:, None] * passed)

    held = valuation.instruments
    ends = np.maximum(held["settles"], curve.day + 1)
    carry = curve.carry(ends)
    if meets_index:
        carry = np.log(curve.forward(ends) / curve.level) * DAYS_PER_YEAR / (ends - curve.day)
    carry = carry * (held["kind"] == Kind.FUTURE)
    life = np.maximum(held["settles"] - curve.day, 0)[:, None] / DAYS_PER_YEAR
    linear = growth * np.exp(-carry[:, None] * np.minimum(years, life))
    each = valuation.replication.weights @ prices + valuation.linear_exposures[:, None] * linear
    values = weights @ each
    if len(valuation.untouched_barriers):
        levels = valuation.level * growth
        values += touch_pnl(valuation, weights, np.arange(len(legs)), prices, levels)
    return values[:, 1:] - values[:, :1]
