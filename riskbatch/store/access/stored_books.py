"""Reading the books' snapshots and fills."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, or_, select

from riskbatch.desk import holdings
from riskbatch.desk.contracts import UNCOVERED, Listing, Terms
from riskbatch.desk.uncovered import Uncovered
from riskbatch.store.schema.inputs import (
    Contract,
    File,
    Portfolio,
    Position,
    Snapshot,
    UncoveredPosition,
)
from riskbatch.store.schema.ledger import Fill, LedgerDoubt, StatementRow

_COUNTING = (
    select(func.max(Snapshot.id))
    .where(Snapshot.removed_at.is_(None))
    .group_by(Snapshot.portfolio_id, Snapshot.date)
)
TERMS = ("type", "root", "expiry", "strike", "barrier", "multiplier")
_LINE = ("line", *TERMS, "quantity", "role", "problem")
_LONGEST_FUTURE = dt.timedelta(days=120)  # that an option on one delivers


def read_snapshots(connection: Connection) -> dict[str, list[tuple[dt.date, int]]]:
    """By book, in the order of their names: the date and id of each snapshot that counts."""
    query = select(Portfolio.name, Snapshot.date, Snapshot.id).join(Snapshot)
    books: dict[str, list[tuple[dt.date, int]]] = {}
    for name, date, number in sorted(connection.execute(query.where(Snapshot.id.in_(_COUNTING)))):
        books.setdefault(name, []).append((date, number))
    return books


def read_snapshot(
    connection: Connection,
    snapshot_id: int,
    underlying_id: int,
    listing: Listing,
    strikes: Collection[float] | None = None,
) -> holdings.Snapshot:
    """Its lines on one underlying; given `strikes`, without the options at any other."""
    query = select(*(getattr(Position, name) for name in _LINE))
    own = query.filter_by(snapshot_id=snapshot_id, underlying_id=underlying_id)
    if strikes is not None:
        own = own.where(or_(Position.strike.is_(None), Position.strike.in_(strikes)))
    rows = connection.execute(own.order_by(Position.line))
    lines = [holdings.with_contract(_line(row), listing) for row in rows]
    facts = select(Snapshot.date, Snapshot.taken_at, Snapshot.file_id).filter_by(id=snapshot_id)
    date, taken_at, file_id = connection.execute(facts).one()
    return holdings.Snapshot(date, lines, taken_at, file_id)


def bearing_from(date: dt.date, listing: Listing) -> ColumnElement[bool]:
    """The fills that bear on holdings from a date: faulty ones, and those that had not expired."""
    cash_settled = ["", listing.index, *(product.root for product in listing.of_type("option"))]
    may_deliver = Fill.strike.is_not(None) & Fill.root.not_in(cash_settled)
    return or_(
        Fill.expiry.is_(None),
        Fill.expiry >= date,
        Fill.expiry < Fill.date,
        Fill.problem.is_not(None),
        may_deliver & (Fill.expiry >= date - _LONGEST_FUTURE),
    )


def read_fills(
    connection: Connection, underlying_id: int, listing: Listing, *conditions: ColumnElement[bool]
) -> dict[str, list[holdings.Fill]]:
    """By book, those that count or cost a fee.

    Their order does not depend on how they were loaded, so that sums round alike.
    """
    names = ("date", "price", "fees", "row_id", "first_file_id", "effect", "executed_at")
    query = (
        select(*(getattr(Fill, name) for name in (*_LINE, *names, "status", "kept_fees")))
        .add_columns(
            Portfolio.name.label("book"), File.name.label("file"), StatementRow.calendar_day
        )
        .join_from(Fill, Portfolio)
        .join(StatementRow, StatementRow.id == Fill.row_id)
        .join(File, File.id == Fill.file_id)
        .where(Fill.underlying_id == underlying_id, *conditions)
        .where(Fill.status.in_(("live", "settlement")) | (Fill.kept_fees != 0))
    )
    rows = connection.execute(query).all()
    is_odd = any(not listing.knows(root) for root in {row.root for row in rows})
    quoted = quoted_roots(connection, underlying_id) if is_odd else ()
    fills = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.date, repr(row[1:10]), row.price or 0, row.fees)):
        line, price, fees = _line(row), row.price, row.fees
        if row.status == "live":
            line = holdings.checked_fill(line, row.date, listing, quoted)
        else:
            if row.status != "settlement":
                line, fees = line._replace(quantity=0.0), row.kept_fees
            is_sound = line.terms.is_complete
            line = (
                holdings.with_contract(line._replace(problem=None), listing) if is_sound else line
            )
            price = price or 0.0
        place = (row.file, row.row_id, row.first_file_id, row.effect or "", row.executed_at)
        fill = holdings.Fill(
            row.date, line, price, fees, *place, row.calendar_day, row.status != "live"
        )
        fills[row.book].append(fill)
    return fills


def has_fills(
    connection: Connection, underlying_id: int, book: str, first: dt.date, last: dt.date
) -> bool:
    query = select(Fill.id).join(Portfolio).where(Portfolio.name == book, Fill.status == "live")
    own = query.where(Fill.underlying_id == underlying_id, Fill.date.between(first, last))
    return connection.scalar(own.limit(1)) is not None


def read_uncovered(connection: Connection, snapshot_id: int) -> list[Uncovered]:
    query = select(*(getattr(UncoveredPosition, name) for name in Uncovered._fields))
    own = query.filter_by(snapshot_id=snapshot_id).order_by(UncoveredPosition.ordinal)
    return [Uncovered(*row) for row in connection.execute(own)]


def read_uncovered_fills(connection: Connection) -> dict[str, list[tuple[dt.date, Uncovered]]]:
    """By book and in order, each valued at its own price."""
    value = Fill.quantity * Fill.price * Fill.multiplier
    query = select(Portfolio.name, Fill.date, Fill.root, Fill.expiry, Fill.quantity, value).join(
        Fill
    )
    own = query.where(Fill.underlying_id.is_(None), Fill.type == UNCOVERED, Fill.status == "live")
    fills = defaultdict(list)
    for book, date, symbol, expiry, quantity, worth in connection.execute(
        own.order_by(Fill.date, Fill.price, Fill.quantity)
    ):
        fills[book].append((date, Uncovered(symbol, expiry, quantity, worth)))
    return fills


def _line(row: Any) -> holdings.Line:
    number, *terms, quantity, role, problem = row[:10]
    return holdings.Line(number, Terms(*terms), quantity, role or "", problem)


def first_fills(connection: Connection, underlying_id: int) -> dict[str, dt.date]:
    query = select(Portfolio.name, func.min(Fill.date)).join(Fill).group_by(Portfolio.name)
    own = query.where(Fill.underlying_id == underlying_id, Fill.status == "live")
    return dict(connection.execute(own).all())


def quoted_roots(connection: Connection, underlying_id: int) -> set[str]:
    query = select(Contract.root).filter_by(underlying_id=underlying_id).distinct()
    return set(connection.scalars(query))


def barriers_first_held(
    connection: Connection, book: str, underlying_id: int
) -> dict[tuple[Any, ...], dt.date]:
    """When a book first held each (expiry, strike, barrier), by a snapshot or a fill."""
    first: dict[tuple[Any, ...], dt.date] = {}
    sources: Any = (
        (Position, Snapshot.date, Position.__table__.join(Snapshot), Snapshot.id.in_(_COUNTING)),
        (Fill, Fill.date, Fill.__table__, Fill.status == "live"),
    )
    for table, date, source, counts in sources:
        terms = (table.expiry, table.strike, table.barrier)
        query = (
            select(*terms, func.min(date))
            .select_from(source.join(Portfolio))
            .where(Portfolio.name == book, table.underlying_id == underlying_id, counts)
            .where(table.barrier.is_not(None), table.quantity != 0)
            .group_by(*terms)
        )
        for expiry, *levels, day in connection.execute(query):
            key = (
                expiry,
                *(level and round(level, 8) for level in levels),
            )  # as a contract has them
            first[key] = min(day, first.get(key, day))
    return first


def last_date(connection: Connection, underlying_id: int) -> dt.date:
    """Of any fill or snapshot that may bear on an underlying's books."""
    is_own = Fill.underlying_id.is_(None) | (Fill.underlying_id == underlying_id)
    queries = (
        select(func.max(Fill.date)).where(is_own, Fill.status.in_(("live", "settlement"))),
        select(func.max(Snapshot.date)).where(Snapshot.removed_at.is_(None)),
        select(func.max(LedgerDoubt.date)).filter_by(underlying_id=underlying_id),
    )
    return max(connection.scalar(query) or dt.date.min for query in queries)
