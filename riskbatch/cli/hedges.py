"""The command `hedges`."""

import datetime as dt
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskbatch.cli.options import Form, Underlying, date_option
from riskbatch.cli.output import Format, print_table, print_verdict, printable, show_rows

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from riskbatch.reports.verdict import Verdict

_RECORD = """
    WITH latest AS (
        SELECT strategy, horizon_days, arg_max(ewma_error_pct, close_date) AS pct,
               avg(cost) AS cost, count(*) AS n
        FROM base.watched_hedges
        WHERE underlying = $u AND close_date <= $day AND portfolio = $book GROUP BY ALL
    )
    SELECT strategy, list(horizon_days ORDER BY horizon_days) AS horizons,
           list(pct ORDER BY horizon_days) AS errors, arg_min(cost, horizon_days) AS cost,
           max(n) AS n
    FROM latest
    GROUP BY strategy ORDER BY strategy NOT LIKE '%delta', errors, strategy
"""
_SETTLED = 60  # closed hedges; the EWMA is seeded with the first
_EXPOSURES = {
    "delta_units": "delta (units)",
    "vega_per_point": "vega (per vol point)",
    "xi1": "xi_1",
}


def hedges(
    ctx: typer.Context,
    book: Annotated[str | None, typer.Option(help="Default: every book, else naive.")] = None,
    date: Annotated[dt.date | None, date_option(help="Default: the latest day done.")] = None,
    strategy: Annotated[
        str | None, typer.Option(help="A strategy, or all. Default: the two adaptive ones.")
    ] = None,
    underlying: Underlying = None,
    form: Form = Format.table,
) -> None:
    """The study's hedges of a book, and the trade from the day before."""
    from riskbatch.reports.days import log_verdicts
    from riskbatch.reports.hedges import read_trades, verdicts_of
    from riskbatch.reports.query import read_reports

    reports = ctx.obj / "reports.duckdb"
    with read_reports(reports) as views:
        rows = read_trades(views, underlying, book, date, strategy)
        verdicts = verdicts_of(views, reports, rows)
        if form == Format.table:
            _print_books(views, rows, verdicts)
        else:
            log_verdicts(verdicts.values())
            show_rows(list(rows[0]), (list(row.values()) for row in rows), form)


def _print_books(
    views: "DuckDBPyConnection", trades: list[dict[str, Any]], verdicts: dict[Any, "Verdict"]
) -> None:
    for key, rows in groupby(trades, itemgetter("underlying", "date", "portfolio")):
        legs = list(rows)
        _print_heading(views, key)
        if key in verdicts:
            print_verdict(verdicts[key])
        print(
            "\n  These are the study's strategies, each a whole hedge in fractions of a contract."
        )
        print("  For whole contracts to send, use `riskbatch orders`.")
        if legs[0]["is_booked"]:
            print("  This book's hedges are booked, so BUY and SELL are what is left to hedge.")
        else:
            print("  BUY and SELL start from the strategy's previous hedge, held beside the book.")
        for _, own in groupby(legs, itemgetter("strategy")):
            _print_strategy(list(own))
        _print_record(views, key)


def _rows(
    views: "DuckDBPyConnection", sql: str, key: tuple[str, dt.date, str]
) -> list[dict[str, Any]]:
    from riskbatch.reports.query import fetch

    return fetch(views, sql, u=key[0], day=key[1], book=key[2])


def _print_heading(views: "DuckDBPyConnection", key: tuple[str, dt.date, str]) -> None:
    underlying, date, name = key
    where = "WHERE underlying = $u AND date = $day AND book = $book"
    summary = _rows(views, f"FROM book_summary {where}", key)
    what = f"book {name}" if summary else "the naive portfolio (one unit of every liquid call)"
    print(printable(f"{underlying}, {what}, at the close of {date}"))
    for book in summary:
        print(
            f"  Value {book['value']:,.2f}; "
            f"positions of {book['snapshot_date'] or 'fills alone'}, lines: {book['n_lines']}."
        )
        if book["n_flagged"]:
            print(
                f"  Flagged lines (unquoted, about to expire or illiquid): {book['n_flagged']}, "
                f"with {book['flagged_delta_pct']:.0f}% of the delta and "
                f"{book['flagged_vega_pct']:.0f}% of the vega."
            )
    if _rows(views, f"FROM book_positions {where} AND flags LIKE '%barrier_approximation%'", key):
        print("  Barriers are priced by a model, with no quote to check it.")


def _print_strategy(legs: list[dict[str, Any]]) -> None:
    first = legs[0]
    fell_back = " (fell back to its delta hedge)" * any(leg["is_fallback"] for leg in legs)
    print(f"\n  {first['strategy']}{fell_back}")
    rows = []
    for leg in legs:
        side = "long" if leg["hold_units"] > 0 else "short" if leg["hold_units"] else "none"
        trade = (leg["action"].upper(), *_sizes(leg["trade_units"], leg["trade_contracts"]))
        hold = (side, *_sizes(leg["hold_units"], leg["hold_contracts"]))
        rows.append((leg["instrument"], *trade, *hold))
    names = ("instrument", "trade", "units", "contracts", "to hold", "units", "contracts")
    print_table(names, rows, "    ")
    changes = [
        f"{label} {first[f'{name}_before']:z,.1f} -> {first[f'{name}_after']:z,.1f}"
        for name, label in _EXPOSURES.items()
        if first[f"{name}_before"] is not None
    ]
    if changes:
        print(f"    Before -> after: {'; '.join(changes)}")


def _sizes(units: float, contracts: float) -> tuple[float, float]:
    return round(abs(units), 2), round(abs(contracts), 2)


def _print_record(views: "DuckDBPyConnection", key: tuple[str, dt.date, str]) -> None:
    record = _rows(views, _RECORD, key)
    if not record:
        print("\n  No hedge has closed yet, so there are no errors to compare.\n")
        return
    horizons = sorted({horizon for row in record for horizon in row["horizons"]})
    print("\n  Recent error (EWMA, in percent of the P&L as held), and the mean cost of a roll:")
    if (n := max(row["n"] for row in record)) < _SETTLED:
        print(
            f"  Closed hedges so far: {n}. The first still weighs most, so read little into this."
        )
    rows = [
        (
            row["strategy"],
            *map(dict(zip(row["horizons"], row["errors"], strict=True)).get, horizons),
            row["cost"],
        )
        for row in record
    ]
    print_table(("strategy", *(f"{h}-day" for h in horizons), "cost"), rows, "    ")
    print()
