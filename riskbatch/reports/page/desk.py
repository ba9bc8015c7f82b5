"""What a trader reads first: each book's orders, P&L, Greeks, limits and stress."""

from typing import Any, NamedTuple

from riskbatch.reports import orders, risk
from riskbatch.reports.page.charts import Heat, heat, money_unit
from riskbatch.reports.page.scope import Scope
from riskbatch.reports.query import Row
from riskbatch.reports.verdict import Verdict


class DeskBook(NamedTuple):
    name: str
    orders: orders.BookOrders
    risk: risk.RiskReport
    stress: Heat | None  # None on a day that an earlier release computed
    stress_unit: str
    scenarios: list[Row]  # the job's own


def read_desk(scope: Scope, verdicts: list[Verdict]) -> dict[str, Any]:
    day = "WHERE underlying = $u AND date = $day"
    held = [verdict for verdict in verdicts if orders.has_figures(scope.connection, verdict)]
    totals = scope.rows(f"FROM underlying_summary {day} AND n_books > 1", day=scope.hedged_on)
    return {"books": [_book(scope, verdict) for verdict in held], "total": next(iter(totals), None)}


def _book(scope: Scope, verdict: Verdict) -> DeskBook:
    key = scope.connection, verdict
    figures = risk.of_book(*key)
    grid = [row for row in figures.stress if row["scenario"] is None and row["days_forward"] == 0]
    largest = max((abs(row["pnl"]) for row in grid), default=0.0)
    size, unit = money_unit(largest)
    cells = {(row["vol_move_points"], row["index_move_pct"]): row["pnl"] / size for row in grid}
    named = [row for row in figures.stress if row["scenario"]]
    stress = heat(cells, largest / size) if cells else None
    return DeskBook(verdict.book, orders.of_book(*key), figures, stress, unit, named)
