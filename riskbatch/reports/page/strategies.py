"""Which strategy leads, and the evidence: errors over time, by category, tenor and option."""

import math
from typing import Any, NamedTuple

from riskbatch.reports.page.charts import GREY, Chart, Heat, Layer, chart, heat
from riskbatch.reports.page.scope import Row, Scope, grouped, thinned

FAMILIES = {"Underlying only": "bs_delta", "Underlying and option": "bs_delta_vega"}  # benchmarks
# A model keeps its colour in both families. The order is that of tables and legends.
_COLOURS = {
    "bs_delta": "#4a5260",
    "heston_mv_delta": "#e69f00",
    "nsde_delta": "#56b4e9",
    "nsde_mv_delta": "#1f5fbf",
    "hull_white_delta": "#009e73",
    "adaptive_delta": "#c2258a",
    "bs_delta_vega": "#4a5260",
    "heston_delta_vega": "#e69f00",
    "nsde_delta_xi": "#56b4e9",
    "nsde_mv_delta_xi": "#1f5fbf",
    "nsde_mv_direct": "#7a9a01",
    "adaptive_pair": "#c2258a",
    "optimised": "#d55e00",
}
_POINTS_PER_LINE = 100
# An EWMA starts from one day's ratio, which can be anything; such days must not set the axis.
_SETTLING_DAYS = 10


class Standing(NamedTuple):
    """One portfolio's strategies, by family, the lowest average error first."""

    portfolio: str
    horizon: int
    families: dict[str, list[Row]]


def colour(strategy: str) -> str:
    return _COLOURS.get(strategy, GREY)


def family(strategy: str) -> str:
    underlying_only, with_option = FAMILIES
    return underlying_only if strategy.endswith("delta") else with_option


def standings(scope: Scope, books: list[str]) -> list[Standing]:
    """For the books and the naive portfolio, at each one's shortest horizon."""
    rows = scope.rows(
        """WITH recent AS (
               SELECT portfolio, strategy, horizon_days,
                      arg_max(relative_error_pct, date) AS recent_pct
               FROM hedge_error_ewma
               WHERE underlying = $u AND date >= $since AND category IN ('book', 'naive')
               GROUP BY ALL)
           SELECT portfolio, strategy, horizon_days, e.relative_error_pct, e.n_periods, cost_pct,
                  recent_pct, benchmark, error_ratio, ratio_low, ratio_high, verdict
           FROM hedge_error_by_portfolio e
           LEFT JOIN strategy_significance USING (underlying, portfolio, strategy, horizon_days)
           LEFT JOIN recent USING (portfolio, strategy, horizon_days)
           WHERE underlying = $u AND category IN ('book', 'naive')
           QUALIFY horizon_days = min(horizon_days) OVER (PARTITION BY portfolio)
           ORDER BY category, portfolio, e.relative_error_pct, strategy""",
        since=scope.since(5),
    )
    return [
        Standing(portfolio, own[0]["horizon_days"], _by_family(own))
        for portfolio, own in grouped(rows, "portfolio").items()
        if portfolio in (*books, "naive")
    ]


def study(scope: Scope, books: list[str]) -> dict[str, Any] | None:
    """None until a hedge has closed."""
    summary = scope.rows("FROM hedge_error_summary WHERE underlying = $u")
    if not summary:
        return None
    categories = {row["category"] for row in summary}
    candidates = [*({"naive"} & categories), *books, *({"vix"} & categories)]
    portfolio = next(iter(candidates), None)
    horizon = min(row["horizon_days"] for row in summary)
    return {
        "portfolio": portfolio,
        "horizon": horizon,
        "ewma": _ewma_charts(scope, portfolio) if portfolio else [],
        "strategies": _by_family(_in_order([r[0] for r in grouped(summary, "strategy").values()])),
        "categories": _category_table(summary),
        "tenors": _tenor_charts(scope),
        "outrights": _outright_maps(scope, horizon),
        "weights": _weights(scope),
    }


def _by_family(rows: list[Row]) -> dict[str, list[Row]]:
    split = {name: [row for row in rows if family(row["strategy"]) == name] for name in FAMILIES}
    return {name: own for name, own in split.items() if own}


