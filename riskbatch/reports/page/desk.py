"""What the desk's page shows: each account, which is the books of one name on any underlyings."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection

from riskbatch.reports import orders, risk
from riskbatch.reports.accounts import AccountTotal, read_accounts
from riskbatch.reports.page import desk_charts
from riskbatch.reports.page.charts import Chart, Heat, heat, money_unit
from riskbatch.reports.page.positions import Positions, read_positions
from riskbatch.reports.page.scope import Row, Scope, grouped
from riskbatch.reports.verdict import Verdict

_CHARTED_DAYS = 250
# Lines of positions, so that the page can be mailed. With many books, each gets fewer.
_LINES_PER_PAGE, _LINES_PER_BOOK, _FEWEST_LINES = 2000, 300, 20
_ON_THE_DAY = "WHERE underlying = $u AND date = $day"
_RECENTLY = "WHERE underlying = $u AND date >= $since ORDER BY date"
# Components of `pnl_explain` in a trader's words. The model's factors count as vol.
_CAUSES = {"underlying": "index", "convexity": "gamma", "other_volatility": "vol", "xi": "vol"}


@dataclass(frozen=True)
class DeskBook:
    """An account's part on one underlying, on that underlying's last day with quotes."""

    scope: Scope
    orders: orders.BookOrders
    risk: risk.RiskReport
    positions: Positions
    profile: list[Row]  # empty on a day that an earlier release computed
    past_pnl: list[Row]
    past_limits: list[Row]
    var_tests: list[Row]

    @property
    def verdict(self) -> Verdict:
        return self.risk.verdict

    @property
    def causes(self) -> list[tuple[str, float]]:
        """The day's P&L by cause, the largest first."""
        sums: dict[str, float] = defaultdict(float)
        for row in self.risk.explain:
            name = "xi" if row["component"].startswith("xi_") else row["component"]
            sums[_CAUSES.get(name, name.replace("_", " "))] += row["pnl"]
        shown = [(name, pnl) for name, pnl in sums.items() if round(pnl) and name != "financing"]
        return sorted(shown, key=lambda cause: -abs(cause[1]))

    def profile_charts(self) -> desk_charts.ProfileCharts | None:
        expiry = self.profile[0]["expiry"] if self.profile else None
        if expiry and self.orders.is_withheld:
            # The date may be a withheld order's. A listed Saturday settles up to two days before.
            held = self.positions.first_option_expiry
            expiry = expiry if held and (held - expiry).days <= 2 else None
        has_orders = bool(self.orders.orders)
        return desk_charts.profile_charts(self.profile, self.risk, has_orders, expiry is not None)

    def history_charts(self) -> tuple[Chart | None, Chart | None]:
        return desk_charts.pnl_chart(self.past_pnl), desk_charts.limits_chart(self.past_limits)

    def stress_grid(self) -> tuple[Heat | None, str]:
        """With its unit. None on a day that an earlier release computed."""
        grid = [r for r in self.risk.stress if r["scenario"] is None and r["days_forward"] == 0]
        largest = max((abs(row["pnl"]) for row in grid), default=0.0)
        size, unit = money_unit(largest)
        cells = {(row["index_move_pct"], row["vol_move_points"]): row["pnl"] / size for row in grid}
        return heat(cells, largest / size) if cells else None, unit

    def var_test(self, forecast: Row) -> Row | None:
        keys = ("method", "level", "horizon_days")
        return next((it for it in self.var_tests if all(it[k] == forecast[k] for k in keys)), None)


@dataclass(frozen=True)
class DeskAccount:
    name: str
    verdicts: list[tuple[Scope, Verdict]]  # also of books that are too new to have figures
    books: list[DeskBook]
    totals: list[AccountTotal]  # per currency, if it is on several underlyings

    @property
    def is_sound(self) -> bool:
        return all(verdict.is_sound for _, verdict in self.verdicts)

    @property
    def n_orders(self) -> int:
        return sum(len(book.orders.orders) for book in self.books)

    @property
    def n_breaches(self) -> int:
        return sum(check["is_breach"] for book in self.books for check in book.risk.limits)

    @property
    def day_pnl(self) -> list[tuple[float | None, str | None]]:
        """With its currency, as currencies are never added."""
        if self.totals:
            return [(total.figures["pnl"], total.figures["currency"]) for total in self.totals]
        return [(r["pnl"], b.risk.summary["currency"]) for b in self.books for r in b.risk.pnl]


def read_desk(connection: DuckDBPyConnection, scopes: list[Scope]) -> dict[str, Any]:
    verdicts = [(scope, verdict) for scope in scopes for verdict in scope.verdicts]
    most_lines = max(_FEWEST_LINES, min(_LINES_PER_BOOK, _LINES_PER_PAGE // (len(verdicts) or 1)))
    books = [book for scope in scopes if scope.verdicts for book in _books(scope, most_lines)]
    totals = read_accounts(connection, [book.verdict for book in books])
    accounts = [
        DeskAccount(
            name,
            [(scope, verdict) for scope, verdict in verdicts if verdict.book == name],
            [book for book in books if book.verdict.book == name],
            [total for total in totals if total.figures["book"] == name],
        )
        for name in sorted(
            {verdict.book for _, verdict in verdicts}, key=lambda it: (it.casefold(), it)
        )
    ]
    # Orders come first, so that a phone's first screen reaches some; then what is not sound.
    accounts.sort(key=lambda account: (0, False) if account.n_orders else (1, account.is_sound))
    sums = [
        row
        for scope in scopes
        if len(scope.verdicts) > 1
        for row in scope.rows(f"FROM underlying_summary {_ON_THE_DAY}", day=scope.hedged_on)
    ]
    return {"accounts": accounts, "underlying_sums": sums}


def _books(scope: Scope, most_lines: int) -> Iterator[DeskBook]:
    def by_book(query: str, **parameters: Any) -> dict[str, list[Row]]:
        return defaultdict(list, grouped(scope.rows(query, **parameters), "book"))

    day, since = scope.hedged_on, scope.since(_CHARTED_DAYS)
    positions = read_positions(scope, most_lines)
    profiles = by_book(f"FROM pnl_profile {_ON_THE_DAY} ORDER BY index_move_pct", day=day)
    pnl = by_book(f"SELECT book, date, pnl FROM book_pnl {_RECENTLY}", since=since)
    limits = by_book(f"FROM limit_checks {_RECENTLY}", since=since)
    tests = by_book(
        """SELECT base_portfolio AS book, * FROM var_backtest
           WHERE underlying = $u AND hedge = 'unhedged'"""
    )
    for figures in risk.of_books(scope.connection, scope.verdicts):
        book = figures.verdict.book
        yield DeskBook(
            scope,
            orders.of_book(scope.connection, figures.verdict),
            figures,
            positions[book],
            *(rows[book] for rows in (profiles, pnl, limits, tests)),
        )
