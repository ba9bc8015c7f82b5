"""Writing the books' snapshots, and taking back what was loaded by mistake."""

import datetime as dt
import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Select, delete, func, insert, select, true, update

from riskbatch.desk.products import index_of
from riskbatch.store.access import stored_fills, stored_mandates
from riskbatch.store.access.stored_files import Counts
from riskbatch.store.schema.base import now
from riskbatch.store.schema.inputs import (
    Change,
    Close,
    Contract,
    Day,
    File,
    Portfolio,
    Position,
    Snapshot,
    UncoveredPosition,
    Underlying,
)
from riskbatch.store.schema.ledger import Fill, LedgerDoubt, Statement, StatementRow

_TERMS = ("underlying_id", "type", "root", "expiry", "strike", "barrier")
_SIZES = ("quantity", "multiplier", "problem", "role")
_UNCOVERED = ("symbol", "expiry", "quantity", "market_value", "tracker")


def _traded(*conditions: Any) -> Select[str, str]:
    """Each book with each underlying that it has fills in, without reading the fills."""
    own = (Fill.portfolio_id == Portfolio.id, Fill.underlying_id == Underlying.id, *conditions)
    pairs = select(Portfolio.name, Underlying.name).join_from(Portfolio, Underlying, true())
    return pairs.where(Portfolio.category == "book", select(Fill.id).where(*own).exists())


def underlyings_held(connection: Connection, books: Collection[str]) -> dict[str, set[str]]:
    """What each of these books holds in any of its snapshots or fills."""
    query = (
        select(Portfolio.name, Underlying.name)
        .join_from(Portfolio, Snapshot)
        .join(Position)
        .join(Underlying)
        .union(_traded())
    )
    held: dict[str, set[str]] = {book: set() for book in books}
    for book, underlying in connection.execute(query):
        if book in held:
            held[book].add(underlying)
    for underlying, roots in stored_mandates.proxies_by_underlying(connection).items():
        names = select(Portfolio.name).where(Portfolio.name.in_(books))
        stated = names.join(Snapshot).join(UncoveredPosition)
        stated = stated.where(UncoveredPosition.symbol.in_(roots))
        for book in connection.scalars(stated.union(names.join(Fill).where(Fill.root.in_(roots)))):
            held[book].add(underlying)
    return held


def books(connection: Connection) -> dict[str, str]:
    """Each book, with an underlying of its last snapshot or else of its fills."""
    last = select(func.max(Snapshot.id)).filter_by(removed_at=None).group_by(Snapshot.portfolio_id)
    names = select(Portfolio.name, Underlying.name).distinct()
    held = names.join_from(Portfolio, Snapshot).join(Position).join(Underlying)
    queries = (_traded(Fill.status == "live"), held.where(Snapshot.id.in_(last)))
    return {book: name for query in queries for book, name in sorted(connection.execute(query))}


def is_quoted(connection: Connection, underlying: str, root: str, expiry: dt.date) -> bool:
    """Whether the quotes have that expiry under a root or, if none has that root, under any."""
    listed = select(Contract.id).join(Underlying).where(Underlying.name == underlying).limit(1)
    of_root = listed.where(Contract.root == root)
    query = of_root if connection.scalar(of_root) else listed
    return connection.scalar(query.where(Contract.expiry == expiry)) is not None


def snapshot_holding(
    connection: Connection, book: int, date: dt.date, time: dt.datetime
) -> dt.date | None:
    """The date of an earlier day's snapshot that was taken after a fill's time."""
    own = select(func.min(Snapshot.date)).filter_by(portfolio_id=book, removed_at=None)
    return connection.scalar(own.where(Snapshot.date < date, Snapshot.taken_at >= time))


def only_priced(connection: Connection) -> set[str]:
    """The names that have closes and nothing else, as shares do. An index is never one of them."""
    is_more = select(Change.id).where(
        Change.underlying_id == Underlying.id, Change.kind != "closes"
    )
    has_closes = select(Close.date).where(Close.underlying_id == Underlying.id).exists()
    names = connection.scalars(select(Underlying.name).where(has_closes, ~is_more.exists()))
    return {name for name in names if index_of(name, True) != name}


