"""Which stored tables the reports mirror, and whether they are up to date, without opening them.

Tables hang from parents whose rows carry a token, so the tokens and the small tables together
tell whether anything has changed.
"""

import hashlib
import marshal
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Column, Connection, Select, Table, Text, cast, select

from riskbatch.reports import seal
from riskbatch.store.schema import Base, inputs, ledger, log, markets, results

Snapshot = dict[str, list[tuple[Any, ...]]]


class Family(NamedTuple):
    tokens: Select[*tuple[Any, ...]]  # key, token
    key: str
    tables: list[Table]


def _tables(*classes: type[Base]) -> list[Table]:
    return [entity.__table__ for entity in classes]


def _by_time(key: Any, time: Any) -> Select[*tuple[Any, ...]]:
    return select(key, cast(time, Text).label("token"))


def _by_token(key: Any, token: Any) -> Select[*tuple[Any, ...]]:
    return select(key, token).where(token.is_not(None))


NIGHTLY = [
    table
    for table in Base.metadata.sorted_tables
    if table.name != "carries"
    and any(key.references(results.Result.__table__) for key in table.foreign_keys)
]
FAMILIES = {
    "quotes": Family(select(inputs.Day.id, inputs.Day.token), "day_id", _tables(inputs.Quote)),
    "markets": Family(
        select(markets.Market.day_id, markets.Market.token),
        "day_id",
        _tables(markets.Market, markets.Forward),
    ),
    "results": Family(
        select(results.Result.day_id, results.Result.token),
        "day_id",
        _tables(results.Result) + NIGHTLY,
    ),
    "files": Family(
        _by_time(inputs.File.id, inputs.File.loaded_at),
        "file_id",
        _tables(inputs.SetAsideRow, ledger.StatementRow),
    ),
    "fills": Family(
        _by_token(inputs.File.id, inputs.File.fills_token), "file_id", _tables(ledger.Fill)
    ),
    "issued": Family(
        _by_token(inputs.Day.id, inputs.Day.orders_token), "day_id", _tables(ledger.IssuedOrder)
    ),
    "changes": Family(
        _by_time(inputs.Change.id, inputs.File.loaded_at).join(inputs.File),
        "change_id",
        _tables(inputs.ReplacedQuote),
    ),
    "snapshots": Family(
        _by_time(inputs.Snapshot.id, inputs.File.loaded_at).join(inputs.File),
        "snapshot_id",
        _tables(inputs.Position),
    ),
    "restatements": Family(
        _by_time(log.Restatement.id, log.Restatement.restated_at),
        "restatement_id",
        _tables(log.RestatedResult),
    ),
}
# Small enough to copy whole.
WHOLE = _tables(
    inputs.Underlying,
    inputs.Day,
    inputs.File,
    inputs.Change,
    inputs.Portfolio,
    inputs.Snapshot,
    inputs.Close,
    inputs.TrackerChain,
    ledger.Statement,
    ledger.Mark,
    ledger.LedgerDoubt,
    ledger.RefusedFile,
    ledger.Confirmation,
    ledger.PastBreach,
    markets.Model,
    results.Strategy,
    log.Run,
    log.Finding,
    log.Settings,
    log.Restatement,
)


@cache
def queries() -> dict[str, Select[*tuple[Any, ...]]]:
    """Of the small tables and every family's tokens."""
    found = {t.name: select(*columns_of(t)).order_by(*t.primary_key) for t in WHOLE}
    for name, family in FAMILIES.items():
        found[f"{name}_tokens"] = family.tokens.order_by(family.tokens.selected_columns[0])
    return found


def read_snapshot(source: Connection) -> Snapshot:
    """The rows of `queries`, as the driver gives them."""
    snapshot = {}
    for name, query in _as_text().items():
        with source.exec_driver_sql(query) as result:
            assert result.cursor is not None
            snapshot[name] = list(result.cursor.fetchall())
    return snapshot


@cache
def _as_text() -> dict[str, str]:
    """They are the same SQL on either database, and compiling them takes longer than they do."""
    return {name: str(query) for name, query in queries().items()}


def fingerprint(snapshot: Snapshot) -> str:
    try:
        content = marshal.dumps(snapshot, 2)
    except ValueError:  # PostgreSQL's driver gives dates as objects
        content = repr(snapshot).encode()
    return hashlib.sha256(content).hexdigest()


@cache
def layout() -> str:
    """A file made with other tables, views or statistics is rebuilt, never migrated."""
    tables = [
        (table.name, [(column.name, str(column.type.python_type)) for column in table.columns])
        for table in Base.metadata.tables.values()
    ]
    digest = hashlib.sha256(repr(sorted(tables)).encode())
    code = Path(__file__).parent
    files = [
        *(
            code / f"{name}.py"
            for name in ("contents", "derived", "mirror", "views", "verdict_facts")
        ),
        *(code.parent / "risk" / f"{name}.py" for name in ("measures", "significance")),
        *sorted(resources.files("riskbatch.sql").iterdir(), key=lambda entry: entry.name),
    ]
    for file in files:
        if file.name.endswith((".py", ".sql", ".toml")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def is_current(source: Connection, found: seal.Seal) -> bool:
    return (found.layout, found.contents) == (layout(), fingerprint(read_snapshot(source)))


def columns_of(table: Table) -> list[Column[Any]]:
    kept = (column for column in table.columns if not column.name.endswith(("token", "n_bytes")))
    return [column for column in kept if column.type.python_type is not bytes]
