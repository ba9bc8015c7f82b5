"""What each book holds, by expiry. A large book is cut short, but its subtotals are complete."""

import datetime as dt
from typing import NamedTuple

from riskbatch.reports.page.scope import Row, Scope, grouped

_HELD = """
    FROM book_positions
    WHERE underlying = $u AND date = $day
      AND (problem IS NOT NULL
           OR quantity != 0 AND NOT regexp_matches(coalesce(flags, ''), 'settled|expired'))"""
_SUBTOTALS = f"""
    SELECT book, expiry, count(*) AS n_lines, count(barrier) AS n_barriers, sum(value) AS value,
           count(*) FILTER (type NOT IN ('future', 'underlying', 'share')) AS n_options,
           sum(delta_units) AS delta_units, sum(gamma_units) AS gamma_units,
           sum(vega_per_point) AS vega_per_point, sum(theta_per_day) AS theta_per_day
    {_HELD} GROUP BY ALL ORDER BY book, expiry NULLS FIRST"""
_LINES = f"""
    SELECT book, expiry, root, type, strike, barrier, role, flags, problem, quantity, price, value,
           delta_units, gamma_units, vega_per_point, theta_per_day
    {_HELD}
    QUALIFY row_number() OVER (
        PARTITION BY book ORDER BY problem IS NULL, role IS NULL, abs(units) DESC, line) <= $most
    ORDER BY book, strike NULLS FIRST, type, root, line"""
_UNCOVERED = """
    SELECT * FROM uncovered_lines WHERE date = $day AND underlying = $u
    ORDER BY book, abs(market_value) DESC NULLS FIRST, symbol"""


class Positions(NamedTuple):
    subtotals: list[Row]  # per expiry; what never expires comes first
    lines: dict[dt.date | None, list[Row]]  # those that are listed, by expiry
    uncovered: list[Row]

    @property
    def n_held(self) -> int:
        return sum(row["n_lines"] for row in self.subtotals)

    @property
    def n_listed(self) -> int:
        return sum(map(len, self.lines.values()))

    @property
    def has_barriers(self) -> bool:
        return any(row["n_barriers"] for row in self.subtotals)

    @property
    def first_option_expiry(self) -> dt.date | None:
        return next((r["expiry"] for r in self.subtotals if r["n_options"] and r["expiry"]), None)


def read_positions(scope: Scope, most_lines: int) -> dict[str, Positions]:
    """By book. Unmarked lines are listed first, then hedges, then the largest in index units."""
    subtotals = grouped(scope.rows(_SUBTOTALS, day=scope.hedged_on), "book")
    lines = grouped(scope.rows(_LINES, day=scope.hedged_on, most=most_lines), "book")
    uncovered = grouped(scope.rows(_UNCOVERED, day=scope.hedged_on), "book")
    return {
        book: Positions(
            subtotals.get(book, []), grouped(lines.get(book, []), "expiry"), uncovered.get(book, [])
        )
        for book in (verdict.book for verdict in scope.verdicts)
    }