def _in_order(rows: list[Row]) -> list[Row]:
    place = {name: i for i, name in enumerate(_COLOURS)}
    return sorted(rows, key=lambda row: place.get(row["strategy"], len(place)))


def _lines(rows: list[Row], x: str) -> list[Layer]:
    """The benchmark is drawn first and widest, so that it shows behind a line that copies it."""
    return [
        Layer(
            [(row[x], row["relative_error_pct"]) for row in own],
            colour(name),
            name,
            size=2.6 if name in FAMILIES.values() else 1.5,
        )
        for name, own in grouped(_in_order(rows), "strategy").items()
    ]


def _ewma_charts(scope: Scope, portfolio: str) -> list[Chart | None]:
    dates = [day["date"] for day in scope.days]
    rows = scope.rows(
        """SELECT horizon_days, strategy, date, relative_error_pct FROM hedge_error_ewma
           WHERE underlying = $u AND portfolio = $portfolio AND date >= $since
             AND date IN (SELECT unnest($dates)) AND isfinite(relative_error_pct)
           ORDER BY horizon_days, date""",
        portfolio=portfolio,
        since=dates[0],
        dates=thinned(dates, _POINTS_PER_LINE),
    )
    charts = []
    for horizon, of_horizon in grouped(rows, "horizon_days").items():
        for name, own in _by_family(of_horizon).items():
            lines = _lines(own, "date")
            settled = [line.points[_SETTLING_DAYS:] or line.points for line in lines]
            top = max(error for points in settled for _, error in points)
            title = f"{name}, held {_days(horizon)}"
            charts.append(chart(title, lines, None, "EWMA error (%)", y_limits=(0, top)))
    return charts


def _category_table(summary: list[Row]) -> dict[int, list[Row]]:
    """Per horizon, a row per category with each strategy's error and each family's lowest."""
    table: dict[int, list[Row]] = {}
    for (horizon, category), rows in grouped(summary, "horizon_days", "category").items():
        line = {
            "category": category,
            "n_portfolios": max(row["n_portfolios"] for row in rows),
            "errors": {row["strategy"]: row["relative_error_pct"] for row in rows},
            "lowest": {
                name: min(row["relative_error_pct"] for row in own)
                for name, own in _by_family(rows).items()
            },
        }
        table.setdefault(horizon, []).append(line)
    return dict(sorted(table.items()))


def _tenor_charts(scope: Scope) -> list[Chart | None]:
    rows = scope.rows(
        """FROM hedge_error_by_tenor WHERE underlying = $u AND portfolio = 'naive'
           ORDER BY horizon_days, hedge_tenor_months"""
    )
    return [
        chart(
            f"Held {_days(horizon)}",
            _lines(own, "hedge_tenor_months"),
            "tenor of the hedge option (months)",
            "average error (%)",
        )
        for horizon, own in grouped(rows, "horizon_days").items()
    ]


def _outright_maps(scope: Scope, horizon: int) -> list[tuple[str, str | None, Heat]]:
    """Per family, the benchmark's errors, then the best other strategy's difference from them."""
    rows = scope.rows(
        "FROM outright_error_grid WHERE underlying = $u AND horizon_days = $h", h=horizon
    )
    maps: list[tuple[str, str | None, Heat]] = []
    for name, own in _by_family(rows).items():
        grids = {
            strategy: {(c["tenor_days"], c["delta"]): c["relative_error_pct"] for c in cells}
            for strategy, cells in grouped(own, "strategy").items()
        }
        ranked = sorted(grids, key=lambda s: (s != FAMILIES[name], math.fsum(grids[s].values())))
        base = grids[ranked[0]]
        maps.append((ranked[0], None, heat(base, max(base.values()))))
        for other in ranked[1:2]:
            change = {key: error - base[key] for key, error in grids[other].items() if key in base}
            maps.append((other, ranked[0], heat(change, max(map(abs, change.values()), default=0))))
    return maps


def _weights(scope: Scope) -> dict[str, list[Row]]:
    rows = scope.rows(
        """FROM strategy_weights
           WHERE underlying = $u AND date = $day AND strategy LIKE 'adaptive%'
           ORDER BY strategy, weight DESC, term""",
        day=scope.hedged_on,
    )
    return grouped(rows, "strategy")


def _days(horizon: int) -> str:
    return f"{horizon} day{'s' * (horizon > 1)}"
