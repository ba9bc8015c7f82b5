"""`db copy`: moving a workspace to another database, of either kind."""

from contextlib import closing
from pathlib import Path

from sqlalchemy import inspect

from riskbatch.errors import RiskbatchError
from riskbatch.operations.db.backups import set_aside
from riskbatch.operations.db.exclusion import alone
from riskbatch.operations.publishing import publish
from riskbatch.store import dumps
from riskbatch.store.database import Database
from riskbatch.store.locks import file_lock
from riskbatch.store.urls import parse_url
from riskbatch.workspace import database_kind
from riskbatch.workspace.folders import OpenWorkspace, open_workspace


def copy(home: Path, url: str) -> str:
    """The old database stays as it is, and the workspace stops taking it for its own."""
    with (
        open_workspace(home) as workspace,
        closing(Database(parse_url(url))) as target,
        file_lock(home, "the schema"),
        file_lock(home, "the inbox"),
        alone(workspace.database),
    ):
        source = workspace.database
        old, new = (database_kind.of(home, database.url) for database in (source, target))
        kept = ""
        if new == database_kind.OWN_FILE != old and Path(str(target)).exists():
            kept = f" The {new} of before is in {set_aside(home, target, 'replaced')}."
        with target.read() as connection:
            if inspect(connection).get_table_names():
                raise RiskbatchError(f"{target} has tables; name an empty database or schema.")
        n_tables, n_rows = dumps.copy(source, target)
        target.flush()
        database_kind.record(home, target.url)
        database_kind.retire(home, source, target)
        publish(OpenWorkspace(home, target))
    advice = "unset RISKBATCH_DATABASE_URL"
    if new != database_kind.OWN_FILE:
        advice = "set RISKBATCH_DATABASE_URL to that URL"
    return (
        f"Copied {n_rows:,} rows of {n_tables} tables to {target}; counts and checksums agree."
        f"{kept} Now {advice} wherever riskbatch runs. {source} is unchanged, and no longer used."
    )
