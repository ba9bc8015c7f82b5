"""The problem of meeting linear needs with contracts, and its solution in fractions by HiGHS."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np

from riskbatch.arrays import Floats, Ints

_ROWS_AT_ONCE, _MOST_ROUNDS = 4, 60
_TOLERANCE = 1e-6  # of a need, which is in shares of a limit
CROWDING = 50  # order charges for a line too many


class Need(NamedTuple):
    """base + slopes·x ≤ 0 is wanted of every row. The largest excess has a price, and a most."""

    base: Floats
    slopes: Floats
    price: float = 0.0
    most: float = 0.0

    def excess(self, x: Floats) -> float:
        return float(np.max(self.base + self.slopes @ x, initial=0.0))


@dataclass(frozen=True)
class Cover:
    """The first variable is the future. Costs are per contract."""

    held: Floats
    low: Floats
    high: Floats
    holding: Floats
    buying: Floats
    selling: Floats
    order_charge: float  # for each option that is traded
    max_options: int  # lines
    needs: list[Need]

    def charges(self, x: Floats) -> float:
        n_orders = np.count_nonzero(x[1:] - self.held[1:])
        n_over = max(int(np.count_nonzero(x[1:])) - self.max_options, 0)
        return float(self.order_charge * (n_orders + CROWDING * n_over))

    def running_cost(self, x: Floats) -> float:
        """Without the price of the needs' excess."""
        trades = x - self.held
        spreads = np.maximum(trades, 0) @ self.buying + np.maximum(-trades, 0) @ self.selling
        return float(self.holding @ x + spreads) + self.charges(x)

    def cost(self, x: Floats) -> float:
        return self.running_cost(x) + sum(need.price * need.excess(x) for need in self.needs)

    def only(self, kept: Ints) -> "Cover":
        """With the other variables at zero."""
        names = ("held", "low", "high", "holding", "buying", "selling")
        needs = [need._replace(slopes=need.slopes[:, kept]) for need in self.needs]
        return replace(self, needs=needs, **{name: getattr(self, name)[kept] for name in names})

    @cached_property
    def rows(self) -> tuple[Floats, Floats, Ints]:
        """Of all the needs in turn: the bases, the slopes, and whose each is."""
        bases, slopes, *_ = zip(*self.needs, strict=True)
        owners = np.repeat(np.arange(len(bases)), [len(base) for base in bases])
        return np.concatenate(bases), np.vstack(slopes), owners


class Fractions(NamedTuple):
    x: Floats
    cost: float  # without the charges for orders and lines
    gains: Floats  # per contract, of trading one that its bounds hold back


class Relaxation:
    """Each solve starts from the last, and a row is added only once it has been broken.

    The columns are the contracts bought, those sold, and each need's excess.
    """

    def __init__(self, cover: Cover, rows: Ints | None = None) -> None:
        self.cover, self.n_solves = cover, 0
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        prices = [need.price for need in cover.needs]
        costs = np.hstack((cover.buying + cover.holding, cover.selling - cover.holding, prices))
        most = np.hstack((np.zeros(2 * len(cover.held)), [need.most for need in cover.needs]))
        none = np.empty(0, np.int32)
        self._highs.addCols(len(costs), costs, 0 * costs, most, 0, none, none, np.empty(0))
        self._highs.changeObjectiveOffset(float(cover.holding @ cover.held))
        self._trades = np.arange(2 * len(cover.held), dtype=np.int32)
        self.rows = np.empty(0, int)
        self._add_rows(self.rows if rows is None else rows)

    def solve(self, low: Floats, high: Floats) -> Fractions | None:
        """None if no x within the bounds keeps each need within its most."""
        held, highs, (base, slopes, owners) = self.cover.held, self._highs, self.cover.rows
        n, self.n_solves = len(held), self.n_solves + 1
        fewest = np.maximum(np.concatenate((low - held, held - high)), 0)
        most = np.maximum(np.concatenate((high - held, held - low)), 0)
        highs.changeColsBounds(2 * n, self._trades, fewest, most)
        for _ in range(_MOST_ROUNDS):
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
            solution = highs.getSolution()
            columns = np.array(solution.col_value)
            x = held + columns[:n] - columns[n : 2 * n]
            over = base + slopes @ x - columns[2 * n + owners]
            over[self.rows] = 0
            if over.max() <= _TOLERANCE:
                duals, whole = np.array(solution.col_dual), held + np.round(x - held)
                gains = -np.minimum(duals[:n], np.where(held > 0, duals[n : 2 * n], np.inf))
                x = np.where(np.abs(x - whole) < 1e-7, whole, x)
                return Fractions(x, highs.getObjectiveValue(), gains)
            worst = np.argsort(-over, kind="stable")[:_ROWS_AT_ONCE]
            self._add_rows(worst[over[worst] > _TOLERANCE])
        return None

    def _add_rows(self, rows: Ints) -> None:
        (base, slopes, owners), held = self.cover.rows, self.cover.held
        for row in rows.tolist():
            columns = np.append(self._trades, len(self._trades) + owners[row]).astype(np.int32)
            values = np.concatenate((slopes[row], -slopes[row], [-1.0]))
            most = float(-base[row] - slopes[row] @ held)
            self._highs.addRow(-highspy.kHighsInf, most, len(columns), columns, values)
        self.rows = np.append(self.rows, rows)