def quoted(connection: Connection) -> list[str]:
    has_quotes = select(Day.id).where(Day.underlying_id == Underlying.id).exists()
    return sorted(connection.scalars(select(Underlying.name).where(has_quotes)))


def other_source(connection: Connection, book: str, date: dt.date, file_id: int) -> str | None:
    """The file that the book's snapshot of this date came from, unless it has this one's name."""
    query = select(File.name).join(Snapshot).join(Portfolio).order_by(Snapshot.id.desc())
    name = connection.scalar(
        query.where(Portfolio.name == book, Snapshot.date == date, Snapshot.removed_at.is_(None))
    )
    is_other = name and name != connection.scalar(select(File.name).filter_by(id=file_id))
    return name if is_other else None


def companions(
    connection: Connection, names: Collection[str], date: dt.date
) -> list[tuple[str, dt.date]]:
    """The other books, not flat, whose last snapshot is older and came with these books' last."""
    query = select(Portfolio.name, Snapshot.date, Snapshot.file_id, Snapshot.id).join(Snapshot)
    kept = query.where(Snapshot.removed_at.is_(None))
    rows = connection.execute(kept.order_by(Snapshot.date, Snapshot.id))
    last = {book: (day, file_id, number) for book, day, file_id, number in rows}
    shared = {last[book][:2] for book in names if book in last}
    is_open = func.coalesce(Position.quantity, 1) != 0
    return [
        (book, day)
        for book, (day, file_id, number) in sorted(last.items())
        if book not in names and day < date and (day, file_id) in shared
        if connection.scalar(select(func.count()).where(Position.snapshot_id == number, is_open))
    ]


def standing_apart(connection: Connection) -> list[str]:
    """The products, such as XSP, that are underlyings in their own right in this workspace.

    They have quotes, and either their index has none or books already hold lines under them.
    """
    has_quotes = select(Day.id).where(Day.underlying_id == Underlying.id).exists()
    ids = dict(connection.execute(select(Underlying.name, Underlying.id).where(has_quotes)).all())

    def has_lines(number: int) -> bool:
        queries = (select(table.line).filter_by(underlying_id=number) for table in (Position, Fill))
        return any(connection.execute(query.limit(1)).first() for query in queries)

    return [
        name
        for name, number in ids.items()
        if (index := index_of(name, True) or name) != name
        if index not in ids or has_lines(number)
    ]


def claim_lines(connection: Connection, name: str, underlying_id: int) -> None:
    """Lines of such a product that came before its quotes move from an index that has none."""
    index = index_of(name, True)
    if index in (None, name):
        return
    has_quotes = select(Day.id).where(Day.underlying_id == Underlying.id).exists()
    if number := connection.scalar(select(Underlying.id).filter_by(name=index).where(~has_quotes)):
        # Publishing copies a file's lines again only if its file's time differs.
        files = select(File.id, File.loaded_at)
        held = files.join(Snapshot).join(Position).filter_by(underlying_id=number, root=name)
        traded = files.join(StatementRow).filter_by(underlying_id=number, root=name)
        stored_fills.touch(connection, set(connection.scalars(traded)))
        for file_id, time in connection.execute(held.union(traded)).all():
            later = time + dt.timedelta(microseconds=1)
            connection.execute(update(File).filter_by(id=file_id).values(loaded_at=later))
        rows = select(StatementRow.id).filter_by(underlying_id=number, root=name)
        doubts = update(LedgerDoubt).where(LedgerDoubt.row_id.in_(rows))
        connection.execute(doubts.values(underlying_id=underlying_id))
        for table in (Position, Fill, StatementRow):
            own = update(table).filter_by(underlying_id=number, root=name)
            connection.execute(own.values(underlying_id=underlying_id))
        if not any(
            connection.execute(select(table.line).filter_by(underlying_id=number).limit(1)).first()
            for table in (Position, Fill)
        ):
            moved = update(Change).where(Change.underlying_id == number, Change.kind != "closes")
            connection.execute(moved.values(underlying_id=underlying_id))


