"""From a cover in fractions to a few orders in whole contracts.

HiGHS's own branch and bound takes many times as long on these small problems. The work here is
limited by counts and never by the clock, so the same problem always has the same answer.
"""

import heapq
from collections.abc import Iterator
from itertools import combinations, count
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.orders.cover import Cover, Fractions, Relaxation

_POOL = 24  # new options that stay in the running after the first solution
_MOST_CHANGES = 6  # rounds of exchanges
_ROUNDING_SOLVES, _SEARCH_SOLVES = 30, 250
_GOOD_ENOUGH = 0.01  # of the cost


class _Choice(NamedTuple):
    """Which options are traded, as bounds, and the best fractions within them."""

    cost: float
    low: Floats
    high: Floats
    found: Fractions


def cheapest(cover: Cover, cheaper_than: float = np.inf) -> Floats | None:
    """None if no answer is found that keeps each need within its most, for less than a cost."""
    wide = Relaxation(cover)
    first = wide.solve(cover.low, cover.high)
    if first is None or first.cost + cover.order_charge >= cheaper_than:
        return None
    is_new = (cover.held == 0) & (cover.high > 0) & (np.arange(len(first.x)) > 0)
    new = np.flatnonzero(is_new)
    regret = -first.gains[new] / (cover.holding + cover.buying)[new]
    pool = new[np.lexsort((regret, first.x[new] == 0))[:_POOL]]
    kept = np.union1d(pool, np.append(0, np.flatnonzero(cover.held)))
    model = Relaxation(narrow := cover.only(kept), wide.rows)
    choice = _few_orders(model)
    if choice is None or choice.cost >= cheaper_than:
        return None
    best = _whole(model, choice.low, choice.high, None, _ROUNDING_SOLVES)
    # Where a contract is coarse beside the book, other options may fit it better.
    if best is None or narrow.cost(best) > choice.cost + _GOOD_ENOUGH * abs(choice.cost):
        best = _whole(model, narrow.low, narrow.high, best, _SEARCH_SOLVES)
    if best is None or narrow.cost(best) >= cheaper_than:
        return None
    x = np.zeros(len(first.x))
    x[kept] = best
    return x


def _few_orders(model: Relaxation) -> _Choice | None:
    """Drop orders while that pays, and then try each option in place of others."""
    cover = model.cover
    if (best := _within(model, cover.low, cover.high)) is None:
        return None
    best = _thinned(model, best)
    for _ in range(_MOST_CHANGES):
        last, best = best, _thinned(model, min(_exchanges(model, best), key=_cost, default=best))
        if best.cost > last.cost - _GOOD_ENOUGH / 10 * abs(last.cost):
            return min(last, best, key=_cost)
    return best


def _exchanges(model: Relaxation, choice: _Choice) -> Iterator[_Choice]:
    """With one more option beside those traded, in place of one of them, or of two."""
    cover, x = model.cover, choice.found.x
    traded = [i for i in range(1, len(x)) if cover.low[i] <= cover.held[i] <= cover.high[i]]
    traded = [i for i in traded if x[i] != cover.held[i]]
    for added in np.flatnonzero((choice.low == choice.high) & (cover.low < cover.high)):
        low, high = choice.low.copy(), choice.high.copy()
        low[added], high[added] = cover.low[added], cover.high[added]
        viable = []
        for dropped in ([], *([i] for i in traded)):
            found = _without(model, low, high, dropped)
            yield from filter(None, [found])
            # Where it cannot stand in for one at the price of an order, it will not for two.
            viable += dropped * bool(found and found.cost < choice.cost + cover.order_charge)
        pairs = (_without(model, low, high, list(pair)) for pair in combinations(viable, 2))
        yield from filter(None, pairs)


def _without(model: Relaxation, low: Floats, high: Floats, dropped: list[int]) -> _Choice | None:
    low, high = low.copy(), high.copy()
    low[dropped] = high[dropped] = model.cover.held[dropped]
    return _within(model, low, high)


def _cost(choice: _Choice) -> float:
    return choice.cost


def _within(model: Relaxation, low: Floats, high: Floats) -> _Choice | None:
    """Its bounds hold the options that turn out not to be traded."""
    if (found := model.solve(low, high)) is None:
        return None
    is_idle = (found.x == model.cover.held) & (np.arange(len(low)) > 0)
    low, high = (np.where(is_idle, found.x, bound) for bound in (low, high))
    return _Choice(found.cost + model.cover.charges(found.x), low, high, found)


def _thinned(model: Relaxation, best: _Choice) -> _Choice:
    while True:
        fewer = filter(None, (_within(model, *bounds) for bounds in _with_fewer(model.cover, best)))
        next_best = min(fewer, key=_cost, default=best)
        if next_best.cost >= best.cost - 1e-12:
            return best
        best = next_best


def _with_fewer(cover: Cover, choice: _Choice) -> Iterator[tuple[Floats, Floats]]:
    """The bounds without one of the orders, or where there are too many lines, one of those."""
    x = choice.found.x
    changes = [(i, cover.held[i]) for i in range(1, len(x)) if x[i] != cover.held[i]]
    if np.count_nonzero(x[1:]) > cover.max_options:
        changes += [(i, 0.0) for i in range(1, len(x)) if x[i] and cover.held[i]]
    for i, value in changes:
        if cover.low[i] <= value <= cover.high[i]:
            low, high = choice.low.copy(), choice.high.copy()
            low[i] = high[i] = value
            yield low, high


def _whole(
    model: Relaxation, low: Floats, high: Floats, best: Floats | None, n_solves: int
) -> Floats | None:
    """Branch and bound, diving from the most promising branch. `best` is an answer to beat."""
    cover, order, last_solve = model.cover, count(), model.n_solves + n_solves
    least = np.inf if best is None else cover.cost(best)
    branches = [(-np.inf, next(order), low, high)]
    while branches and model.n_solves < last_solve:
        bound, _, low, high = heapq.heappop(branches)
        while bound < least * (1 - np.sign(least) * _GOOD_ENOUGH / 2):
            if (found := model.solve(low, high)) is None:
                break
            x, trades = found.x, found.x - cover.held
            n_certain = np.count_nonzero(((low > cover.held) | (high < cover.held))[1:])
            bound = found.cost + cover.order_charge * max(int(n_certain), int(trades[1:].any()))
            if not (is_fraction := trades != np.round(trades)).any():
                if (cost := found.cost + cover.charges(x)) < least:
                    best, least = x, cost
                break
            # The dearest option first, and the future last.
            i = int(
                np.argmax(is_fraction * np.append(1e-300, np.abs(cover.holding + cover.buying)[1:]))
            )
            above, below = low.copy(), high.copy()
            above[i], below[i] = (
                cover.held[i] + np.ceil(trades[i]),
                cover.held[i] + np.floor(trades[i]),
            )
            up, down = (above, high), (low, below)
            dive, later = (up, down) if i or trades[i] % 1 > 0.5 else (down, up)
            if (later[0] <= later[1]).all():
                heapq.heappush(branches, (bound, next(order), *later))
            if ((low := dive[0]) > (high := dive[1])).any():
                break
    return best
