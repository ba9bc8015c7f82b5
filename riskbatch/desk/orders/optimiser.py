"""From the convex solution to a few orders in whole contracts.

The score of a hedge x is the programme's objective, plus a charge for each order and each line
held, plus a prohibitive one for too many lines, or a figure above its ceiling.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.desk.orders import search
from riskbatch.desk.orders.solver import Programme, solve

_PROHIBITIVE = 1e3  # times the book's deviation, per line or per whole limit in excess
_STIFFNESS = 1e6  # of the spring that holds a figure at its ceiling, over that of the risk
_LEAST_GAIN = 1e-12  # of the deviation: less is rounding
_MOST_ADJUSTMENTS = 16  # of the springs


@dataclass(frozen=True)
class Ceilings:
    """base + per_contract·x ≤ 0 is wanted of each row, in shares of its limit."""

    base: Floats
    per_contract: Floats
    room: Floats  # the furthest inside that it is worth aiming
    weights: Floats  # of an excess, which say what gives way first

    @property
    def rows(self) -> search.CeilingRows:
        return self.base, np.ascontiguousarray(self.per_contract.T), self.weights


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

    @cached_property
    def scoring(self) -> search.Scoring:
        charges = self.order_charges, self.line_charges, self.is_option, self.max_options
        prohibitive = _PROHIBITIVE * self.deviation
        return self.programme[:], (*charges, prohibitive), self.limits.rows

    def score(self, x: Floats) -> float:
        return search.score(self.scoring, x)

    def only(self, kept: Ints) -> "Problem":
        if len(kept) == len(self.low):
            return self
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
    # The future comes last, since it can make up for the rounding of any option's delta.
    coarsest_first = np.lexsort((-fewer.programme.hessian.diagonal(), ~fewer.is_option))
    start = (fewer.low, fewer.high), x[kept], coarsest_first, _LEAST_GAIN * problem.deviation
    x = np.zeros(len(held))
    x[kept] = search.whole_orders(fewer.scoring, steering[:], *start)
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
