"""The statements, their rows and the users' marks: adding them, and reading some days of them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from riskbatch.desk.ledger.rows import CORRECTED_WITHIN
from riskbatch.store.schema.base import now
from riskbatch.store.schema.inputs import File, Portfolio
from riskbatch.store.schema.ledger import Fill, Mark, Statement, StatementRow

_AT_ONCE = 500  # values in one IN
_ROUNDING = 2e-6
_LINKING = (
    "portfolio_id",
    "date",
    "trade_key",
    "may_cancel",
    "type",
    "strike",
    "quantity",
    "price",
)
_ROWS = StatementRow.__table__


def in_parts(values: Iterable[Any]) -> Iterator[list[Any]]:
    listed = sorted(values)
    return (listed[start : start + _AT_ONCE] for start in range(0, len(listed), _AT_ONCE))


def add(connection: Connection, statement: dict[str, Any], rows: list[dict[str, Any]]) -> None:
    connection.execute(insert(Statement.__table__), statement)
    connection.execute(insert(_ROWS), rows)


def set_replaced(connection: Connection, book: int, file_id: int, by: int) -> None:
    own = update(Statement).filter_by(portfolio_id=book, file_id=file_id)
    connection.execute(own.values(replaced_by_id=by))


def last_file_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(File.id))) or 0


def add_mark(connection: Connection, row_id: int, meaning: str) -> None:
    row = {"row_id": row_id, "meaning": meaning, "last_file_id": last_file_id(connection)}
    connection.execute(insert(Mark), row | {"marked_at": now()})


def read_marks(connection: Connection, book: int) -> Sequence[Any]:
    query = select(Mark.row_id, Mark.meaning, Mark.last_file_id).join(StatementRow)
    return connection.execute(query.filter_by(portfolio_id=book).order_by(Mark.id)).all()


def read_statements(
    connection: Connection, book: int, first: dt.date, last: dt.date, file_ids: Collection[int] = ()
) -> list[Row[Any]]:
    """Those that cover any of some days, and those of some files, in the order of loading."""
    query = (
        select(Statement.__table__, File.name, File.sha256, File.options, File.n_bytes)
        .join(File, File.id == Statement.file_id)
        .where(Statement.portfolio_id == book)
    )
    conditions: list[Any] = [(Statement.first_date <= last) & (Statement.as_of >= first)]
    conditions += [Statement.file_id.in_(part) for part in in_parts(file_ids)]
    found = {row.file_id: row for it in conditions for row in connection.execute(query.where(it))}
    return [found[number] for number in sorted(found)]


def later_namesakes(connection: Connection, file_id: int) -> Sequence[Any]:
    """The later files of trades with a file's name, and whether each `has_replaced` it."""
    name = select(File.name).filter_by(id=file_id).scalar_subquery()
    replacing = select(Statement.replaced_by_id).filter_by(file_id=file_id)
    query = select(File.sha256, File.n_bytes, File.id.in_(replacing).label("has_replaced"))
    later = query.where(File.id > file_id, File.name == name, File.kind == "trades")
    return connection.execute(later).all()


def earlier_namesakes(connection: Connection, file_id: int, date: dt.date) -> Sequence[Any]:
    """The name, book and file of each standing statement of a day under a file's name."""
    name = select(File.name).filter_by(id=file_id).scalar_subquery()
    query = (
        select(Portfolio.name, Statement.portfolio_id, Statement.file_id)
        .join_from(Statement, Portfolio)
        .join(File, File.id == Statement.file_id)
        .where(File.name == name, File.id < file_id, Statement.removed_at.is_(None))
        .where(
            Statement.replaced_by_id.is_(None),
            Statement.first_date <= date,
            Statement.as_of >= date,
        )
    )
    return connection.execute(query).all()


def read_file_rows(connection: Connection, book: int, file_id: int) -> Sequence[Row[Any]]:
    query = select(_ROWS).filter_by(file_id=file_id).order_by(StatementRow.id)
    return [row for row in connection.execute(query) if row.portfolio_id == book]


def days_with_fills(
    connection: Connection, book: int, first: dt.date, last: dt.date
) -> set[dt.date]:
    query = select(Fill.date).filter_by(portfolio_id=book).where(Fill.date.between(first, last))
    return set(connection.scalars(query.distinct()))


def read_linked_days(connection: Connection, book: int, days: set[dt.date]) -> list[Row[Any]]:
    """The rows of some days, and of every day that a cancellation or an id links to those."""
    rows: list[Row[Any]] = []
    known: set[dt.date] = set()
    while days := days - known:
        known |= days
        own = select(_ROWS).filter_by(portfolio_id=book)
        new = [
            row
            for part in in_parts(days)
            for row in connection.execute(own.where(StatementRow.date.in_(part)))
        ]
        rows += new
        days = _linked_days(connection, book, new) if new else set()
    return rows


def _linked_days(connection: Connection, book: int, rows: list[Any]) -> set[dt.date]:
    """Of rows that share an id and their figures, and of cancellations with what they may mean."""
    table, dates = StatementRow, [row.date for row in rows]
    first, last = min(dates) - CORRECTED_WITHIN, max(dates) + CORRECTED_WITHIN
    brief = select(*(getattr(table, name) for name in _LINKING))
    near = brief.where(table.portfolio_id == book, table.date.between(first, last))
    by_key, by_size = defaultdict(list), defaultdict(list)
    for row in rows:
        by_key[row.trade_key].append(row)
        by_size[_size(row)].append(row)
    by_key.pop(None, None)

    candidates = list(connection.execute(near.filter_by(may_cancel=True)))
    for part in in_parts(by_key):  # by the id alone, which has the narrowest index
        named = connection.execute(brief.where(table.trade_key.in_(part)))
        candidates += [it for it in named if it.portfolio_id == book and first <= it.date <= last]
    if cancelling := [row for row in rows if row.may_cancel]:
        strikes = [row.strike for row in cancelling if row.strike]
        is_alike: Any = func.abs(table.quantity).in_({abs(row.quantity or 0) for row in cancelling})
        is_alike &= table.strike.is_(None) | table.strike.between(
            min(strikes, default=0) - _ROUNDING, max(strikes, default=0) + _ROUNDING
        )
        if all(prices := [row.price for row in cancelling]):
            is_alike &= table.price.between(min(prices) - _ROUNDING, max(prices) + _ROUNDING)
        candidates += connection.execute(near.where(is_alike))
    return {
        other.date
        for other in candidates
        if any(_are_linked(row, other) for row in by_key.get(other.trade_key, ()))
        or any(_are_linked(row, other) for row in by_size.get(_size(other), ()))
    }


def _are_linked(one: Any, other: Any) -> bool:
    has_same_id = one.trade_key is not None and one.trade_key == other.trade_key
    is_same_size = _size(one) == _size(other)
    is_alike = is_same_size and abs((one.price or 0) - (other.price or 0)) < _ROUNDING
    if not (one.may_cancel or other.may_cancel):
        return has_same_id and is_alike
    is_bare = any(row.may_cancel and not row.price for row in (one, other))
    return has_same_id or is_alike or (is_same_size and is_bare)


def _size(row: Any) -> Hashable:
    return row.type, row.strike and round(row.strike, 6), abs(row.quantity or 0)
