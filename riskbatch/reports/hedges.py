"""Tomorrow's trades, as `riskbatch hedges` and the Python API give them."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection

from riskbatch.errors import RiskbatchError
from riskbatch.reports.days import chosen_days, log_verdicts
from riskbatch.reports.query import Row, fetch, read_reports
from riskbatch.reports.verdict import Verdict
from riskbatch.reports.verdict_facts import read_verdicts

if TYPE_CHECKING:
    import pyarrow as pa

_TRADES = """
    WITH chosen AS (
        SELECT * FROM hedge_trades
        WHERE underlying = $u AND date = $day
    ),
    exposures AS (
        SELECT
            portfolio, strategy,
            any_value(before_hedge) FILTER (exposure = 'delta_units') AS delta_units_before,
            any_value(after_hedge) FILTER (exposure = 'delta_units') AS delta_units_after,
            any_value(before_hedge) FILTER (exposure = 'vega_per_point') AS vega_per_point_before,
            any_value(after_hedge) FILTER (exposure = 'vega_per_point') AS vega_per_point_after,
            any_value(before_hedge) FILTER (exposure = 'xi_1') AS xi1_before,
            any_value(after_hedge) FILTER (exposure = 'xi_1') AS xi1_after
        FROM hedge_exposures
        WHERE underlying = $u AND date = $day
        GROUP BY ALL
    )
    SELECT chosen.*, exposures.* EXCLUDE (portfolio, strategy)
    FROM chosen LEFT JOIN exposures USING (portfolio, strategy)
    ORDER BY portfolio, strategy, instrument != 'underlying', hold_units = 0, instrument
"""


def trades(
    reports: Path,
    underlying: str | None,
    book: str | None,
    date: dt.date | None,
    strategy: str | None,
) -> "pa.Table":
    """As `read_trades`, in the views' own types."""
    import pyarrow as pa

    with read_reports(reports) as views:
        days = chosen_days(views, underlying, date, "hedges")
        table = pa.concat_tables(
            views.sql(_TRADES, params={"u": name, "day": day}).to_arrow_table()
            for name, day in days
        )
        numbered = [row | {"number": i} for i, row in enumerate(table.to_pylist())]
        rows = _chosen(numbered, book, strategy)
        log_verdicts(verdicts_of(views, reports, rows).values())
    return pa.concat_tables(table.slice(row["number"], 1) for row in rows).combine_chunks()


def verdicts_of(
    views: DuckDBPyConnection, reports: Path, rows: list[Row]
) -> dict[tuple[str, dt.date, str], Verdict]:
    """Of the books that some rows of trades are for, by underlying, day and name."""
    keys = {(row["underlying"], row["date"], row["portfolio"]) for row in rows}
    verdicts = read_verdicts(views, reports, sorted({key[:2] for key in keys}))
    return {verdict[:3]: verdict for verdict in verdicts if verdict[:3] in keys}


def read_trades(
    views: DuckDBPyConnection,
    underlying: str | None,
    book: str | None,
    date: dt.date | None,
    strategy: str | None,
) -> list[Row]:
    """Rows of `hedge_trades`, with exposures.

    By default: each underlying's latest day, every book (the naive portfolio where there is none),
    and the recommended strategies. The strategy "all" gives every one.
    """
    days = chosen_days(views, underlying, date, "hedges")
    rows = [row for name, day in days for row in fetch(views, _TRADES, u=name, day=day)]
    return _chosen(rows, book, strategy)


def _chosen(rows: list[Row], book: str | None, strategy: str | None) -> list[Row]:
    books = {row["portfolio"] for row in rows}
    rows = _only(rows, "portfolio", {book} if book else books - {"naive"} or books, "book")
    if strategy == "optimised":
        raise RiskbatchError("`riskbatch orders` has its trades, and paper_hedges what it holds.")
    if strategy == "all":
        return rows
    recommended = {row["strategy"] for row in rows if row["is_recommended"]}
    wanted = {strategy} if strategy else recommended or {row["strategy"] for row in rows}
    return _only(rows, "strategy", wanted, "strategy")


def _only(rows: list[Row], column: str, wanted: set[str], noun: str) -> list[Row]:
    names = {row[column] for row in rows}
    if not names:
        raise RiskbatchError("Nothing was hedged that day; load a book with `positions load`.")
    if unknown := wanted - names:
        raise RiskbatchError(
            f"That day has no hedges for the {noun} {unknown.pop()!r}; "
            f"it has {', '.join(sorted(names))}."
        )
    return [row for row in rows if row[column] in wanted]
