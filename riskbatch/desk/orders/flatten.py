"""The aim `flatten`: the least variance of tomorrow's P&L for its cost."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.limits import LOSSES
from riskbatch.desk.orders.board import Board
from riskbatch.desk.orders.optimiser import Ceilings, Problem, optimise
from riskbatch.desk.orders.safety import STRESS, Guard, pieces
from riskbatch.desk.orders.solver import Programme

# What an order or a held option must be worth to be there, over aversion times deviation. They
# widen the band of no trading, since a ticket and a line take attention whatever their size.
_OPTION_CHARGE, _FUTURE_CHARGE, _LINE_CHARGE = 0.002, 0.001, 0.001
_SHORT_LIFE_DAYS = 20.0  # an option with this long to its roll counts as twice as dear
_MAX_PASSES = 6
_SAFETY_FIRST = 1e3  # the weight of a guard, over that of a wish
_ROOM_UNDER_A_LOSS = 0.1
_REAL_CHANGE = 0.05  # of the deviation under futures alone, for which an order may undo the last


def flatten(board: Board, guards: Sequence[Guard], tried: Sequence[Floats]) -> Floats | None:
    """None if the hedges that are due cannot be replaced within the lines allowed."""
    if (problem := _problem(board, guards, tried)) is None:
        return board.unwound()
    x = _settle(board, problem)
    is_crowded = np.count_nonzero(x[1:]) > max(
        board.max_options, int(np.count_nonzero(board.start))
    )
    if is_crowded and board.closes_due_options and board.has_due_options:
        return None
    if not board.goes_back(x):
        return x
    # Without those orders, and without a neighbour in their place.
    low, high = replace(board, keeps_latest=True).bounds
    is_idle, idle = board.is_option & (x == board.start), np.clip(board.start, low, high)
    low, high = np.where(is_idle, idle, low), np.where(is_idle, idle, high)
    steady = _settle(board, replace(problem, low=low, high=high))
    worth = board.account.settings.aversion * problem.deviation
    return x if problem.score(steady) - problem.score(x) > _REAL_CHANGE * worth else steady


def _problem(board: Board, guards: Sequence[Guard], tried: Sequence[Floats]) -> Problem | None:
    """k·V(x)/(2s) plus costs, s being the own lines' deviation under the future alone.

    None if the book has no risk that hedges could take away.
    """
    settings, book = board.account.settings, board.account.own.risks
    each, future, is_option = board.each, board.each.take([0]), board.is_option
    best = -(book["moves"] @ future["moves"].T)[0] / (future["moves"] ** 2).sum()
    # A book of futures alone has nothing left once hedged, and still needs a scale.
    deviation = max(book.plus(future, best).deviation, 0.02 * book.deviation)
    if deviation < 1e-9 * future.deviation:
        return None
    weight, worth = settings.aversion / deviation, settings.aversion * deviation
    # An option that must soon be closed again is dearer than its spread.
    costs = board.costs * (1 + is_option * _SHORT_LIFE_DAYS / np.maximum(board.life, 7))
    rest = board.after(np.zeros(len(costs))).risks["moves"][0]
    if board.account.has_expiring_options:
        # Options against a risk that ends at the next session would only be sold again after it.
        rest = rest - _beyond_delta(book["expiring_moves"][0], future["moves"][0])
    # A hedge so far out of the money that it has no risk left would make the programme singular.
    noise = np.maximum(each["noise"], is_option * (1e-6 * future.deviation) ** 2)
    programme = Programme(
        weight * (each["moves"] @ each["moves"].T + np.diag(noise)),
        weight * (each["moves"] @ rest),
        costs,
        board.start,
    )
    return Problem(
        programme,
        *board.bounds,
        worth * np.where(is_option, _OPTION_CHARGE, _FUTURE_CHARGE),
        worth * _LINE_CHARGE * is_option,
        is_option,
        board.max_options,
        _ceilings(board, guards, tried, deviation),
        deviation,
    )


def _beyond_delta(moves: Floats, future: Floats) -> Floats:
    """What the best amount of the future leaves of them."""
    return moves - future * (moves @ future) / (future @ future)


def _ceilings(
    board: Board, guards: Sequence[Guard], tried: Sequence[Floats], deviation: float
) -> Ceilings:
    ceilings = [(guard.measure, guard.most, _SAFETY_FIRST) for guard in guards]
    ceilings += ((measure, most, 1.0) for measure, most in _wishes(board, guards))
    parts = []
    for measure, most, weight in ceilings:
        base, slopes = pieces(board, measure, tried)
        is_loss, ones = measure in LOSSES, np.ones(len(base))
        scale = max(most, deviation) if is_loss else most
        room = _ROOM_UNDER_A_LOSS if is_loss else 1.0
        parts.append(((base - most) / scale - 1e-12, slopes / scale, room * ones, weight * ones))
    return Ceilings(*map(np.concatenate, zip(*parts, strict=True)))


def _wishes(board: Board, guards: Sequence[Guard]) -> Iterator[tuple[str, float]]:
    """Hedges that have come to make the tail worse than it would be without them are undone."""
    yield from board.account.settings.largest_sizes.items()
    stress = next(guard for guard in guards if guard.measure == STRESS)
    if (unhedged := max(board.account.own.stress_loss, stress.limit or 0.0)) < stress.most:
        yield STRESS, unhedged


def _settle(board: Board, problem: Problem) -> Floats:
    """Optimise again from the answer until it stands, so that filled orders bring no more."""
    is_candidate = np.array([True, *(c in board.menu.candidates for c in board.menu.options)])
    x = problem.programme.held
    for _ in range(_MAX_PASSES):
        kept = np.flatnonzero(is_candidate | (x != 0) | (problem.low > 0) | (problem.high < 0))
        again = replace(problem, programme=problem.programme._replace(held=x)).only(kept)
        better = optimise(again)
        if (better == x[kept]).all():
            break
        x = np.zeros(len(x))
        x[kept] = better
    return x
