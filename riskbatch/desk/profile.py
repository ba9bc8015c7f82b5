"""A book's P&L against the index: at once and at its nearest expiry, before and after its orders.

These are stress points at which no strike's vol moves, so those at once agree with the stress grid.
"""

from collections.abc import Sequence
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Floats, Ints
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.contracts import Listing
from riskbatch.desk.marking import HoldingsArrays
from riskbatch.desk.orders.planning import Plan
from riskbatch.hedging.instruments import is_linear
from riskbatch.hedging.marks import Valuation
from riskbatch.risk.stress import moved_pnl
from riskbatch.sparse import from_cells

_REACH_PCT = 20
_MOVES_PCT = {*map(float, (*range(-_REACH_PCT, _REACH_PCT + 1, 2), *range(-5, 6)))}
_MOST_STRIKES = 24


class Profile(NamedTuple):
    index_move_pct: Floats
    expiry: int | None  # the day on which its first option settles, held or ordered
    pnl: Floats  # (before and after the orders, at once and at that expiry, moves)


def profiles(
    books: HoldingsArrays,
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
    parts = [(valuation, held)]
    if orders:
        ordered = from_cells(units, places, np.arange(len(orders)), (len(plans), len(orders)))
        parts.append((conditions.value(listing.instruments([o.contract for o in orders])), ordered))
    curve = conditions.market.curve
    options = starmap(_options, parts)
    books_of, settles, strikes, sizes = map(np.concatenate, zip(*options, strict=True))
    corners = np.round(100 * (strikes / curve.level - 1), 10)
    grids = [
        _grid(settles[is_own], corners[is_own], sizes[is_own])
        for is_own in books_of == np.arange(len(plans))[:, None]
    ]

    # All the books are revalued at all the points, of which they share most.
    wanted = [
        [(move, 0.0, days) for days in (0, (expiry or curve.day) - curve.day) for move in moves]
        for moves, expiry in grids
    ]
    columns = {point: column for column, point in enumerate(dict.fromkeys(chain(*wanted)))}
    moves_and_days = np.array(list(columns)).T
    before, *change = (moved_pnl(*it, curve, moves_and_days, meets_index=True) for it in parts)
    both, found = np.stack((before, before + sum(change)), axis=1), []
    for (moves, expiry), points, of_book in zip(grids, wanted, both, strict=True):
        pnl = of_book[:, [columns[point] for point in points]].reshape(2, 2, -1)
        if expiry is None:
            pnl[:, 1] = np.nan
        found.append(Profile(np.array(moves), expiry, pnl))
    return found


def _options(valuation: Valuation, weights: csr_array) -> tuple[Ints, Ints, Floats, Floats]:
    """The book, settlement day, strike and size of each option held, in the index's own terms."""
    books = np.arange(weights.shape[0]).repeat(np.diff(weights.indptr))
    is_option = ~is_linear(valuation.instruments)[weights.indices]
    rows = weights.indices[is_option]
    lines, units = valuation.instruments[rows], valuation.units[rows]
    return (
        books[is_option],
        lines["settles"],
        lines["strike"] / units,
        weights.data[is_option] * units,
    )


def _grid(settles: Ints, corners: Floats, sizes: Floats) -> tuple[list[float], int | None]:
    """One book's moves and nearest expiry. The curve has a corner at each strike that expires."""
    expiry = int(settles.min()) if len(settles) else None
    at = np.flatnonzero((settles == expiry) & (np.abs(corners) < _REACH_PCT))
    largest = at[np.argsort(-np.abs(sizes[at]), kind="stable")[:_MOST_STRIKES]]
    return sorted({*_MOVES_PCT, *corners[largest].tolist()}), expiry
