"""Publishing reports.duckdb: update a copy, then rename it into place.

A reader keeps the file that it opened, so it neither blocks the job nor sees half a day.
"""

import hashlib
import os
import shutil
from contextlib import suppress
from pathlib import Path

import duckdb
from sqlalchemy import Connection

from riskbatch.errors import RiskbatchError
from riskbatch.reports import derived, mirror
from riskbatch.reports.query import OFFLINE, open_reports, read_reports
from riskbatch.reports.views import create_views, views
from riskbatch.store.database import Database
from riskbatch.store.locks import file_lock

_CONFIG = OFFLINE | {"memory_limit": "400MB"}


def publish(database: Database, reports: Path, models: Path) -> bool:
    """Bring the reports up to date. Returns whether anything had changed."""
    draft = reports.with_name(f".{reports.stem}_draft.duckdb")
    with file_lock(reports.parent, "the reports"), database.read() as source:
        snapshot = mirror.read_snapshot(source)
        stamp = (_layout(), _fingerprint(snapshot))
        if _read_stamp(reports) == stamp:
            return False
        try:
            _remove(draft)
            with suppress(FileNotFoundError):
                shutil.copyfile(reports, draft)
            # Read from the copy, as an analyst who opened the file for writing holds its lock.
            if not _can_be_updated(draft, stamp[0], snapshot):
                _remove(draft)
            is_copy = draft.exists()
            try:
                _update(source, draft, snapshot, models, stamp)
            except duckdb.Error:
                if not is_copy:
                    raise
                _remove(draft)  # damaged within, or altered by hand, so every later copy fails too
                _update(source, draft, snapshot, models, stamp)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(reports, draft)
            # Changes that an analyst made to the old file must not be replayed on the new one.
            Path(f"{reports}.wal").unlink(missing_ok=True)
            draft.replace(reports)
        except (OSError, duckdb.OperationalError, duckdb.FatalException) as error:
            reason = str(error).partition("\n")[0]
            raise RiskbatchError(
                f"Publishing {reports} failed ({reason}); the results are stored, and the next "
                "run publishes them."
            ) from None
        finally:
            _remove(draft)
    return True


def is_current(database: Database, reports: Path) -> bool:
    with database.read() as source:
        stamp = (_layout(), _fingerprint(mirror.read_snapshot(source)))
    with suppress(RiskbatchError, duckdb.Error), read_reports(reports) as published:
        return published.execute("FROM base.stamp").fetchone() == stamp
    return False


def _can_be_updated(draft: Path, layout: str, snapshot: mirror.Snapshot) -> bool:
    """Days and files are only ever added, so if one has gone, the database was restored."""
    if (_read_stamp(draft) or [None])[0] != layout:
        return False
    with suppress(duckdb.Error), open_reports(draft) as old:
        for table, key in (("days", "id, underlying_id, date"), ("files", "id, loaded_at")):
            old.register("stored", snapshot[table])
            gone = f"SELECT {key} FROM base.{table} EXCEPT SELECT {key} FROM stored"
            if old.execute(gone).fetchone():
                return False
        return True
    return False


def _update(
    source: Connection, draft: Path, snapshot: mirror.Snapshot, models: Path, stamp: tuple[str, str]
) -> None:
    is_new = not draft.exists()
    with duckdb.connect(draft, config=_CONFIG) as target:
        target.execute("SET enable_progress_bar = false")
        target.begin()
        if is_new:
            target.execute(";".join((*mirror.definitions(), *derived.definitions())))
            create_views(target)
        changed_days = mirror.update(source, target, snapshot)
        target.commit()
        derived.update(target, models, changed_days)
        target.execute("CREATE OR REPLACE TABLE base.stamp AS SELECT ? layout, ? contents", stamp)
        target.execute("CHECKPOINT")


def _layout() -> str:
    """A file made with other tables or views is rebuilt, never migrated."""
    text = repr((*mirror.definitions(), *derived.definitions(), views()))
    return hashlib.sha256(text.encode()).hexdigest()


def _fingerprint(snapshot: mirror.Snapshot) -> str:
    digest = hashlib.sha256()
    for rows in snapshot.values():
        for batch in rows.to_batches():
            digest.update(batch.serialize())
    return digest.hexdigest()


def _read_stamp(path: Path) -> tuple[str, ...] | None:
    """None for a file that is absent, locked or damaged."""
    with suppress(duckdb.Error), open_reports(path) as reports:
        return reports.execute("FROM base.stamp").fetchone()
    return None


def _remove(draft: Path) -> None:
    for path in (draft, Path(f"{draft}.wal")):
        path.unlink(missing_ok=True)
