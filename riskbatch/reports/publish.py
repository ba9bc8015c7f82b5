"""Publishing reports.duckdb: update a copy, then rename it into place.

A reader keeps the file that it opened, so it neither blocks the job nor sees half a day.
"""

import os
import shutil
from pathlib import Path
from typing import Any

import duckdb
from sqlalchemy import Connection

from riskbatch.errors import RiskbatchError
from riskbatch.permissions import inherit
from riskbatch.reports import behind, contents, derived, mirror, seal, spare
from riskbatch.reports.attaching import OFFLINE
from riskbatch.reports.cautions import positions_without_quotes
from riskbatch.reports.verdict_facts import latest_days, read_facts
from riskbatch.reports.views import create_views
from riskbatch.store.database import Database
from riskbatch.store.locks import file_lock

# Every DuckDB client from 1.0 on reads this format.
_CONFIG = OFFLINE | {"memory_limit": "400MB", "storage_compatibility_version": "v1.0.0"}


class _RestoredError(Exception):
    """The draft has days or files that the database lacks."""


def publish(database: Database, reports: Path, models: Path) -> bool:
    """Bring the reports up to date. Returns whether anything had changed."""
    draft = reports.with_name(f".{reports.stem}_draft.duckdb")
    with (
        file_lock(reports.parent, "the reports"),
        behind.catching_up(reports),
        database.read() as source,
    ):
        snapshot, old = contents.read_snapshot(source), seal.find(reports)
        stamp = (contents.layout(), contents.fingerprint(snapshot))
        results = contents.fingerprint({"results": snapshot["results_tokens"]})
        if old and (old.layout, old.contents) == stamp:
            return False
        try:
            _remove(draft)
            is_reused = old is not None and old.layout == stamp[0]
            if not is_reused:
                spare.discard(reports)
            elif not ((earlier := spare.take(reports, draft)) and earlier.layout == stamp[0]):
                shutil.copyfile(reports, draft)
                inherit(reports, draft)
            alike = reports if is_reused and old and old.results == results else None
            try:
                cautions, facts = _update(source, draft, snapshot, models, alike)
            except (duckdb.Error, _RestoredError):
                if not is_reused:
                    raise
                _remove(draft)  # or every later copy would fail too
                (cautions, facts), is_reused = _update(source, draft, snapshot, models), False
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            inherit(reports, draft)
            seal.affix(reports, draft, seal.Seal(*stamp, results, cautions, facts=facts), old)
            # Changes that an analyst made to the old file must not be replayed on the new one.
            Path(f"{reports}.wal").unlink(missing_ok=True)
            if is_reused:
                spare.keep(reports)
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


def _update(
    source: Connection,
    draft: Path,
    snapshot: contents.Snapshot,
    models: Path,
    alike: Path | None = None,
) -> tuple[list[tuple[str, str]], Any]:
    """Returns what the seal carries: cautions on unquoted positions, and the verdicts' facts."""
    is_new = not draft.exists()
    with duckdb.connect(draft, config=_CONFIG) as target:
        target.execute("SET enable_progress_bar = false")
        target.begin()
        if is_new:
            target.execute(";".join((*mirror.definitions(), *derived.definitions())))
            create_views(target)
        # Days and files are only ever added, so if one has gone, the database was restored.
        for table, key in (("days", "id, underlying_id, date"), ("files", "id, loaded_at")):
            mirror.register(target, "stored", mirror.small_table(snapshot, table))
            gone = f"SELECT {key} FROM base.{table} EXCEPT SELECT {key} FROM stored"
            if target.execute(gone).fetchall():
                raise _RestoredError
        changed_days = mirror.update(source, target, snapshot)
        target.commit()
        derived.update(target, models, changed_days, alike)
        target.execute("CHECKPOINT")
        cautions = [(underlying, text) for underlying, _, text in positions_without_quotes(target)]
        return cautions, read_facts(target, latest_days(target)).to_json()


def _remove(draft: Path) -> None:
    for path in (draft, Path(f"{draft}.wal")):
        path.unlink(missing_ok=True)
