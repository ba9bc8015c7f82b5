"""The table on spreads whose legs nearly cancel, in docs/results.md.

python -m benchmarks.tight_spreads txo_tight
"""

import sys

from benchmarks.results import table
from riskbatch import Workspace

_BY_BOOK = """
    WITH errors AS (
        SELECT portfolio AS book,
               sqrt(sum(hedged_pnl ^ 2) FILTER (strategy = 'optimised')
                    / sum(hedged_pnl ^ 2) FILTER (strategy = 'bs_delta')) AS error
        FROM hedge_pnl WHERE category = 'book' AND horizon_days = 1 GROUP BY ALL
    ),
    tests AS (
        SELECT base_portfolio AS book, max(n_days) AS n_days,
               string_agg(n_breaches, ' / ' ORDER BY method) AS breaches
        FROM var_backtest WHERE hedge = 'unhedged' AND level = 0.99 AND horizon_days = 1
        GROUP BY ALL
    )
    FROM errors JOIN tests USING (book) ORDER BY book"""

if __name__ == "__main__":
    table(
        "Tight spreads",
        ["book", "error of `flatten` over `bs_delta`'s", "breaches, filtered / model", "days"],
        (
            [f"`{row['book']}`", f"{row['error']:.2f}", row["breaches"], row["n_days"]]
            for row in Workspace(sys.argv[1]).sql(_BY_BOOK).to_pylist()
        ),
    )
