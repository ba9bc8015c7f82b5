"""A book's charts: its P&L against the index, and its P&L and use of its limits over time."""

from itertools import accumulate
from typing import NamedTuple

from riskbatch.reports.page.charts import BLUE, GREY, INK, RED, SHORT, Chart, Layer, chart
from riskbatch.reports.page.scope import Row, grouped
from riskbatch.reports.risk import RiskReport

_AMBER = "#d98200"
_MEASURES = {
    "stress_loss": ("stress loss", _AMBER),
    "margin": ("margin", INK),
    "value_at_risk": ("value at risk", "#c2258a"),
    "delta_units": ("delta", BLUE),
    "gamma_units": ("gamma", "#009e73"),
    "vega_per_point": ("vega", "#56b4e9"),
    "theta_per_day": ("theta", "#7a9a01"),
}
_LOSSES = ("stress_loss", "margin", "value_at_risk")
_FAR = 6  # a limit at over this many times the curves' height would press them flat


class ProfileCharts(NamedTuple):
    today: Chart | None
    at_expiry: Chart | None
    limit: float | None  # on the stress loss
    is_limit_drawn: bool


def measure_name(measure: str) -> str:
    return _MEASURES[measure][0]


def share_used(check: Row) -> float:
    """In percent, of a row of `limit_checks`. A Greek is limited either way, a loss as a loss."""
    size = max(check["value"], 0) if check["measure"] in _LOSSES else abs(check["value"])
    return float(100 * size / check["limit_value"])


def profile_charts(
    profile: list[Row], risk: RiskReport, shows_orders: bool, shows_expiry: bool
) -> ProfileCharts | None:
    """Today's and the nearest expiry's, on one scale, from rows of `pnl_profile`."""
    if not profile:
        return None
    level = next(row["index_level"] for row in profile if row["index_move_pct"] == 0)

    def curves(column: str) -> list[Layer]:
        held, after = (
            [(row["index_level"], row[name]) for row in profile]
            for name in (column, f"{column}_after_orders")
        )
        orders = [Layer(after, BLUE, "after the orders", size=2.2)] if shows_orders else []
        return [Layer(held, INK, "as held", size=2.2), *orders]

    # The limit is on these, which also move vols and days, and not on the curves.
    worst = [
        (level * (1 + move / 100), min(row["pnl"] for row in points))
        for move, points in grouped(risk.stress, "index_move_pct").items()
    ]
    today = [*curves("pnl"), Layer(worst, _AMBER, "worst stress, as held", "dots", 3.5)]
    at_expiry = curves("pnl_at_expiry") if shows_expiry else []
    heights = [y for layer in today + at_expiry for _, y in layer.points if y is not None]
    limit = next((it["limit_value"] for it in risk.limits if it["measure"] == "stress_loss"), None)
    limits = []
    if limit and limit <= _FAR * (max(heights) - min(heights)):
        ends = [(x, -limit) for x in (min(worst)[0], max(worst)[0])]
        limits = [Layer(ends, RED, f"stress limit {limit:,.0f}", "dashes")]
        heights.append(-limit)
    span = min(*heights, -1), max(*heights, 1)
    spot = Layer([(level, y) for y in span], GREY, f"index at {level:,.2f}", "dashes", 1)

    def draw(title: str, layers: list[Layer]) -> Chart | None:
        return chart(title, [*layers, *limits, spot], "index level", "P&L", y_limits=span)

    later = draw(f"At the nearest expiry, {profile[0]['expiry']}", at_expiry) if at_expiry else None
    return ProfileCharts(draw("Today", today), later, limit, bool(limits))


def pnl_chart(days: list[Row]) -> Chart | None:
    """From rows of `book_pnl`. One day is no history."""
    if len(days) < 2:
        return None
    dates, totals = [row["date"] for row in days], accumulate(row["pnl"] or 0 for row in days)
    line = Layer(list(zip(dates, totals, strict=True)), INK, size=2)
    return chart(f"P&L since {dates[0]}", [line], None, "cumulative", SHORT)


def limits_chart(checks: list[Row]) -> Chart | None:
    """From rows of `limit_checks`, so each day is measured against the limit then in force."""
    if not checks or checks[0]["date"] == checks[-1]["date"]:
        return None
    by_measure = grouped(checks, "measure")
    layers = [
        Layer([(row["date"], share_used(row)) for row in by_measure[measure]], colour, name, size=2)
        for measure, (name, colour) in _MEASURES.items()
        if measure in by_measure
    ]
    limit = Layer([(checks[end]["date"], 100) for end in (0, -1)], RED, "limit", "dashes")
    top = max(110, *map(share_used, checks))
    return chart("Use of each limit", [*layers, limit], None, "percent", SHORT, (0, top))
