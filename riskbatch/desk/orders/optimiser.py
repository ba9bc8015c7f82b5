"""From the convex solution to a few orders in whole contracts.

The score of a hedge x is the programme's objective, plus a charge for each order and each line
held, plus a prohibitive one for too many lines, or a figure above its ceiling.
"""

from dataclasses import dataclass, replace

import numpy as np

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.desk.orders.solver import Programme, solve, solve_each

_PROHIBITIVE = 1e3  # times the book's deviation, per line or per whole limit in excess
_STIFFNESS = 1e6  # of the spring that holds a figure at its ceiling, over that of the risk
_MOST_ADJUSTMENTS = 16  # of the springs


@dataclass(frozen=True)
class Ceilings:
    """base + per_contract·x ≤ 0 is wanted of each row, in shares of its limit."""

    base: Floats
    per_contract: Floats
    room: Floats  # the furthest inside that it is worth aiming
    weights: Floats  # of an excess, which say what gives way first

    def excess(self, x: Floats) -> Floats:
        over = self.base + x @ self.per_contract.T
        return np.where(over > 0, over + 0.01, 0) @ self.weights


@dataclass(frozen=True)
class Problem:
    """Variables are numbers of contracts."""

    programme: Programme
    low: Floats
    high: Floats
    order_charges: Floats
    line_charges: Floats
    is_option: Bools
    max_options: int
    limits: Ceilings
    deviation: float  # the scale of the score

    def score(self, x: Floats) -> Floats:
        n_over = np.maximum((x[..., self.is_option] != 0).sum(axis=-1) - self.max_options, 0)
        charges = (x != self.programme.held) @ self.order_charges + (x != 0) @ self.line_charges
        barred = _PROHIBITIVE * self.deviation * (n_over + self.limits.excess(x))
        return self.programme.objective(x) + charges + barred

    def only(self, kept: Ints) -> "Problem":
        return replace(
            self,
            programme=self.programme.only(kept),
            low=self.low[kept],
            high=self.high[kept],
            order_charges=self.order_charges[kept],
            line_charges=self.line_charges[kept],
            is_option=self.is_option[kept],
            limits=replace(self.limits, per_contract=self.limits.per_contract[:, kept]),
        )


def optimise(problem: Problem) -> Floats:
    """The hedge to hold: what is held, within its bounds, unless trading scores better."""
    held = problem.programme.held
    unchanged = np.clip(held, problem.low, problem.high)
    steering, x = _within_limits(problem, unchanged)
    kept = np.flatnonzero((x != 0) | (held != 0) | ~problem.is_option)
    fewer, steering = problem.only(kept), steering.only(kept)
    low, high, some = _thin_out(fewer, steering, x[kept])
    x = np.zeros(len(held))
    x[kept] = _polish(fewer, _round(fewer, steering, low, high, some))
    return x if problem.score(x) < problem.score(unchanged) else unchanged


def _within_limits(problem: Problem, start: Floats) -> tuple[Programme, Floats]:
    """The convex solution, and its programme with a spring on each row that holds it back."""
    free, limits = problem.programme, problem.limits
    can_move = limits.per_contract.any(axis=1)
    aims: dict[int, float] = {}
    for _ in range(_MOST_ADJUSTMENTS):
        hessian, gradient = free.hessian, free.gradient
        for row, aim in aims.items():
            each = limits.per_contract[row]
            spring = _STIFFNESS / (each**2 / np.diag(free.hessian)).max()
            hessian = hessian + spring * np.outer(each, each)
            gradient = gradient + spring * (limits.base[row] - aim) * each
        programme = free._replace(hessian=hessian, gradient=gradient)
        x = solve(programme, problem.low, problem.high, start)
        over = limits.base + limits.per_contract @ x
        broken = [row for row in np.flatnonzero((over > 0) & can_move).tolist() if row not in aims]
        if slack := [row for row, aim in aims.items() if over[row] < aim]:
            del aims[min(slack, key=lambda row: over[row] - aims[row])]
        elif broken:
            row = max(broken, key=lambda row: over[row])
            # Aim inside the limit, by about what rounding may add.
            rounding = float(np.median(np.abs(limits.per_contract[row])))
            aims[row] = -min(0.02 + rounding, limits.room[row])
        else:
            break
    return programme, x


def _thin_out(problem: Problem, steering: Programme, x: Floats) -> tuple[Floats, Floats, Floats]:
    """Drop an order or a line at a time, re-solving the rest. Returns the bounds and x."""
    held, low, high = steering.held, problem.low, problem.high
    best, best_score = (low, high, x), problem.score(x)
    while True:
        # A free variable can go back to what is held, and a held line can be closed.
        undone = np.flatnonzero((low < high) & (x != held))
        closed = np.flatnonzero((held != 0) & (x != 0) & ((low < high) | (x == held)))
        which, values = np.append(undone, closed), np.append(held[undone], np.zeros(len(closed)))
        is_move = (problem.low[which] <= values) & (values <= problem.high[which])
        if not is_move.any():
            return best
        lows, highs = (np.tile(bound, (is_move.sum(), 1)) for bound in (low, high))
        cell = np.arange(len(lows)), which[is_move]
        lows[cell] = highs[cell] = values[is_move]
        solutions = solve_each(steering, lows, highs, x)
        scores = problem.score(solutions)
        chosen = scores.argmin()
        low, high, x = lows[chosen], highs[chosen], solutions[chosen]
        if scores[chosen] < best_score:
            best, best_score = (low, high, x), scores[chosen]


def _round(problem: Problem, steering: Programme, low: Floats, high: Floats, x: Floats) -> Floats:
    """Make each trade whole, the coarsest contract first, so that finer ones make up for it."""
    held = steering.held
    is_idle = ((x == held) | (x == 0)) & problem.is_option
    low, high = np.where(is_idle, x, low), np.where(is_idle, x, high)
    for i in np.lexsort((-np.diag(problem.programme.hessian), ~problem.is_option)):
        if low[i] < high[i]:
            lows, highs = np.tile(low, (2, 1)), np.tile(high, (2, 1))
            whole = held[i] + np.array([np.floor(x[i] - held[i]), np.ceil(x[i] - held[i])])
            lows[:, i] = highs[:, i] = np.clip(whole, low[i], high[i])
            solutions = solve_each(steering, lows, highs, x)
            chosen = problem.score(solutions).argmin()
            low, high, x = lows[chosen], highs[chosen], solutions[chosen]
    return x


def _polish(problem: Problem, x: Floats) -> Floats:
    """Move one or two lines by a contract, or drop an order, for as long as that scores better."""
    singles = np.vstack((np.eye(len(x)), -np.eye(len(x))))
    first, second = np.triu_indices(len(singles), 1)
    steps = np.vstack((singles, singles[first] + singles[second]))
    for _ in range(200):
        nearby = np.vstack((x, x + steps, x + np.diag(problem.programme.held - x)))
        nearby = nearby[((nearby >= problem.low) & (nearby <= problem.high)).all(axis=1)]
        scores = problem.score(nearby)
        if scores.min() >= scores[0] - 1e-12 * problem.deviation:
            break
        x = nearby[scores.argmin()]
    return x
