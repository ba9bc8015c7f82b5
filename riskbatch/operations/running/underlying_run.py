"""One underlying's run, from its job file to its stored days, in this process or in a worker."""

import datetime as dt
import logging
import os
import socket
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import URL, select

from riskbatch.eod import run as job
from riskbatch.eod.context import JobContext
from riskbatch.eod.day_runner import DayError
from riskbatch.eod.workers import open_workers
from riskbatch.errors import RiskbatchError
from riskbatch.operations import alerts, health
from riskbatch.operations.alerts import Concern
from riskbatch.operations.running import catch_up
from riskbatch.stopping import stop_if_requested
from riskbatch.store.access import journal
from riskbatch.store.database import DatabaseError
from riskbatch.store.recent import Written, just_written
from riskbatch.store.schema.inputs import File
from riskbatch.store.schema.log import Run
from riskbatch.store.urls import without_secrets
from riskbatch.workspace.folders import OpenWorkspace, database_url, open_workspace

log = logging.getLogger(__name__)

# Training's random numbers belong to the process, so a Dask worker's threads take turns.
_one_at_a_time = threading.Lock()


class Span(NamedTuple):
    start: dt.date | None = None
    end: dt.date | None = None
    redo: bool = False


class RunOutcome(NamedTuple):
    report: job.RunReport | None
    failures: list[Concern]


class Address(NamedTuple):
    """How a worker finds the workspace. Its own environment supplies any password."""

    home: Path
    url: URL

    def resolved(self) -> URL:
        with suppress(RiskbatchError):
            if without_secrets(own := database_url(self.home)) == self.url:
                return own
        return self.url


def run_here(
    workspace: OpenWorkspace, name: str, span: Span, workers: int = 1, cluster: str | None = None
) -> RunOutcome:
    """A failure is recorded and returned, so that it stops no other underlying."""
    number = workspace.underlyings().get(name)
    try:
        own = workspace.job(name)
        if number is None:
            return RunOutcome(None, [])
        catch_up.begin(workspace, name, number)
        with open_workers(workers, cluster) as pool:
            report = job.run(JobContext(workspace, own, number), *span, pool)
        health.note_next_night(workspace, own, number)
        record_recovery(workspace, number, "run")
    except Exception as error:
        stop_if_requested()
        return failed(workspace, name, error)
    if not report.failed:
        return RunOutcome(report, [])
    (day, why), n_more = next(iter(report.failed.items())), len(report.failed) - 1
    others = f" ({n_more} more days failed; see runs.)" if n_more else ""
    return RunOutcome(report, [alerts.failure(name, f"{day} has no market: {why}{others}", day)])


def run_in_worker(
    address: Address, name: str, span: Span
) -> tuple[RunOutcome, dict[object, tuple[Written, int]]]:
    """With the rows that it has stored, which publishing then need not read back."""
    with _one_at_a_time, open_workspace(address.home, address.resolved()) as workspace:
        return run_here(workspace, name, span), just_written.take_all()


def identity(address: Address) -> tuple[object, ...] | None:
    """Equal in two processes that may write to one workspace; None where it cannot be opened."""
    with (
        suppress(RiskbatchError, OSError),
        open_workspace(address.home, address.resolved()) as here,
    ):
        with here.database.read() as connection:
            latest = connection.scalar(select(File.loaded_at).order_by(File.id.desc()).limit(1))
        # SQLite's locks hold only within a host, and the lock files' inodes tell a copied folder.
        host = socket.gethostname() if here.database.is_sqlite else None
        return latest, host, os.geteuid(), (address.home / ".locks").stat().st_ino
    return None


def failed(
    workspace: OpenWorkspace, name: str, error: Exception, command: str = "run"
) -> RunOutcome:
    number = None
    with suppress(DatabaseError):
        number = workspace.underlyings().get(name)
    failure = record_failure(workspace, number, command, error)
    return RunOutcome(None, [failure._replace(underlying=name)])


def record_failure(
    workspace: OpenWorkspace, number: int | None, command: str, error: Exception
) -> Concern:
    date, message = error.date if isinstance(error, DayError) else None, explain(error)
    with suppress(DatabaseError), workspace.database.write() as connection:
        journal.record_run(connection, number, date, command, "failed", message)
    return alerts.failure(None, message, date)


def record_recovery(workspace: OpenWorkspace, number: int | None, command: str) -> bool:
    """Log a success after a failure that names no day, which would otherwise stay open.

    Publishing, and a run without a new day, log nothing else when they succeed.
    """
    attempts = select(Run.status, Run.date).filter_by(underlying_id=number, command=command)
    with workspace.database.read() as connection:
        last = connection.execute(attempts.order_by(Run.id.desc()).limit(1)).first()
    if last is None or last.status != "failed" or last.date is not None:
        return False
    with workspace.database.write() as connection:
        journal.record_run(connection, number, None, command, "ok", "The failure is made good.")
    return True


def explain(error: Exception) -> str:
    if isinstance(error, RiskbatchError | OSError):
        return str(error)
    log.error("riskbatch hit a fault of its own.", exc_info=error)
    return str(error) if isinstance(error, DayError) else f"{type(error).__name__}: {error}"
