"""The statements, their rows and the users' marks: adding them, and reading some days of them."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Row, func, insert, or_, select, update

from riskbatch.desk.ledger.rows import CORRECTED_WITHIN
from riskbatch.store.schema.base import now
from riskbatch.store.schema.inputs import File
from riskbatch.store.schema.ledger import Fill, Mark, Statement, StatementRow

_AT_ONCE = 500  # values in one IN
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
        days = _linked_days(connection, book, new, known) if new else set()
    return rows


def _linked_days(
    connection: Connection, book: int, rows: list[Row[Any]], known: set[dt.date]
) -> set[dt.date]:
    dates, table = [row.date for row in rows], StatementRow
    first, last = min(dates) - CORRECTED_WITHIN, max(dates) + CORRECTED_WITHIN
    brief = select(
        table.date, table.trade_key, table.strike, table.quantity, table.price, table.portfolio_id
    )
    near = brief.where(table.portfolio_id == book, table.date.between(first, last))
    keys, figures = {row.trade_key for row in rows} - {None}, {_figures(row) for row in rows}
    sizes = {size for size, _ in figures}
    found = {
        other.date
        for other in connection.execute(near.filter_by(may_cancel=True))
        if other.trade_key in keys
        or _figures(other) in figures
        or (not other.price and _figures(other)[0] in sizes)
    }
    named = {(row.trade_key, _figures(row)) for row in rows}
    cancelling = [row for row in rows if row.may_cancel]
    cancelled = {row.trade_key for row in cancelling}
    for part in in_parts(keys):  # by the id alone, which has the narrowest index
        found.update(
            other.date
            for other in connection.execute(brief.where(table.trade_key.in_(part)))
            if other.portfolio_id == book and first <= other.date <= last
            if other.trade_key in cancelled or (other.trade_key, _figures(other)) in named
        )
    wanted = {(abs(row.quantity or 0), row.price or 0) for row in cancelling}
    for part in in_parts(wanted):
        alike = (
            (func.abs(table.quantity) == size) & (table.price.between(p - 1e-6, p + 1e-6) | (not p))
            for size, p in part
        )
        found.update(connection.scalars(near.with_only_columns(table.date).where(or_(*alike))))
    return found - known


def _figures(row: Any) -> tuple[tuple[float | None, float], float]:
    strike = row.strike and round(row.strike, 6)
    return (strike, abs(row.quantity or 0)), round(row.price or 0, 6)
