"""Bringing the `base` schema of a DuckDB file in line with the system of record.

Only the rows under a parent whose token differs are copied again, so a night reads none of the
earlier nights' results.
"""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray
from sqlalchemy import Connection, Table, select

from riskbatch.reports.contents import (
    FAMILIES,
    NIGHTLY,
    WHOLE,
    Snapshot,
    columns_of,
    fingerprint,
    queries,
)
from riskbatch.store import bulk
from riskbatch.store.recent import Written, just_written
from riskbatch.store.schema import inputs

Arrays = dict[str, NDArray[Any]]

_TYPES = {
    float: "DOUBLE",
    int: "INTEGER",
    bool: "BOOLEAN",
    str: "VARCHAR",
    dt.date: "DATE",
    dt.datetime: "TIMESTAMP",
}
_KEYS_AT_ONCE, _ROWS_AT_ONCE = 40, 250_000  # in one query, and in memory


_CONTRACTS = inputs.Contract.__table__


def definitions() -> Iterator[str]:
    yield "CREATE SCHEMA base"
    for table in (*WHOLE, _CONTRACTS, *(t for family in FAMILIES.values() for t in family.tables)):
        columns = (f'"{c.name}" {_TYPES[c.type.python_type]}' for c in columns_of(table))
        yield f"CREATE TABLE base.{table.name} ({', '.join(columns)})"
    for name in FAMILIES:
        yield f"CREATE TABLE base.{name}_tokens (key INTEGER, token VARCHAR)"
    yield "CREATE TABLE base.fingerprints (name VARCHAR, fingerprint VARCHAR)"


def small_table(snapshot: Snapshot, name: str) -> Arrays:
    return bulk.by_column(queries()[name], snapshot[name])


def register(target: DuckDBPyConnection, name: str, columns: Arrays) -> None:
    """Make columns a table that queries can name. NaN, NaT and None are NULL in it."""
    # DuckDB reads NumPy's times but not its dates, and would make fixed-width text an enum.
    kinds = {"M": "M8[us]", "U": "O"}
    # From a sample, it could take a column of objects for whole numbers, and round the others.
    target.execute(f"SET pandas_analyze_sample = {2**40}")
    target.register(
        name, {c: np.ascontiguousarray(a, kinds.get(a.dtype.kind)) for c, a in columns.items()}
    )


def update(source: Connection, target: DuckDBPyConnection, snapshot: Snapshot) -> list[int]:
    """Returns the ids of the days whose results were added, replaced or removed."""
    gone, stale = {}, {}
    for name, family in FAMILIES.items():
        old = set(target.execute(f"FROM base.{name}_tokens").fetchall())
        new = set(snapshot[f"{name}_tokens"])
        gone[name], stale[name] = (
            sorted(key for key, _ in keys) for keys in (old - new, new - old)
        )
        at_hand = {key: rows for key, token in new - old if (rows := just_written.take(token))}
        for table in family.tables:
            if gone[name]:
                target.execute(
                    f"DELETE FROM base.{table.name} WHERE {family.key} IN (SELECT unnest(?))",
                    [gone[name]],
                )
            for start in range(0, len(stale[name]), _KEYS_AT_ONCE):
                keys = stale[name][start : start + _KEYS_AT_ONCE]
                known = at_hand.keys() & keys if table in NIGHTLY else set()
                _copy_written(target, table, [at_hand[key] for key in keys if key in known])
                if unknown := [key for key in keys if key not in known]:
                    _copy(source, target, table, table.c[family.key].in_(unknown))
    _update_contracts(source, target, stale)
    _update_small_tables(target, snapshot)
    return gone["results"] + stale["results"]


def append(target: DuckDBPyConnection, table: str, columns: Mapping[str, Any]) -> None:
    """Add rows, given as columns in the table's order that broadcast together. NaN is NULL."""
    rows = bulk.flattened(columns)
    if len(next(iter(rows.values()))):
        register(target, "added", rows)
        target.execute(f"INSERT INTO base.{table} FROM added")


def _update_small_tables(target: DuckDBPyConnection, snapshot: Snapshot) -> None:
    """Each is copied whole, if it has changed."""
    old = dict(target.execute("FROM base.fingerprints").fetchall())
    new = {name: fingerprint({name: rows}) for name, rows in snapshot.items()}
    for name in (name for name in new if new[name] != old.get(name)):
        target.execute(f"TRUNCATE base.{name}")
        append(target, name, small_table(snapshot, name))
    target.execute("TRUNCATE base.fingerprints")
    append(target, "fingerprints", {"name": list(new), "fingerprint": list(new.values())})


def _update_contracts(
    source: Connection, target: DuckDBPyConnection, stale: dict[str, list[int]]
) -> None:
    """Copy the range of contracts that the new quotes use."""
    if not stale["quotes"]:
        return
    span = target.execute(
        """SELECT coalesce(min(contract_id), 0), coalesce(max(contract_id), 0) FROM (
               SELECT contract_id FROM base.quotes WHERE day_id >= ?
               UNION ALL SELECT contract_id FROM base.replaced_quotes WHERE change_id >= ?)""",
        [stale["quotes"][0], min(stale["changes"], default=2**31 - 1)],
    ).fetchall()[0]
    target.execute("DELETE FROM base.contracts WHERE id BETWEEN ? AND ?", span)
    _copy(source, target, _CONTRACTS, _CONTRACTS.c.id.between(*span))


def _copy(source: Connection, target: DuckDBPyConnection, table: Table, which: Any) -> None:
    for part in bulk.read_in_parts(source, select(*columns_of(table)).where(which), _ROWS_AT_ONCE):
        append(target, table.name, part)


def _copy_written(target: DuckDBPyConnection, table: Table, days: list[Written]) -> None:
    parts = [columns for day in days for name, columns in day if name == table.name]
    if parts := [part for part in parts if len(part["day_id"])]:
        columns = {
            c.name: np.concatenate([part[c.name] for part in parts]) for c in columns_of(table)
        }
        append(target, table.name, columns)
