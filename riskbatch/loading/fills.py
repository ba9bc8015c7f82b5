"""Add a file's trades to the books' ledgers, and say what is doubtful about them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from sqlalchemy import Connection

from riskbatch.desk.contracts import Contract, Terms
from riskbatch.desk.fills import far_from_mark
from riskbatch.desk.holdings import Line, checked_fill, with_contract
from riskbatch.desk.ledger.rows import CORRECTED_WITHIN, execution_of, may_cancel, trade_key
from riskbatch.ingest.cells.dates import dates_in_name
from riskbatch.ingest.cells.names import word
from riskbatch.ingest.kinds.positions import PositionLine
from riskbatch.ingest.kinds.trades import TradeLine
from riskbatch.ingest.reader import Contents
from riskbatch.ingest.request import Request
from riskbatch.loading.ledger import LedgerUpdate
from riskbatch.loading.retakes import books_with_the_same, retaken
from riskbatch.loading.stored_changes import StoredChanges
from riskbatch.store.access import stored_books, stored_fills, stored_ledger

_NOT_COLUMNS = ("book", "underlying", "time")


def store_fills(
    connection: Connection,
    contents: Contents,
    path: Path,
    file_id: int,
    ids: dict[str, int],
    request: Request,
    replaces_days: bool,
) -> StoredChanges:
    by_book = defaultdict(list)
    for trade in (*contents.trades, *contents.books.other_trades):
        by_book[trade.position.book].append(trade)
    update, outcome = LedgerUpdate(connection, request.listing), StoredChanges()
    for book, trades in sorted(by_book.items()):
        trades.sort(key=lambda trade: trade.position.line)
        book_id = stored_fills.book_id(connection, book)
        place = {"portfolio_id": book_id, "file_id": file_id}
        statement = place | _statement(trades, contents, path) | {"replaces_days": replaces_days}
        rows = [place | _row(trade, ids, contents.books.unended_line) for trade in trades]
        stored_ledger.add(connection, statement, rows)
        days = {trade.position.date for trade in trades}
        days |= stored_ledger.days_with_fills(
            connection, book_id, statement["first_date"], statement["last_date"]
        )
        for old in retaken(connection, path, statement, rows):
            stored_ledger.set_replaced(connection, book_id, old.file_id, file_id)
            days.update(
                r.date for r in stored_ledger.read_file_rows(connection, book_id, old.file_id)
            )
            contents.tally.note(f"It is {old.name} taken again, and replaces that file's rows.")
        update.read_again(book, days)
        if not request.book:
            outcome.warnings += (
                f"An earlier file of this name gave the same fills to the book {other}, where they "
                "still count; if they were never its, strike them with `riskbatch trades mark`."
                for other in books_with_the_same(connection, file_id, rows)
                if other not in by_book
            )
    outcome.changes = update.finish(file_id)
    outcome.warnings += _faults(connection, update, file_id, request)
    outcome.warnings += update.new_doubts
    return outcome


def _statement(trades: list[TradeLine], contents: Contents, path: Path) -> dict[str, Any]:
    """What kind of export the file is, and which days it covers."""
    match = contents.matches[0]
    revised = {(t.position.date, t.position.contract) for t in trades if _is_revision(t)}
    # A revision and its rebooking may bear a date from before the days that the file covers.
    usual = [t for t in trades if (t.position.date, t.position.contract) not in revised]
    as_of = max(max(_days(trade)[1:], default=trade.position.date) for trade in trades)
    first, last = match.facts.get("period") or (
        min((max(_days(trade)) for trade in usual), default=as_of + dt.timedelta(1)),
        as_of,
    )
    named = [day for day in dates_in_name(path.name).values() if day - last <= CORRECTED_WITHIN]
    headings = () if match.layout.is_statement else sorted(map(word, match.headings))
    return {
        "feed": " ".join((contents.layout, *headings)),
        "account": ", ".join(sorted(contents.books.accounts)),
        "is_brokers": match.layout.is_statement,
        "first_date": first,
        "last_date": last,
        "as_of": max(as_of, last, *named),
        "is_migrated": False,
    }


def _is_revision(trade: TradeLine) -> bool:
    _, version = execution_of(trade.evidence.execution_id or trade.trade_id) or ("", 1)
    return trade.is_cancellation or version > 1


def _days(trade: TradeLine) -> list[dt.date]:
    """Its session, and then any other days that it bears."""
    others = (trade.evidence.calendar_day, trade.evidence.posted_last)
    return [trade.position.date, *filter(None, others)]


def _row(trade: TradeLine, ids: dict[str, int], unended_line: int | None) -> dict[str, Any]:
    line = trade.position
    texts = {"trade_id": trade.trade_id, "trade_key": trade_key(trade.trade_id)}
    said = line._asdict() | trade.evidence._asdict() | texts
    return {
        **{name: value for name, value in said.items() if name not in _NOT_COLUMNS},
        **{
            name: said[name] or None
            for name in (*texts, "effect", "execution_id", "transaction_id")
        },
        "underlying_id": ids.get(line.underlying),
        "price": trade.price,
        "fees": trade.fees,
        "amount_gap": 0.0,  # a gap refuses its file, but older formats hold some
        "event": trade.event,
        "may_cancel": may_cancel(trade.event, trade.trade_id, line.quantity, trade.price),
        "may_be_cut": line.line == unended_line,
    }


def unknown_products(
    connection: Connection, lines: list[PositionLine], ids: dict[str, int], request: Request
) -> Iterator[str]:
    """Of a snapshot's lines, those whose product is not known, or is assumed."""
    quoted: dict[str, set[str]] = {}
    for line in (line for line in lines if not line.problem and not line.multiplier):
        listing, name = request.listing(line.underlying), line.underlying
        if line.type == "future" and not listing.named(line.root, "future"):
            held = with_contract(as_line(line), listing)
            if held.contract:
                yield f"line {line.line} names no future, so it is taken as {held.contract.root}."
            else:
                yield f"line {line.line} leaves the book {line.book} incomplete. {held.problem}"
        elif not listing.knows(line.root):
            if name not in quoted:
                quoted[name] = stored_books.quoted_roots(connection, ids[name])
            if line.root not in quoted[name]:
                yield (
                    f"line {line.line} has the root {line.root}, which is not known on {name}, so "
                    "it gets the job's multiplier; if that is wrong, add it under [products]."
                )