def remove(
    connection: Connection, book: str, date: dt.date | None
) -> list[tuple[str, dt.date, int]]:
    """Take back a date's snapshot, or everything. Returns the kind, date and file of each part."""
    book_id = connection.scalar(select(Portfolio.id).filter_by(name=book))
    snapshots = update(Snapshot).filter_by(portfolio_id=book_id, removed_at=None)
    changes: dict[str, Any] = {"positions": snapshots.values(removed_at=now())}
    if date:
        changes["positions"] = changes["positions"].filter_by(date=date)
    else:
        fills = update(Fill).where(Fill.portfolio_id == book_id, Fill.status != "removed")
        changes["trades"] = fills.values(status="removed", kept_fees=0)
    removed = [
        (kind, day, file_id)
        for kind, change in changes.items()
        for day, file_id in connection.execute(change.returning(*change.table.c["date", "file_id"]))
    ]
    file_ids = {file_id for _, _, file_id in removed}
    if not date:
        stored_fills.touch(connection, {number for kind, _, number in removed if kind == "trades"})
        connection.execute(delete(LedgerDoubt).filter_by(portfolio_id=book_id))
        statements = update(Statement).filter_by(portfolio_id=book_id, removed_at=None)
        file_ids.update(
            connection.scalars(statements.values(removed_at=now()).returning(Statement.file_id))
        )
    # No later load may pass for a repeat of a file whose contents have been taken back.
    for file_id in file_ids:
        options = json.loads(connection.scalar(select(File.options).filter_by(id=file_id)) or "{}")
        marked = json.dumps(options | {"removed": True}, sort_keys=True)
        connection.execute(update(File).filter_by(id=file_id).values(options=marked))
    return removed


def spot_before(connection: Connection, underlying: str, date: dt.date) -> float | None:
    return connection.scalar(
        select(Day.spot)
        .join(Underlying)
        .where(Underlying.name == underlying, Day.date <= date, Day.spot.is_not(None))
        .order_by(Day.date.desc())
        .limit(1)
    )


def write_snapshot(
    connection: Connection,
    file_id: int,
    book: str,
    date: dt.date,
    lines: Sequence[Mapping[str, Any]],
    uncovered: Sequence[Mapping[str, Any]],
    taken_at: dt.datetime | None,
) -> Counts | None:
    """Add a snapshot and say how it differs from the last of its date; None if it does not."""
    book_id = stored_fills.book_id(connection, book)
    own = select(Snapshot.id, Snapshot.taken_at).filter_by(portfolio_id=book_id, date=date)
    latest = own.filter_by(removed_at=None).order_by(Snapshot.id.desc())
    number, old_time = connection.execute(latest).first() or (None, None)

    def compared(table: Any, names: Sequence[str], rows: Any) -> tuple[Counter[Any], Counter[Any]]:
        stored = select(*(getattr(table, name) for name in names)).filter_by(snapshot_id=number)
        given = (tuple(row[name] for name in names) for row in rows)
        return Counter(map(tuple, connection.execute(stored))), Counter(given)

    names = (*_TERMS, *_SIZES)
    old, new = compared(Position, names, lines)
    old_uncovered, new_uncovered = compared(UncoveredPosition, _UNCOVERED, uncovered)
    if (old, old_uncovered, old_time) == (new, new_uncovered, taken_at):
        return None
    snapshot = {"portfolio_id": book_id, "date": date, "file_id": file_id, "taken_at": taken_at}
    snapshot_id = connection.execute(insert(Snapshot).returning(Snapshot.id), snapshot).scalar_one()
    place = {"snapshot_id": snapshot_id}
    if lines:
        rows = [place | {name: line[name] for name in ("line", *names)} for line in lines]
        connection.execute(insert(Position), rows)
    if uncovered:
        rows = [place | {"ordinal": i, **line} for i, line in enumerate(uncovered)]
        connection.execute(insert(UncoveredPosition), rows)
    came, went = (
        Counter(row[: len(_TERMS)] for row in rows.elements()) for rows in (new - old, old - new)
    )
    n_changed = (came & went).total()
    return Counts(came.total() - n_changed, n_changed, went.total() - n_changed)
