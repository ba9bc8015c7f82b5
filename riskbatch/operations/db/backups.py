"""`db backup` and `db restore`."""

import hashlib
import json
import logging
import os
import shutil
from pathlib import Path
from typing import Any

from sqlalchemy import inspect, select

from riskbatch.errors import RiskbatchError
from riskbatch.inbox_files import STAMP
from riskbatch.operations.db.exclusion import alone
from riskbatch.operations.publishing import publish
from riskbatch.store import dumps, migrate
from riskbatch.store.database import Database, DatabaseError
from riskbatch.store.locks import file_lock
from riskbatch.store.model_files import read_model
from riskbatch.store.schema.markets import Model
from riskbatch.workspace import database_kind
from riskbatch.workspace.folders import OpenWorkspace, database_url, make_folders, open_workspace
from riskbatch.workspace.timetable import utc_now

log = logging.getLogger(__name__)

MANIFEST = "backup.json"


def backup(home: Path, folder: Path | None) -> Path:
    with open_workspace(home, check_schema=False) as workspace:
        is_current = migrate.require_any(workspace.database) == migrate.revisions()[-1]
        folder = write_backup(workspace, folder)
        if is_current and (faults := model_faults(workspace)):
            raise RiskbatchError("\n".join([f"The backup {folder} lacks sound models.", *faults]))
    return folder


def restore(home: Path, folder: Path) -> str:
    """What is replaced is kept in backups/ first, so a restore can itself be undone."""
    workspace = OpenWorkspace(home, Database(database_url(home)))
    try:
        database_kind.require_in_use(home, workspace.database)
        manifest = _read_backup(folder)
        make_folders(home)
        with file_lock(home, "the schema"):
            kept = _set_aside_if_damaged(workspace)
            with alone(workspace.database):
                if _holds_riskbatch(workspace.database):
                    kept = write_backup(workspace, None)
                # Models first: one too many does no harm, and one too few stops the job.
                _copy_files(folder / workspace.models.name, workspace.models)
                if not any((home / "jobs").glob("*.toml")):
                    _copy_files(folder / "jobs", home / "jobs")
                dump = next(folder / name for name in dumps.NAMES if name in manifest["sha256"])
                others = dumps.restore(workspace.database, dump, manifest["revision"], home)
            database_kind.record(home, workspace.database.url)
        said = f"Restored the backup of {manifest['made_at']}."
        said += f" What it replaced is in {kept}." if kept else ""
        if others:
            said += f" Tables that are not riskbatch's are left in {dump}: {', '.join(others)}."
        if migrate.current_revision(workspace.database) != migrate.revisions()[-1]:
            return f"{said} Its schema is older, so now run `riskbatch db upgrade`."
        publish(workspace)
        return said
    finally:
        workspace.database.close()


def model_faults(workspace: OpenWorkspace) -> list[str]:
    query = select(Model.id, Model.checksum).where(Model.status != "superseded")
    with workspace.database.read() as connection:
        models = connection.execute(query.order_by(Model.id)).all()
    faults = []
    for model_id, checksum in models:
        try:
            read_model(workspace.models, model_id, checksum)
        except RiskbatchError as error:
            faults.append(str(error))
    return faults


def _new_folder(home: Path) -> Path:
    return home / "backups" / utc_now().strftime(STAMP)


def write_backup(workspace: OpenWorkspace, folder: Path | None) -> Path:
    folder = folder.resolve() if folder else _new_folder(workspace.home)
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise RiskbatchError(f"{folder} exists already; name a new folder for the backup.")
    draft = folder.with_name(f".{folder.name}.part")
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(mode=0o700, parents=True)  # a job file may hold a webhook's address
    try:
        manifest: dict[str, Any] = {
            "made_at": f"{utc_now():%Y-%m-%d %H:%M:%S} UTC",
            "revision": migrate.stored_revision(workspace.database),
        }
        # The database first: a model's files are written before its row, so none can be missed.
        dumps.dump(workspace.database, draft)
        for source in (workspace.models, workspace.home / "jobs"):
            _copy_files(source, draft / source.name)
        manifest["sha256"] = {name.as_posix(): checksum_of(draft / name) for name in _files(draft)}
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2))
        for name in _files(draft):
            with (draft / name).open("rb+") as file:
                os.fsync(file.fileno())
        draft.replace(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder


def _read_backup(folder: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads((folder / MANIFEST).read_bytes()))
        checksums, revision = dict(manifest["sha256"]), manifest["revision"]
    except (OSError, ValueError, KeyError, TypeError):
        raise RiskbatchError(
            f"{folder} is not a backup; name a folder that `riskbatch db backup` made."
        ) from None
    if revision not in migrate.revisions():
        raise RiskbatchError(f"{folder} has the newer schema {revision}; upgrade riskbatch first.")
    if not checksums.keys() & set(dumps.NAMES):
        raise RiskbatchError(f"{folder} holds no database; use another backup.")
    for name, checksum in checksums.items():
        if not (folder / name).is_file() or checksum_of(folder / name) != checksum:
            raise RiskbatchError(f"{folder / name} is missing or altered; use another backup.")
    return manifest


def _holds_riskbatch(database: Database) -> bool:
    """False for an empty database. One with other tables is refused."""
    with database.read() as connection:
        tables = set(inspect(connection).get_table_names())
    if tables and not tables >= {"alembic_version", "underlyings"}:
        raise RiskbatchError(f"The database {database} is not riskbatch's; name an empty one.")
    return bool(tables)


def _set_aside_if_damaged(workspace: OpenWorkspace) -> Path | None:
    """SQLite can neither back up a damaged file nor restore into one."""
    if not workspace.database.is_sqlite:
        return None
    try:
        if not dumps.damage(workspace.database):
            return None
    except DatabaseError as error:
        log.info("%s", error)
    return set_aside(workspace.home, workspace.database, "damaged")


def set_aside(home: Path, database: Database, why: str) -> Path:
    """Move a SQLite database's files to a folder of backups/."""
    database.close()
    folder = Path(f"{_new_folder(home)}-{why}")
    folder.mkdir(parents=True)
    for path in (Path(f"{database}{suffix}") for suffix in ("", "-wal", "-shm")):
        if path.exists():
            shutil.move(path, folder)
    return folder


def _files(folder: Path) -> list[Path]:
    """Relative to the folder, and without drafts, whose names begin with a dot."""
    names = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(name for name in names if not any(p.startswith(".") for p in name.parts))


def _copy_files(source: Path, target: Path) -> None:
    for name in _files(source):
        draft = (target / name).with_name(f".{name.name}.part")
        draft.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, draft)
        draft.replace(target / name)


def checksum_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
