"""`db upgrade` and `db check`."""

from pathlib import Path

from sqlalchemy import URL

from riskbatch.errors import RiskbatchError
from riskbatch.operations.db.backups import model_faults, write_backup
from riskbatch.operations.db.exclusion import alone
from riskbatch.operations.db.rereading import reread
from riskbatch.operations.publishing import publish
from riskbatch.reports import seal
from riskbatch.store import dumps, migrate
from riskbatch.store.locks import file_lock
from riskbatch.workspace.folders import open_workspace


def upgrade(home: Path, url: URL | None = None) -> str:
    with open_workspace(home, url, check_schema=False) as workspace, file_lock(home, "the schema"):
        old, new = migrate.require_any(workspace.database), migrate.revisions()[-1]
        if old == new:
            return f"The schema is {new}, the latest; there is nothing to upgrade."
        with alone(workspace.database):
            kept = ""
            if workspace.database.is_sqlite:
                kept = f" The backup {write_backup(workspace, None)} has the old one."
            migrate.upgrade(workspace.database)
            differences = reread(workspace, old)
        publish(workspace)
    if differences:
        differences = [
            "This release reads some things otherwise:",
            *differences,
            "Now `riskbatch run`.",
        ]
    return "\n".join([f"Upgraded the schema from {old} to {new}.{kept}", *differences])


def check(home: Path) -> str:
    with open_workspace(home) as workspace:
        database, reports = workspace.database, workspace.reports
        faults = [f"The database is damaged: {fault}." for fault in dumps.damage(database)]
        faults += [f"The schema was altered: {change}." for change in migrate.drift(database)]
        if faults:
            faults.append("Undo that, or go back to a backup with `riskbatch db restore`.")
        if faults := faults or model_faults(workspace):
            raise RiskbatchError("\n".join(faults))
        said = f"{database} is sound, at schema {migrate.revisions()[-1]}, and so are its models."
        if seal.find(reports) is None or not seal.is_readable(reports):
            seal.revoke(reports)
            publish(workspace)
            said += f" {reports.name} was damaged, altered or absent, and has been rebuilt."
        return said
