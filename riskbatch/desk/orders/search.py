"""The compiled search for a few whole orders near a convex solution: thin out, round, and polish.

It minimises the score that `optimiser.Problem` describes. Its arguments are plain tuples, since
Numba cannot open kept kernels that name a class which has since been renamed.
"""

import numpy as np

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.desk.orders import solver
from riskbatch.desk.orders.solver import descend
from riskbatch.kernels import Compiler

kernel = Compiler(borrows_from=(solver,), checksum="a9f17199")

Quadratic = tuple[Floats, Floats, Floats, Floats]  # the fields of a `solver.Programme`
# For each order and each line; which variables are options, and how many may be held; and the
# charge for one more than that, or for an excess of 1 over the ceilings.
Charges = tuple[Floats, Floats, Bools, int, float]
CeilingRows = tuple[Floats, Floats, Floats]  # base, the (variables, rows) slopes, and weights
Scoring = tuple[Quadratic, Charges, CeilingRows]

_ANY_EXCESS = 0.01  # is added to each, so that the smallest is prohibitive too
_MOST_MOVES = 200


@kernel()
def score(scoring: Scoring, x: Floats) -> float:
    prohibitive, ceilings = scoring[1][4], scoring[2]
    over = _over(ceilings, x)
    excess = _weighed(over, over, 0.0, over, 0.0, ceilings[2])
    return _without_ceilings(scoring, x) + prohibitive * excess


@kernel()
def _without_ceilings(scoring: Scoring, x: Floats) -> float:
    (hessian, gradient, cost, held), charges, _ = scoring
    per_order, per_line, is_option, max_options, prohibitive = charges
    total, n_options = 0.0, 0
    for i in range(len(x)):
        total += _charged(x[i], held[i], cost[i], per_order[i], per_line[i])
        if x[i] != 0:
            slope = 0.0
            for j in range(len(x)):
                slope += hessian[i, j] * x[j]
            total += (slope / 2 + gradient[i]) * x[i]
            n_options += is_option[i]
    return total + prohibitive * max(n_options - max_options, 0)


@kernel()
def whole_orders(
    scoring: Scoring,
    steering: Quadratic,
    bounds: tuple[Floats, Floats],
    x: Floats,
    coarsest_first: Ints,
    least_gain: float,
) -> Floats:
    """From `x`, which solves the programme `steering` within the bounds."""
    low, high, x = _thin_out(scoring, steering, bounds, x)
    x = _round(scoring, steering, low, high, x, coarsest_first)
    _polish(scoring, bounds, x, least_gain)
    return x


@kernel()
def _thin_out(
    scoring: Scoring, steering: Quadratic, bounds: tuple[Floats, Floats], x: Floats
) -> tuple[Floats, Floats, Floats]:
    """Drop an order or a line at a time, re-solving the rest. Returns the best bounds and x."""
    held, low, high = steering[3], bounds[0].copy(), bounds[1].copy()
    best, best_score = (low.copy(), high.copy(), x), score(scoring, x)
    while True:
        chosen, chosen_x, chosen_score = -1, x, np.inf
        # A free variable can go back to what is held, and a held line can be closed.
        for move in range(2 * len(x)):
            i, is_closing = move % len(x), move >= len(x)
            if is_closing:
                value = 0.0
                is_move = held[i] != 0 and x[i] != 0 and (low[i] < high[i] or x[i] == held[i])
            else:
                value, is_move = held[i], low[i] < high[i] and x[i] != held[i]
            if is_move and bounds[0][i] <= value <= bounds[1][i]:
                tried = _solved_with(steering, low, high, x, i, value)
                found = _without_ceilings(scoring, tried)
                if found < chosen_score:  # the ceilings can only add to it
                    found = score(scoring, tried)
                if found < chosen_score:
                    chosen, chosen_x, chosen_score = i, tried, found
        if chosen < 0:
            return best
        x = chosen_x
        low[chosen] = high[chosen] = x[chosen]
        if chosen_score < best_score:
            best, best_score = (low.copy(), high.copy(), x), chosen_score


@kernel()
def _round(
    scoring: Scoring, steering: Quadratic, low: Floats, high: Floats, x: Floats, order: Ints
) -> Floats:
    """Make each trade whole in this order, so that later ones make up for it."""
    held, is_option = steering[3], scoring[1][2]
    for i in range(len(x)):
        if is_option[i] and (x[i] == held[i] or x[i] == 0):
            low[i] = high[i] = x[i]
    for i in order:
        if low[i] < high[i]:
            below = min(max(held[i] + np.floor(x[i] - held[i]), low[i]), high[i])
            above = min(max(held[i] + np.ceil(x[i] - held[i]), low[i]), high[i])
            down = _solved_with(steering, low, high, x, i, below)
            up = _solved_with(steering, low, high, x, i, above)
            x = up if score(scoring, up) < score(scoring, down) else down
            low[i] = high[i] = x[i]
    return x


