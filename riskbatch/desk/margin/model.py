"""A mixed integer programme that is built column by column, and solved by HiGHS."""

from collections.abc import Iterable

import highspy
import numpy as np

from riskbatch.arrays import Floats

Terms = Iterable[tuple[int, float]]  # columns and their coefficients


class LinearModel:
    def __init__(self) -> None:
        self.costs: list[float] = []
        self.bounds: list[tuple[float, float]] = []
        self.is_whole: list[bool] = []
        self._rows: list[tuple[float, float, list[tuple[int, float]]]] = []

    def column(
        self, cost: float = 0.0, low: float = 0.0, high: float = np.inf, is_whole: bool = False
    ) -> int:
        self.costs.append(cost)
        self.bounds.append((low, high))
        self.is_whole.append(is_whole)
        return len(self.costs) - 1

    def row(self, terms: Terms, low: float, high: float) -> None:
        self._rows.append((low, high, list(terms)))

    def solve(self, gap: float, most_nodes: int) -> Floats | None:
        """The work is limited by a count, so one problem always has the same answer."""
        if not self.costs:
            return np.empty(0)
        highs, n, none = highspy.Highs(), len(self.costs), np.empty(0, np.int32)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_max_nodes", most_nodes)
        low, high = np.array(self.bounds, float).T
        highs.addCols(n, np.array(self.costs), low, high, 0, none, none, np.empty(0))
        lows, highs_of_rows, terms = zip(*self._rows, strict=True)
        starts = np.cumsum([0, *map(len, terms[:-1])], dtype=np.int32)
        columns, values = np.array([term for row in terms for term in row], float).T
        sides = np.array(lows, float), np.array(highs_of_rows, float)
        highs.addRows(len(starts), *sides, len(values), starts, columns.astype(np.int32), values)
        whole = np.flatnonzero(self.is_whole).astype(np.int32)
        kinds = np.full(len(whole), int(highspy.HighsVarType.kInteger), np.uint8)
        highs.changeColsIntegrality(len(whole), whole, kinds)
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        x = np.array(highs.getSolution().col_value)
        return np.where(np.abs(x - np.round(x)) < 1e-6, np.round(x), x)