def unsized_options(lines: list[PositionLine], request: Request) -> Iterator[str]:
    """A sentence for each underlying whose options are taken as one unit each, on nobody's word."""
    bare = {it.underlying for it in lines if it.strike and not (it.multiplier or it.problem)}
    for name in sorted(bare - set(request.sized)):
        if request.listing(name).products[0].multiplier == 1:
            yield (
                f"No multiplier is known for {name}, so each of its contracts counts as 1 unit; "
                f"set multiplier in jobs/{name.lower()}.toml."
            )


def as_line(row: Any) -> Line:
    terms = Terms(*(getattr(row, name) for name in stored_books.TERMS))
    return Line(row.line, terms, row.quantity, row.role or "", row.problem)


def _faults(
    connection: Connection, update: LedgerUpdate, file_id: int, request: Request
) -> Iterator[str]:
    """Of the fills that this file has brought."""
    quoted: dict[str, set[str]] = {}
    marks: dict[tuple[int, dt.date, Contract], tuple[float | None, float | None]] = {}
    for book, columns in sorted(update.new_fills, key=lambda pair: pair[1]["line"]):
        fill = SimpleNamespace(**columns)
        if fill.file_id != file_id or fill.problem or fill.price is None:
            continue  # a faulty line is reported with the file's others
        name = update.names[fill.underlying_id]
        listing = request.listing(name)
        if not listing.knows(fill.root) and name not in quoted:
            quoted[name] = stored_books.quoted_roots(connection, fill.underlying_id)
        checked = checked_fill(as_line(fill), fill.date, listing, quoted.get(name, ()))
        if (contract := checked.contract) is None:
            yield f"line {fill.line} leaves the book {book} incomplete. {checked.problem}"
            continue
        # Against the quotes loaded so far. The run compares it with the day's mark as well.
        if (key := (fill.underlying_id, fill.date, contract)) not in marks:
            marks[key] = stored_fills.quoted_price(connection, *key)
        level, quote = marks[key]
        mark = quote if contract.is_option else level
        if mark and (doubt := far_from_mark(contract, fill.price, mark, level or contract.strike)):
            yield f"line {fill.line}: {doubt}"
