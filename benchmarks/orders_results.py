"""The errors of the aim flatten in docs/results.md, from workspaces that have run its five books.

python -m benchmarks.orders_results WORKSPACE...
"""

import sys
from typing import Any

import numpy as np

from riskbatch import Workspace

_BY_BOOK = """
    WITH paired AS (
        SELECT
            portfolio AS book, horizon_days, open_date, close_date,
            o.hedged_pnl AS ours, b.hedged_pnl AS theirs
        FROM (FROM hedge_pnl WHERE strategy = 'optimised') o
        JOIN (FROM hedge_pnl WHERE strategy = 'bs_delta') b
            USING (portfolio, horizon_days, open_date, close_date)
    ),
    held AS (FROM paper_hedges WHERE units != 0 AND strike IS NOT NULL),
    -- Days with a hedge option that lacked a quote of its own at either end.
    unquoted AS (
        SELECT DISTINCT h.book, h.date AS open_date
        FROM held h
        JOIN paired p ON (p.book, p.open_date, p.horizon_days) = (h.book, h.date, 1)
        LEFT JOIN paper_hedges n ON (n.book, n.date, n.root, n.type, n.expiry, n.strike)
            = (h.book, p.close_date, h.root, h.type, h.expiry, h.strike)
        WHERE h.mark_source != 'quote' OR n.mark_source IS DISTINCT FROM 'quote'
    ),
    errors AS (
        SELECT
            book, sqrt(avg(theirs ^ 2) FILTER (horizon_days = 1)) AS scale,
            sqrt(avg(ours ^ 2) FILTER (horizon_days = 1)) / scale AS error,
            sqrt(sum(ours ^ 2) FILTER (horizon_days = 5)
                 / sum(theirs ^ 2) FILTER (horizon_days = 5)) AS error_5
        FROM paired GROUP BY book
    ),
    quoted AS (
        SELECT book, sqrt(sum(ours ^ 2) / sum(theirs ^ 2)) AS quoted_error, count(*) AS n_quoted
        FROM paired ANTI JOIN unquoted USING (book, open_date) WHERE horizon_days = 1 GROUP BY book
    ),
    daily AS (
        SELECT book, avg(cost) AS paid, count(*) AS n_days,
               count(*) FILTER (stress_loss_after > stress_loss_before + 0.01) AS n_deeper
        FROM order_summary WHERE account = 'paper' GROUP BY book
    ),
    lines AS (
        SELECT book, sum(n_orders) AS n_orders, max(n_lines) AS most_lines
        FROM (
            SELECT book, count(*) FILTER (traded_units != 0 AND strike IS NOT NULL) AS n_orders,
                   count(*) FILTER (units != 0) AS n_lines
            FROM paper_hedges GROUP BY book, date)
        GROUP BY book
    )
    SELECT
        book, error, error_5, quoted_error, n_quoted / (n_days - 1) AS quoted_share,
        paid / scale AS cost, n_orders / n_days AS orders, most_lines, n_deeper
    FROM errors LEFT JOIN quoted USING (book) JOIN daily USING (book) JOIN lines USING (book)
    WHERE book IN ('calendars', 'collars', 'condors', 'flow', 'strangles')
    ORDER BY book
"""
_COLUMNS = {
    "1-day error": ("error", "geometric", "{:.2f}"),
    "worst book": ("error", "most", "{:.2f}"),
    "5-day error": ("error_5", "geometric", "{:.2f}"),
    "1-day, all hedges quoted": ("quoted_error", "geometric", "{:.2f}"),
    "such days": ("quoted_share", "mean", "{:.0%}"),
    "daily cost": ("cost", "mean", "{:.1%}"),
    "option orders a night": ("orders", "mean", "{:.2f}"),
    "nights that raised a book's stress loss": ("n_deeper", "most", "{:.0f}"),
    "most lines": ("most_lines", "most", "{:.0f}"),
}


def _cell(books: list[dict[str, Any]], column: str, how: str, form: str) -> str:
    values = np.array([book[column] for book in books], dtype=float)
    summary = {"geometric": lambda v: np.exp(np.log(v).mean()), "mean": np.mean, "most": np.max}
    return form.format(summary[how](values))


def main(homes: list[str]) -> None:
    markets = {}
    for workspace in map(Workspace, homes):
        (name,) = workspace.sql("SELECT DISTINCT underlying FROM markets")["underlying"].to_pylist()
        markets[name] = workspace.sql(_BY_BOOK).to_pylist()
    groups = markets | {"all": [book for books in markets.values() for book in books]}
    print(f"| | {' | '.join(groups)} |\n|---|{'---|' * len(groups)}")
    for title, recipe in _COLUMNS.items():
        print(f"| {title} | {' | '.join(_cell(books, *recipe) for books in groups.values())} |")
    names = [book["book"] for book in next(iter(markets.values()))]
    print(f"\n| 1-day error | {' | '.join(names)} |\n|---|{'---|' * len(names)}")
    for name, books in markets.items():
        errors = " | ".join(f"{book['error']:.2f}" for book in books)
        print(f"| {name} | {errors} |")


if __name__ == "__main__":
    main(sys.argv[1:])
