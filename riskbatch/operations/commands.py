"""The verbs over a whole workspace: each underlying in turn, then publishing and alerts."""

import datetime as dt
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from riskbatch.eod import run as job
from riskbatch.eod.context import JobContext
from riskbatch.eod.training import TrainReport
from riskbatch.eod.workers import open_workers
from riskbatch.errors import RiskbatchError
from riskbatch.operations import alerts, health
from riskbatch.operations.alerts import Concern
from riskbatch.operations.publishing import publish, publishing, write_page
from riskbatch.operations.running import catch_up
from riskbatch.operations.running.underlying_run import (
    Span,
    explain,
    failed,
    record_failure,
    record_recovery,
    run_here,
)
from riskbatch.stopping import stop_if_requested
from riskbatch.workspace.folders import OpenWorkspace, open_workspace
from riskbatch.workspace.job import read_jobs
from riskbatch.workspace.timetable import utc_now

Troubles = dict[str, list[Concern]]  # the failures of each underlying that was tried


@contextmanager
def open_watched(home: Path) -> Iterator[OpenWorkspace]:
    """As `open_workspace`, for unattended work: a database that cannot be used raises an alert."""
    with ExitStack() as stack:
        try:
            workspace = stack.enter_context(open_workspace(home))
        except RiskbatchError as error:
            if (home / "jobs").is_dir():
                report_outage(home, error)
            raise
        yield workspace


def report_outage(home: Path, error: Exception) -> str:
    """Alert on a failure that is no one underlying's. Returns it in words."""
    message = explain(error)
    alerts.update(home, read_jobs(home / "jobs").all, {"outage": [alerts.failure(None, message)]})
    return message


def train(
    workspace: OpenWorkspace, underlying: str | None, until: dt.date | None, force: bool
) -> Iterator[TrainReport]:
    troubles: Troubles = {}
    with publishing(workspace):
        for name in _loaded(workspace, underlying):
            stop_if_requested()
            try:
                context = JobContext(workspace, workspace.job(name), workspace.underlyings()[name])
                with open_workers() as workers:
                    report = job.train(context, until, force, workers)
            except Exception as error:  # which does not stop the others
                stop_if_requested()
                troubles[name] = failed(workspace, name, error, "train").failures
            else:
                yield report
        if failures := _in_words(troubles):
            raise RiskbatchError("\n".join(failures))


def run(
    workspace: OpenWorkspace,
    underlying: str | None = None,
    start: dt.date | None = None,
    end: dt.date | None = None,
    redo: bool = False,
    workers: int = 1,
    cluster: str | None = None,
) -> Iterator[job.RunReport]:
    """Yield each underlying's report. After the last, raise if anything was left undone."""
    if redo and start is None:
        raise RiskbatchError("--redo needs --from, the first date to compute again.")
    if start and end and start > end:
        raise RiskbatchError(f"--from {start} is after --to {end}.")
    if workers < 1:
        raise RiskbatchError("--workers must be at least 1.")
    if not workspace.underlyings():
        publish(workspace)
    names = _loaded(workspace, underlying)
    if underlying is None:  # a job file that cannot be read may not even say whose it is
        names = sorted({*names, *workspace.job_files.broken})
    troubles: Troubles = {}
    yield from run_each(workspace, names, troubles, start, end, redo, workers, cluster)
    if failures := conclude(workspace, troubles, utc_now()):
        raise RiskbatchError("\n".join(failures))


def run_each(
    workspace: OpenWorkspace,
    names: Iterable[str],
    troubles: Troubles,
    start: dt.date | None = None,
    end: dt.date | None = None,
    redo: bool = False,
    workers: int = 1,
    cluster: str | None = None,
) -> Iterator[job.RunReport]:
    """Run and store, noting failures in `troubles`; `conclude` does the rest."""
    names, span = list(names), Span(start, end, redo)
    outcomes = {}
    if workers > 1 or cluster:
        from riskbatch.operations.running.side_by_side import run_independent

        outcomes = dict(run_independent(workspace, names, span, workers, cluster))
    for name in names:
        stop_if_requested()
        report, troubles[name] = outcomes.get(name) or run_here(
            workspace, name, span, workers, cluster
        )
        if report:
            yield report


def conclude(workspace: OpenWorkspace, troubles: Troubles, now: dt.datetime) -> list[str]:
    """Publish, write the page and alert, whatever went before. Returns every failure in words."""
    outages = []
    for command, step in (("publish", publish), ("report", _write_sound_page)):
        try:
            step(workspace)
            if record_recovery(workspace, None, command):
                publish(workspace)  # or the reports would show the failure as open
                step(workspace)
        except Exception as error:
            outages.append(record_failure(workspace, None, command, error))
            break
    found, news, marks = {"outage": outages}, {}, {}
    for name, failures in troubles.items():
        found[f"run {name}"] = failures
        # Whatever prevents the review has been reported as a failure already.
        with suppress(RiskbatchError):
            own, scope = workspace.job(name), f"review {name}"
            found[scope] = health.review(workspace, own, health.freshness(workspace, own), now)
            news[scope], marks[name] = catch_up.news(
                workspace, own, workspace.underlyings(name)[name]
            )
    alerts.update(workspace.home, workspace.job_files.all, found, news)
    for name, run_id in marks.items():
        catch_up.mark(workspace, name, run_id)
    return _in_words(troubles) + [outage.message for outage in outages]


def _write_sound_page(workspace: OpenWorkspace) -> None:
    """Reading the reports can be what finds them damaged."""
    try:
        write_page(workspace)
    except RiskbatchError:
        if not publish(workspace):
            raise
        write_page(workspace)


def _loaded(workspace: OpenWorkspace, only: str | None) -> list[str]:
    if names := list(workspace.underlyings(only)):
        return names
    raise RiskbatchError("Nothing is loaded yet; begin with `riskbatch load FILE`.")


def _in_words(troubles: Troubles) -> list[str]:
    return [f"{name}: {concern.message}" for name, found in troubles.items() for concern in found]
