"""The tables of docs/results.md, from workspaces that have run their test periods.

python -m benchmarks.results WORKSPACE...
"""

import sys
from collections.abc import Iterable, Sequence
from statistics import geometric_mean
from typing import Any

from riskbatch import Workspace
from riskbatch.hedging.settings import STRATEGY_NAMES, HedgingSettings

Record = dict[str, Any]


def table(title: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for cells in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(map(str, cells))} |")


def main(homes: Sequence[str]) -> None:
    def read(query: str, *key: str) -> dict[tuple[Any, ...], Record]:
        found = [row for home in homes for row in Workspace(home).sql(query).to_pylist()]
        return {tuple(row[name] for name in ("underlying", *key)): row for row in found}

    summary = read("FROM hedge_error_summary", "category", "strategy", "horizon_days")
    markets = list(dict.fromkeys(key[0] for key in summary))
    categories = HedgingSettings().categories
    for market in markets:
        table(
            f"{market}: error in percent, 1 day / 5 days",
            ["strategy", *categories],
            (
                [
                    f"`{strategy}`",
                    *(
                        " / ".join(
                            f"{summary[market, c, strategy, h]['relative_error_pct']:.1f}"
                            for h in (1, 5)
                        )
                        for c in categories
                    ),
                ]
                for strategy in STRATEGY_NAMES
            ),
        )

    ratios = read(
        "FROM strategy_significance WHERE portfolio = 'naive'", "strategy", "horizon_days"
    )
    rows = []
    for horizon in (1, 5):
        for strategy in (
            "nsde_mv_delta",
            "hull_white_delta",
            "adaptive_delta",
            "nsde_mv_direct",
            "adaptive_pair",
        ):
            found = [ratios[market, strategy, horizon] for market in markets]
            cells = [
                "{error_ratio:.2f} ({ratio_low:.2f} to {ratio_high:.2f})".format(**r) for r in found
            ]
            mean = geometric_mean(row["error_ratio"] for row in found)
            rows.append([f"`{strategy}`", horizon, *cells, f"{mean:.2f}"])
    table(
        "Naive portfolio: error over Black-Scholes",
        ["strategy", "days", *markets, "geometric mean"],
        rows,
    )

    turnover = "{underlying_turnover_units:.1f}, {option_turnover_units:.1f}, {cost_pct:.2f}%"
    table(
        "Naive portfolio, daily: underlying traded, options traded, cost",
        ["strategy", *markets],
        (
            [
                f"`{strategy}`",
                *(turnover.format(**summary[m, "naive", strategy, 1]) for m in markets),
            ]
            for strategy in ("bs_delta", "adaptive_delta", "bs_delta_vega", "adaptive_pair")
        ),
    )

    tenors = read(
        "FROM hedge_error_by_tenor WHERE portfolio = 'naive'",
        *("strategy", "horizon_days", "hedge_tenor_months"),
    )
    table(
        "Naive portfolio: error in percent with a 3-month / 6-month hedge call",
        ["strategy", "days", *markets],
        (
            [
                *(f"`{strategy}`", horizon),
                *(
                    " / ".join(
                        f"{tenors[m, strategy, horizon, months]['relative_error_pct']:.1f}"
                        for months in (3, 6)
                    )
                    for m in markets
                ),
            ]
            for strategy in ("bs_delta_vega", "heston_delta_vega")
            for horizon in (1, 5)
        ),
    )

    tests = read(
        """SELECT * FROM var_backtest JOIN (
               SELECT underlying, portfolio, method, level, horizon_days,
                      count(*) FILTER (-pnl > scenario_var) AS unadjusted
               FROM var_forecasts GROUP BY ALL
           ) USING (underlying, portfolio, method, level, horizon_days)
           WHERE level = 0.99 AND horizon_days = 1 AND portfolio LIKE 'naive%'
           ORDER BY portfolio, method""",
        "hedge",
        "method",
    )
    cell = "{n_breaches} of {n_days} ({unadjusted}), {kupiec_p:.2f}, {christoffersen_p:.2f}"
    table(
        "1-day 99% VaR: breaches (before adjustment), Kupiec's p, Christoffersen's p",
        ["hedge", "method", *markets],
        (
            [
                key[0].replace("unhedged", "as held"),
                key[1],
                *(cell.format(**tests[market, *key]) for market in markets),
            ]
            for key in dict.fromkeys(key[1:] for key in tests)
        ),
    )

    books = read(
        """SELECT underlying, split_part(portfolio, ' + ', 1) AS book, hedge, method,
                  100 * avg((-pnl > scenario_var)::INTEGER) AS rate
           FROM var_forecasts
           WHERE level = 0.99 AND horizon_days = 1 AND hedge IN ('unhedged', 'optimised')
             AND scenario_var != 0 AND book != 'naive'
             AND method IN ('filtered_historical', 'market_model')
           GROUP BY ALL ORDER BY hedge DESC, book, method""",
        "book",
        "hedge",
        "method",
    )
    methods = ("filtered_historical", "market_model")
    table(
        "Books, 1-day 99% VaR before adjustment: percent of days breached, filtered / model",
        ["book", "hedge", *markets],
        (
            [
                key[0],
                key[1].replace("unhedged", "as held"),
                *(
                    " / ".join(f"{books[m, *key, method]['rate']:.1f}" for method in methods)
                    if (m, *key, methods[0]) in books
                    else ""
                    for m in markets
                ),
            ]
            for key in dict.fromkeys(key[1:3] for key in books)
        ),
    )

    models = read(
        """FROM (SELECT underlying, count(*) FILTER (status = 'accepted') AS used, count(*) AS n,
                        max(mape_pct) AS mape, max(psas_pct) AS psas FROM models GROUP BY ALL)
           JOIN (SELECT underlying, 100 * avg((NOT is_arbitrage_free)::INTEGER) AS outside
                 FROM factors GROUP BY ALL) USING (underlying)
           JOIN (SELECT underlying, median(mape_pct) AS heston, count(*) AS n_days,
                        count(*) FILTER (abs(rho) > 0.998) AS pinned
                 FROM heston_parameters GROUP BY ALL) USING (underlying)"""
    )
    lines = {
        "models used, of those trained": "{used} of {n}",
        "in sample: the worst model's MAPE, PSAS": "{mape:.1f}%, {psas:.1f}%",
        "out of sample: days outside the polytope": "{outside:.1f}%",
        "in sample: Heston's median MAPE": "{heston:.1f}%",
        "days with Heston's ρ on its bound": "{pinned} of {n_days}",
    }
    table(
        "Models",
        ["", *markets],
        ([title, *(form.format(**models[m,]) for m in markets)] for title, form in lines.items()),
    )


if __name__ == "__main__":
    main(sys.argv[1:])
