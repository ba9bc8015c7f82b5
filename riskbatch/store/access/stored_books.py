"""Reading the books' snapshots and fills."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, func, or_, select

from riskbatch.desk import holdings
from riskbatch.desk.contracts import SHARE, UNCOVERED, Listing, Terms
from riskbatch.desk.products import TRACKERS
from riskbatch.desk.uncovered import CountedShares, Uncovered
from riskbatch.store.schema.inputs import (
    Contract,
    File,
    Portfolio,
    Position,
    Snapshot,
    UncoveredPosition,
    Underlying,
)
from riskbatch.store.schema.ledger import Fill, LedgerDoubt, StatementRow

COUNTING = (
    select(func.max(Snapshot.id))
    .where(Snapshot.removed_at.is_(None))
    .group_by(Snapshot.portfolio_id, Snapshot.date)
)
TERMS = ("type", "root", "expiry", "strike", "barrier", "multiplier")
_LINE = ("line", *TERMS, "quantity", "role", "problem")
_LONGEST_FUTURE = dt.timedelta(days=120)  # that an option on one delivers
# A backtest asks these for each book and day, and building a query takes longer than running it.
_SNAPSHOT = select(Snapshot.date, Snapshot.taken_at, Snapshot.file_id).filter_by(
    id=bindparam("snapshot")
)
_POSITIONS = (
    select(*(getattr(Position, name) for name in _LINE))
    .filter_by(snapshot_id=bindparam("snapshot"), underlying_id=bindparam("underlying"))
    .order_by(Position.line)
)
_UNCOVERED = (
    select(*(getattr(UncoveredPosition, name) for name in (*Uncovered._fields, "tracker")))
    .filter_by(snapshot_id=bindparam("snapshot"))
    .order_by(UncoveredPosition.ordinal)
)


def read_snapshots(connection: Connection) -> dict[str, list[tuple[dt.date, int]]]:
    """By book, in the order of their names: the date and id of each snapshot that counts."""
    query = select(Portfolio.name, Snapshot.date, Snapshot.id).join(Snapshot)
    books: dict[str, list[tuple[dt.date, int]]] = {}
    for name, date, number in sorted(connection.execute(query.where(Snapshot.id.in_(COUNTING)))):
        books.setdefault(name, []).append((date, number))
    return books


def read_snapshot(
    connection: Connection,
    snapshot_id: int,
    underlying_id: int,
    listing: Listing,
    strikes: Collection[float] | None = None,
    proxies: Collection[str] = (),
) -> holdings.Snapshot:
    """Its lines on one underlying; given `strikes`, without the options at any other."""
    own, keys = _POSITIONS, {"snapshot": snapshot_id, "underlying": underlying_id}
    if strikes is not None:
        own = own.where(or_(Position.strike.is_(None), Position.strike.in_(strikes)))
    rows = connection.execute(own, keys).all()
    lines = [holdings.with_contract(_line(row), listing) for row in rows]
    if proxies:
        lines += _proxies_lines(connection, snapshot_id, listing, proxies)
    date, taken_at, file_id = connection.execute(_SNAPSHOT, keys).one()
    return holdings.Snapshot(date, lines, taken_at, file_id)


def _proxies_lines(
    connection: Connection, snapshot_id: int, listing: Listing, proxies: Collection[str]
) -> Iterator[holdings.Line]:
    """They are numbered after the snapshot's other lines."""
    last = connection.scalar(select(func.max(Position.line)).filter_by(snapshot_id=snapshot_id))
    line = UncoveredPosition
    query = select(line.symbol, line.quantity).filter_by(snapshot_id=snapshot_id, expiry=None)
    rows = connection.execute(query.where(line.symbol.in_(proxies)).order_by(line.ordinal))
    for number, (symbol, quantity) in enumerate(rows, (last or 0) + 1):
        terms = Terms(SHARE, symbol, None, None, None, None)
        problem = None if quantity is not None else "The quantity is not a number."
        yield holdings.with_contract(holdings.Line(number, terms, quantity, "", problem), listing)


def is_fill_of_shares(roots: Collection[str]) -> ColumnElement[bool]:
    """Under whatever underlying they were loaded."""
    return Fill.root.in_(roots) & Fill.type.in_((SHARE, UNCOVERED)) & Fill.expiry.is_(None)


def _is_fill_under(underlying_id: int, proxies: Collection[str]) -> ColumnElement[bool]:
    is_own = Fill.underlying_id == underlying_id
    return is_own | is_fill_of_shares(proxies) if proxies else is_own