@kernel()
def _polish(scoring: Scoring, bounds: tuple[Floats, Floats], x: Floats, least_gain: float) -> None:
    """Move one or two lines by a contract, or drop an order, for as long as that scores better."""
    (hessian, gradient, cost, held), charges, ceilings = scoring
    per_order, per_line, is_option, max_options, prohibitive = charges
    n, slopes, weights = len(x), ceilings[1], ceilings[2]
    # Each step's variable and size, its change of the score short of what is prohibitive, and its
    # change of the options held. The first step is none, so that pairs include single steps.
    which, sizes = np.zeros(5 * n + 1, np.int64), np.zeros(5 * n + 1)
    changes, added = np.zeros(5 * n + 1), np.zeros(5 * n + 1, np.int64)
    for _ in range(_MOST_MOVES):
        n_steps, n_options, over = 1, 0, _over(ceilings, x)
        for i in range(n):
            n_options += is_option[i] and x[i] != 0
            slope = gradient[i]
            for j in range(n):
                slope += hessian[i, j] * x[j]
            terms = held[i], cost[i], per_order[i], per_line[i]
            for size in (1.0, -1.0, 2.0, -2.0, held[i] - x[i]):
                new = x[i] + size
                if size != 0 and bounds[0][i] <= new <= bounds[1][i]:
                    which[n_steps], sizes[n_steps] = i, size
                    changes[n_steps] = (slope + hessian[i, i] * size / 2) * size
                    changes[n_steps] += _charged(new, *terms) - _charged(x[i], *terms)
                    added[n_steps] = is_option[i] * (int(new != 0) - int(x[i] != 0))
                    n_steps += 1
        barred = max(n_options - max_options, 0) + _weighed(over, over, 0.0, over, 0.0, weights)
        best, chosen = prohibitive * barred - least_gain, (0, 0)
        for a in range(n_steps):
            for b in range(a + 1, n_steps if a == 0 or abs(sizes[a]) == 1 else 0):
                i, j = which[a], which[b]
                if a > 0 and (i == j or abs(sizes[b]) != 1):
                    continue
                found = changes[a] + changes[b] + hessian[i, j] * sizes[a] * sizes[b]
                found += prohibitive * max(n_options + added[a] + added[b] - max_options, 0)
                if found < best:  # the ceilings can only add to it
                    beyond = _weighed(over, slopes[i], sizes[a], slopes[j], sizes[b], weights)
                    if found + prohibitive * beyond < best:
                        best, chosen = found + prohibitive * beyond, (a, b)
        if chosen[1] == 0:
            return
        for step in chosen:
            x[which[step]] += sizes[step]


@kernel()
def _solved_with(
    steering: Quadratic, low: Floats, high: Floats, start: Floats, i: int, value: float
) -> Floats:
    """The solution with one more variable fixed."""
    x, bounds = start.copy(), (low[i], high[i])
    x[i] = low[i] = high[i] = value
    descend(*steering, low, high, x)
    low[i], high[i] = bounds
    return x


@kernel(forceinline=True)
def _charged(value: float, held: float, cost: float, per_order: float, per_line: float) -> float:
    """For holding so much of one variable: the cost of trading there, the order and the line."""
    return cost * abs(value - held) + per_order * (value != held) + per_line * (value != 0)


@kernel()
def _over(ceilings: CeilingRows, x: Floats) -> Floats:
    """How far each row is above its ceiling."""
    over, slopes = ceilings[0].copy(), ceilings[1]
    for i in range(len(x)):
        amount = x[i]
        if amount != 0:
            for row in range(len(over)):
                over[row] += slopes[i, row] * amount
    return over


@kernel(fastmath={"reassoc"})
def _weighed(
    over: Floats, first: Floats, a: float, second: Floats, b: float, weights: Floats
) -> float:
    """The excess of the rows `over + a·first + b·second`."""
    total = 0.0
    for row in range(len(over)):
        moved = over[row] + a * first[row] + b * second[row]
        total += (moved + _ANY_EXCESS) * weights[row] if moved > 0 else 0.0
    return total
