"""Tomorrow's orders, as `riskbatch orders`, the Python API and the page give them."""

import datetime as dt
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from duckdb import DuckDBPyConnection

from riskbatch.errors import RiskbatchError
from riskbatch.reports.days import chosen_books, log_verdicts
from riskbatch.reports.query import Row, fetch, read_reports
from riskbatch.reports.verdict import Verdict

if TYPE_CHECKING:
    import pyarrow as pa

log = logging.getLogger(__name__)

_OF_BOOK = "WHERE underlying = $u AND date = $day AND book = $book"
# The last earlier day with orders, if neither a fill nor a snapshot has said what became of them.
_UNANSWERED = """
    FROM (SELECT date, sum(abs(filled_quantity)) AS filled FROM issued_orders
          WHERE underlying = $u AND book = $book AND date < $day AND NOT is_hindsight
          GROUP BY date ORDER BY date DESC LIMIT 1) issued
    WHERE filled = 0
      AND NOT EXISTS (FROM book_snapshots s WHERE s.book = $book AND s.date > issued.date)"""
NOT_COMPUTED = (
    "An earlier release computed this day; the next one will have orders, or use `riskbatch run "
    "--redo --from` with this date."
)
_NO_AIM = (
    "No aim is set, so the orders flatten the book; `riskbatch orders --compare` has the choices."
)
_UNCHECKED = (
    "An earlier release computed this day, and did not check the orders against stress or limits; "
    "`riskbatch run --redo --from` with this date does."
)
_RESTS_ON = {
    "market_model": "the market model",
    "filtered_historical": "past days' moves",
    "surface_implied": "moves implied by the day's surface",
}


class WithheldError(RiskbatchError):
    """Some books have no orders that are safe to send. `orders` has those of the other books."""

    def __init__(self, verdicts: Sequence[Verdict], orders: "pa.Table") -> None:
        super().__init__("\n".join(f"Orders are withheld. {verdict}" for verdict in verdicts))
        self.verdicts, self.orders = verdicts, orders


class BookOrders(NamedTuple):
    verdict: Verdict
    is_withheld: bool
    orders: list[Row]
    summary: Row | None  # None if they are withheld, or on a day that an earlier release computed
    reminder: str | None = None
    limits: Sequence[Row] = ()

    @property
    def aim(self) -> str:
        assert self.summary is not None
        if self.summary["is_aim_set"] is None:
            return _UNCHECKED
        return f"Aim: {self.summary['aim']}." if self.summary["is_aim_set"] else _NO_AIM

    @property
    def outlay(self) -> str | None:
        if not (self.orders and self.summary):
            return None
        premium, cost = self.summary["premium"], f"about {self.summary['cost']:,.0f}"
        if not premium:
            return f"Spreads and fees cost {cost}."
        way = "debit" if premium > 0 else "credit"
        return (
            f"The net premium is a {way} of {abs(premium):,.0f}; spreads and fees cost {cost} more."
        )

    @property
    def basis(self) -> str:
        """A sentence on the scenarios."""
        assert self.summary is not None
        sources = [_RESTS_ON.get(name, name) for name in self.summary["scenarios"].split(", ")]
        if len(sources) == 1:
            return f"Scenarios rest on {sources[0]} alone, as there is too little history."
        return f"Scenarios rest on {', '.join(sources[:-1])} and {sources[-1]}."


def in_order(orders: Iterable[Row]) -> list[Row]:
    """Futures before options, and of each the purchases first."""

    def place(order: Row) -> tuple[object, ...]:
        strike, expiry = order["strike"] or 0, order["expiry"] or dt.date.max
        return bool(strike), order["quantity"] < 0, expiry, strike, order["type"], order["root"]

    return sorted(orders, key=place)


def of_book(views: DuckDBPyConnection, verdict: Verdict, may_be_past: bool = False) -> BookOrders:
    """Unsound orders are withheld, unless a day that is over was asked for by its date."""
    if not verdict.is_sound and not (may_be_past and verdict.is_past):
        return BookOrders(verdict, True, [], None)
    key = {"u": verdict.underlying, "day": verdict.date, "book": verdict.book}
    summary = fetch(views, f"FROM order_summary {_OF_BOOK} AND account = 'real'", **key)
    orders = in_order(fetch(views, f"FROM orders {_OF_BOOK}", **key))
    unanswered = fetch(views, _UNANSWERED, **key) if orders and verdict.is_sound else []
    reminder = None
    if unanswered:
        reminder = (
            f"No fill of the orders of {unanswered[0]['date']} is loaded. If any was filled, load "
            "it and run before you send these."
        )
    limits = fetch(views, f"FROM limit_checks {_OF_BOOK} ORDER BY measure", **key)
    return BookOrders(verdict, False, orders, next(iter(summary), None), reminder, limits)


def read_orders(
    reports: Path, underlying: str | None, book: str | None, date: dt.date | None
) -> list[BookOrders]:
    with read_reports(reports) as views:
        verdicts = chosen_books(views, reports, underlying, book, date, "orders")
        books = [of_book(views, verdict, may_be_past=date is not None) for verdict in verdicts]
        # A book that has come since a past day had no orders on it.
        return [
            it for it in books if it.is_withheld or it.summary or has_figures(views, it.verdict)
        ]


def orders_table(reports: Path, books: Sequence[BookOrders]) -> "pa.Table":
    """Rows of the view `orders`, or else WithheldError. What does not fit into them is logged."""
    import pyarrow as pa

    given = [found for found in books if not found.is_withheld]
    log_verdicts(found.verdict for found in given)
    for found in given:
        name = found.verdict.book
        summary = found.summary or {"no_trade_reason": NOT_COMPUTED, "remarks": None}
        for text in filter(None, (summary["remarks"], found.reminder)):
            log.warning("Warning: book %s: %s", name, text)
        if summary["no_trade_reason"]:
            log.info("Book %s: no trade. %s", name, summary["no_trade_reason"])
        elif not summary["is_aim_set"]:
            log.warning("Warning: book %s: %s", name, found.aim)
    with read_reports(reports) as views:
        schema = views.sql("FROM orders LIMIT 0").to_arrow_table().schema
    table = pa.Table.from_pylist([order for found in given for order in found.orders], schema)
    if len(given) < len(books):
        raise WithheldError([found.verdict for found in books if found.is_withheld], table)
    return table


def has_figures(views: DuckDBPyConnection, verdict: Verdict) -> bool:
    key = {"u": verdict.underlying, "day": verdict.date, "book": verdict.book}
    return bool(fetch(views, f"SELECT book FROM book_summary {_OF_BOOK}", **key))