def bearing_from(date: dt.date, listing: Listing) -> ColumnElement[bool]:
    """The fills that bear on holdings from a date: faulty ones, unexpired ones and deliveries."""
    cash_settled = ["", listing.index, *(product.root for product in listing.of_type("option"))]
    may_deliver = Fill.strike.is_not(None) & Fill.root.not_in(cash_settled)
    return or_(
        Fill.expiry.is_(None),
        Fill.expiry >= date,
        Fill.expiry < Fill.date,
        Fill.problem.is_not(None),
        may_deliver & (Fill.expiry >= date - _LONGEST_FUTURE),
        Fill.root.in_([product.root for product in listing.of_type("tracker")]),
    )


def read_fills(
    connection: Connection,
    underlying_id: int,
    listing: Listing,
    *conditions: ColumnElement[bool],
    proxies: Collection[str] = (),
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
        .where(_is_fill_under(underlying_id, proxies), *conditions)
        .where(Fill.status.in_(("live", "settlement")) | (Fill.kept_fees != 0))
    )
    rows = connection.execute(query).all()
    is_odd = any(not listing.knows(root) for root in {row.root for row in rows})
    quoted = quoted_roots(connection, underlying_id) if is_odd else ()
    fills = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.date, repr(row[1:10]), row.price or 0, row.fees)):
        line, price, fees = _line(row), row.price, row.fees
        if row.type == UNCOVERED:
            line = line._replace(terms=line.terms._replace(type=SHARE))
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
    connection: Connection,
    underlying_id: int,
    book: str,
    first: dt.date,
    last: dt.date,
    proxies: Collection[str],
) -> bool:
    query = select(Fill.id).join(Portfolio).where(Portfolio.name == book, Fill.status == "live")
    own = query.where(_is_fill_under(underlying_id, proxies), Fill.date.between(first, last))
    return connection.scalar(own.limit(1)) is not None


def read_uncovered(
    connection: Connection, snapshot_id: int, counted: CountedShares
) -> list[Uncovered]:
    rows = connection.execute(_UNCOVERED, {"snapshot": snapshot_id})
    return [Uncovered(*row[:-1]) for row in rows if not counted.includes(row.symbol, row.tracker)]


def read_uncovered_fills(
    connection: Connection, counted: CountedShares
) -> dict[str, list[tuple[dt.date, Uncovered]]]:
    """By book and in order, each valued at its own price.

    They include those in a tracker whose index has no quotes.
    """
    strays = TRACKERS.keys() - counted.others
    indices = select(Underlying.id).where(
        Underlying.name.in_({TRACKERS[it].index for it in strays})
    )
    query = select(Portfolio.name, Fill.__table__).join(Portfolio)
    query = query.where(Fill.status.in_(("live", "settlement")), Fill.quantity != 0)
    rows = [
        *connection.execute(query.where(Fill.underlying_id.is_(None), Fill.type == UNCOVERED)),
        *connection.execute(query.where(Fill.underlying_id.in_(indices), Fill.root.in_(strays))),
    ]
    fills = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.date, row.price or 0, row.quantity)):
        symbol, multiplier = row.root, row.multiplier
        if row.type != UNCOVERED:
            terms = Terms(*(getattr(row, name) for name in TERMS))
            symbol = terms.name if row.strike else row.root
            multiplier = multiplier or (TRACKERS[row.root].multiplier if row.strike else 1)
        if (row.status == "live" or row.type == SHARE) and not counted.includes(symbol, None):
            worth = row.quantity * row.price * multiplier if row.price and multiplier else None
            fills[row.name].append((row.date, Uncovered(symbol, row.expiry, row.quantity, worth)))
    return fills


def _line(row: Any) -> holdings.Line:
    number, *terms, quantity, role, problem = row[:10]
    return holdings.Line(number, Terms(*terms), quantity, role or "", problem)


def first_fills(
    connection: Connection, underlying_id: int, proxies: Collection[str] = ()
) -> dict[str, dt.date]:
    query = select(Portfolio.name, func.min(Fill.date)).join(Fill).group_by(Portfolio.name)
    own = query.where(_is_fill_under(underlying_id, proxies), Fill.status == "live")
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
        (Position, Snapshot.date, Position.__table__.join(Snapshot), Snapshot.id.in_(COUNTING)),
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
    is_own = (
        Fill.underlying_id.is_(None) | (Fill.underlying_id == underlying_id) | (Fill.type == SHARE)
    )
    queries = (
        select(func.max(Fill.date)).where(is_own, Fill.status.in_(("live", "settlement"))),
        select(func.max(Snapshot.date)).where(Snapshot.removed_at.is_(None)),
        select(func.max(LedgerDoubt.date)).filter_by(underlying_id=underlying_id),
    )
    return max(connection.scalar(query) or dt.date.min for query in queries)
