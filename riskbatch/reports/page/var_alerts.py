"""Recent losses beyond value at risk."""

from collections.abc import Iterator

from riskbatch.reports.page.alerts import RECENT_DAYS, Alert, Page
from riskbatch.reports.page.scope import Scope

_BARRIERS = " Its barriers are priced by a model, with no quote to check it."
# Shares that are hedged in the index have next to no value at risk. Their prices are rounded, and
# close before the options do, so a loss of up to this part of their value is only noise.
_SHARES_NOISE = 0.001
# At the highest level only: at 95%, some hedge of some book breaches most weeks.
_BREACHES = """
    WITH closed AS (FROM var_forecasts WHERE underlying = $u AND close_date >= $since)
    FROM closed WHERE is_breach AND level = (SELECT max(level) FROM closed)
    ORDER BY close_date DESC, -pnl - value_at_risk DESC, portfolio"""
_HOLDINGS = """
    SELECT book, date, bool_or(barrier IS NOT NULL) AS has_barriers,
           sum(abs(value)) FILTER (type IN ('share', 'underlying')) AS in_shares
    FROM book_positions WHERE underlying = $u AND date >= $since GROUP BY ALL"""


def var_breaches(scope: Scope) -> Iterator[Alert]:
    """The desk hears of books as held, and the study of its hedges and the naive portfolio."""
    breaches = scope.rows(_BREACHES, since=scope.since(RECENT_DAYS))
    if not breaches:
        return
    rows = scope.rows(_HOLDINGS, since=min(row["date"] for row in breaches))
    holdings = {(row["book"], row["date"]): row for row in rows}
    for row in breaches:
        held = holdings.get((row["base_portfolio"], row["date"]), {})
        is_naive = row["base_portfolio"] == "naive"
        is_noise = -row["pnl"] < max(1, _SHARES_NOISE * (held.get("in_shares") or 0))
        if is_noise or (is_naive and holdings):  # it only stands in where there is no book
            continue
        page: Page = "desk" if row["hedge"] == "unhedged" and not is_naive else "study"
        line = (
            f"{row['close_date']}: {row['portfolio']} lost {-row['pnl']:,.0f} against a "
            f"{row['horizon_days']}-day {100 * row['level']:g}% VaR of {row['value_at_risk']:,.0f} "
            f"({row['method'].replace('_', ' ')}).{_BARRIERS * held.get('has_barriers', False)}"
        )
        yield Alert("check", "VaR breach", [line], page)
