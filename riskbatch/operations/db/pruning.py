"""`db prune`: removing what is older than the jobs' [retention] keys allow."""

import datetime as dt
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sqlalchemy import select

from riskbatch.inbox_files import LOADED, stamped_folders
from riskbatch.operations.db.backups import MANIFEST, checksum_of
from riskbatch.operations.publishing import publish
from riskbatch.reports import seal
from riskbatch.store.access import journal, stored_study
from riskbatch.store.locks import file_lock, writer_lock
from riskbatch.store.schema.inputs import File
from riskbatch.workspace.folders import OpenWorkspace, open_workspace


def prune(home: Path, dry_run: bool, now: dt.datetime) -> str:
    with open_workspace(home) as workspace, file_lock(home, "the schema"):
        keys = [job.retention for job in workspace.jobs.values()]
        # These two folders are every job's, so the longest wish counts.
        loaded_days = max((each.loaded_days for each in keys), default=0)
        backup_days = max((each.backup_days for each in keys), default=0)
        done = []
        if loaded_days:
            done.append(_loaded(workspace, now - dt.timedelta(loaded_days), dry_run))
        if backup_days:
            done.append(_backups(home, now - dt.timedelta(backup_days), dry_run))
        done += _studies(workspace, dry_run)
    verb = "Would remove" if dry_run else "Removed"
    return "\n".join(f"{verb} {text}." for text in done) or (
        "Nothing is pruned, as no job file has a [retention] key; docs/operations.md lists them."
    )


def _loaded(workspace: OpenWorkspace, before: dt.datetime, dry_run: bool) -> str:
    """A file stays unless the database has its very bytes, and the newest backup has it too."""
    before = min([before, *(made for made, _ in _made_backups(workspace.home)[-1:])])
    with workspace.database.read() as connection:
        known = set(connection.scalars(select(File.sha256)))
    with file_lock(workspace.home, "the inbox"):
        folders = [path for at, path in stamped_folders(workspace.inbox / LOADED) if at < before]
        old = [path for folder in folders for path in _files(folder) if checksum_of(path) in known]
        said = f"{len(old):,} files ({_megabytes(old)}) of inbox/loaded/ from before {before:%F}"
        if not dry_run:
            for path in old:
                path.unlink()
            for folder in folders:
                for path in (*sorted(folder.rglob("*"), reverse=True), folder):
                    with suppress(OSError):  # only the empty ones go
                        path.rmdir()
    return said


def _backups(home: Path, before: dt.datetime, dry_run: bool) -> str:
    old = [path for made, path in _made_backups(home)[:-1] if made < before]
    size = _megabytes([path for folder in old for path in _files(folder)])
    for folder in () if dry_run else old:
        (folder / MANIFEST).unlink()  # first, so that half a backup never passes for one
        shutil.rmtree(folder)
    return f"{len(old):,} backups ({size}) from before {before:%F}"


def _studies(workspace: OpenWorkspace, dry_run: bool) -> Iterator[str]:
    database, is_changed = workspace.database, False
    for name, number in workspace.underlyings().items():
        if not (n_days := workspace.job(name).retention.study_days):
            continue
        with writer_lock(database, name), (database.read if dry_run else database.write)() as rows:
            before = stored_study.first_kept(rows, number, n_days)
            count = stored_study.count_before(rows, number, before)
            said = f"{count:,} rows of the study of {name} from before {before}"
            if count and not dry_run:
                stored_study.delete_before(rows, number, before)
                journal.record_run(rows, number, before, "prune", "ok", f"Removed {said}.")
                is_changed = True
        yield said
    if is_changed:
        database.shrink()
        seal.revoke(workspace.reports)  # only a new file gives the space back
        publish(workspace)


def _made_backups(home: Path) -> list[tuple[dt.datetime, Path]]:
    """Those that `db backup` named itself, oldest first."""
    return [pair for pair in stamped_folders(home / "backups") if (pair[1] / MANIFEST).is_file()]


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _megabytes(files: list[Path]) -> str:
    return f"{sum(path.stat().st_size for path in files) / 1e6:,.1f} MB"
