"""Columns of NumPy arrays to and from tables, without ORM objects."""

import datetime as dt
import io
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from importlib import import_module
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Select

from riskbatch.store.schema import Base

Columns = Mapping[str, Any]

# One statement that inserts many rows is about twice as fast as `executemany` of single rows.
_ROWS_PER_STATEMENT = (64, 8, 1)
DTYPES = {float: "f8", int: "i8", bool: "?", dt.date: "M8[D]", dt.datetime: "M8[us]"}


def insert(connection: Connection, table: type[Base], columns: Columns) -> None:
    """Append rows given as arrays, lists or single values to repeat.

    Dates are `datetime64[D]` or `date`. NaN, NaT and None become NULL, which a column that
    must hold a value refuses.
    """
    arrays = tuple(flattened(columns).values())
    if not arrays[0].size:
        return
    write = _insert_sqlite if connection.dialect.name == "sqlite" else _copy_postgresql
    write(connection.connection.cursor(), table.__tablename__, tuple(columns), arrays)


def flattened(columns: Columns) -> dict[str, NDArray[Any]]:
    """Of any shapes that broadcast together, to one cell for each row."""
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    shapes = {array.shape for array in arrays.values()}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    return {
        name: (array if array.shape == shape else np.full(shape, array)).ravel()
        for name, array in arrays.items()
    }


def insert_missing(connection: Connection, table: type[Base], rows: list[dict[str, Any]]) -> None:
    """Add the rows whose unique key is new. Safe when another writer adds the same ones."""
    dialect = import_module(f"sqlalchemy.dialects.{connection.dialect.name}")
    if rows:
        connection.execute(dialect.insert(table).on_conflict_do_nothing(), rows)


def read(connection: Connection, query: Select[*tuple[Any, ...]]) -> dict[str, NDArray[Any]]:
    """A query's result by column. NULL is NaN among floats, NaT among dates, else None."""
    (columns,) = read_in_parts(connection, query, None)
    return columns


def read_in_parts(
    connection: Connection, query: Select[*tuple[Any, ...]], n_rows: int | None
) -> Iterator[dict[str, NDArray[Any]]]:
    """As `read`, at most `n_rows` at a time. The last part may be empty."""
    with connection.execute(query) as result:
        assert result.cursor is not None
        rows = iter(result.cursor)  # type: ignore[call-overload]
        while True:
            columns = by_column(query, islice(rows, n_rows))
            yield columns
            if len(next(iter(columns.values()))) != n_rows:
                return


def by_column(
    query: Select[*tuple[Any, ...]], rows: Iterable[tuple[Any, ...]]
) -> dict[str, NDArray[Any]]:
    """Of a query's rows as the driver gives them."""
    fields = []
    for name, column in query.selected_columns.items():
        kind = column.type.python_type
        may_be_null = kind in (int, bool) and getattr(column, "nullable", False)
        fields.append((name, "O" if may_be_null else DTYPES.get(kind, "O")))
    records = np.fromiter(rows, dtype=fields)
    return {name: np.ascontiguousarray(records[name]) for name, _ in fields}


@lru_cache(maxsize=256)
def _statement(table: str, names: tuple[str, ...], n_rows: int) -> str:
    row = f"({','.join('?' * len(names))})"
    return f"INSERT INTO {table} ({','.join(names)}) VALUES {','.join([row] * n_rows)}"


def _insert_sqlite(
    cursor: Any, table: str, names: tuple[str, ...], arrays: tuple[NDArray[Any], ...]
) -> None:
    cells = np.empty((len(arrays[0]), len(names)), dtype=object)
    for i, values in enumerate(arrays):
        cells[:, i] = _sqlite_values(values)
    for n_rows in _ROWS_PER_STATEMENT:
        if split := len(cells) - len(cells) % n_rows:
            blocks, cells = cells[:split].reshape(-1, n_rows * len(names)), cells[split:]
            cursor.executemany(_statement(table, names, n_rows), blocks.tolist())


def _sqlite_values(values: NDArray[Any]) -> NDArray[Any] | list[str | None]:
    if values.dtype.kind == "b":
        return values.astype(np.int8)  # the driver binds int much faster than bool
    if values.dtype.kind == "M" or isinstance(values[0], dt.date):
        dates = values.astype("M8[D]").tolist()
        texts = {date: date and date.isoformat() for date in set(dates)}
        return [texts[date] for date in dates]
    return values


def _copy_postgresql(
    cursor: Any, table: str, names: tuple[str, ...], arrays: tuple[NDArray[Any], ...]
) -> None:
    import pyarrow as pa
    from pyarrow import csv

    rows = pa.table([pa.array(np.array(a), from_pandas=True) for a in arrays], names=names)
    text = io.BytesIO()
    csv.write_csv(rows, text, csv.WriteOptions(include_header=False))
    with cursor.copy(f"COPY {table} ({','.join(names)}) FROM STDIN (FORMAT csv)") as copy:
        copy.write(text.getbuffer())
