"""A book's P&L against the index: at once and at its nearest expiry, before and after its orders.

These are stress points at which no strike's vol moves, so they agree with the stress grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Floats
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.contracts import Listing
from riskbatch.desk.marking import Books
from riskbatch.desk.orders.planning import Plan
from riskbatch.hedging.instruments import is_linear
from riskbatch.hedging.marks import Valuation
from riskbatch.risk.stress import moved_pnl

_REACH_PCT = 20
_MOVES_PCT = np.union1d(np.arange(-_REACH_PCT, _REACH_PCT + 1, 2.0), np.arange(-5, 6.0))
_MOST_STRIKES = 24


class Profile(NamedTuple):
    index_move_pct: Floats
    expiry: int | None  # the day on which its first option settles
    pnl: Floats  # (before and after the orders, at once and at that expiry, moves)


def profiles(
    books: Books,
    valuation: Valuation,
    plans: Sequence[Plan],
    conditions: Conditions,
    listing: Listing,
) -> list[Profile]:
    """`valuation` is of the books' lines, and there is a plan for each book."""
    held = books.weights(books.is_live(conditions.market.day) & (books.units != 0))
    orders = [order for plan in plans for order in plan.orders]
    places = np.repeat(np.arange(len(plans)), [len(plan.orders) for plan in plans])
    units = np.array([order.quantity * order.contract.size for order in orders], float)
    ordered = csr_array((units, (places, np.arange(len(orders)))), (len(plans), len(orders)))
    parts = [(valuation, held)]
    if orders:
        parts.append((conditions.value(listing.instruments([o.contract for o in orders])), ordered))
    return [
        _profile([(lines, weights[[book]]) for lines, weights in parts], conditions)
        for book in range(len(plans))
    ]


def _profile(parts: list[tuple[Valuation, csr_array]], conditions: Conditions) -> Profile:
    """From what one book holds and, if anything, what it orders."""
    curve, options = conditions.market.curve, []
    for valuation, weights in parts:
        is_option = ~is_linear(valuation.instruments[weights.indices])
        rows = weights.indices[is_option]
        lines, units = valuation.instruments[rows], valuation.units[rows]
        options.append((lines["settles"], lines["strike"] / units, weights.data[is_option] * units))
    settles, strikes, sizes = map(np.concatenate, zip(*options, strict=True))
    expiry = int(settles.min()) if len(settles) else None

    # The curve has a corner at each strike that expires, so the largest of those get a point.
    corners = np.round(100 * (strikes / curve.level - 1), 10)
    at = np.flatnonzero((settles == expiry) & (np.abs(corners) < _REACH_PCT))
    largest = at[np.argsort(-np.abs(sizes[at]), kind="stable")[:_MOST_STRIKES]]
    moves = np.union1d(_MOVES_PCT, corners[largest])

    days = np.repeat([0, (expiry or curve.day) - curve.day], len(moves))
    points = np.stack((np.tile(moves, 2), np.zeros(len(days)), days))
    before, *change = (moved_pnl(*part, curve, points).reshape(2, -1) for part in parts)
    pnl = np.stack((before, before + sum(change)))
    if expiry is None:
        pnl[:, 1] = np.nan
    return Profile(moves, expiry, pnl)
