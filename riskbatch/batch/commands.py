"""The verbs over a whole workspace: each underlying in turn, then publishing."""

import datetime as dt
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from riskbatch.batch import run as job
from riskbatch.batch.inputs import Desk
from riskbatch.batch.training import TrainReport
from riskbatch.batch.workers import open_workers
from riskbatch.batch.workspace import Site
from riskbatch.errors import RiskbatchError
from riskbatch.store import journal
from riskbatch.store.database import DatabaseError

log = logging.getLogger(__name__)

Report = TypeVar("Report")


def publish(site: Site) -> bool:
    from riskbatch.reports.publish import publish

    return publish(site.database, site.reports, site.models)


@contextmanager
def publishing(site: Site) -> Iterator[None]:
    """Publish afterwards, also after a failure: what was stored, and the failure, should show."""
    try:
        yield
    except RiskbatchError:
        with suppress(RiskbatchError, OSError):
            publish(site)
        raise
    publish(site)


def train(
    site: Site, underlying: str | None, until: dt.date | None, force: bool
) -> Iterator[TrainReport]:
    with publishing(site), open_workers() as workers:
        yield from _each(site, underlying, "train", lambda d: job.train(d, until, force, workers))


def run(
    site: Site,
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
    failed = []
    with publishing(site), open_workers(workers, cluster) as pool:
        for report in _each(site, underlying, "run", lambda d: job.run(d, start, end, redo, pool)):
            failed += [f"{report.underlying} {day}: {why}" for day, why in report.failed.items()]
            yield report
        if failed:
            others = f" ({len(failed) - 1} more days failed; see runs.)" * (len(failed) > 1)
            raise RiskbatchError(failed[0] + others)


def _each(
    site: Site, only: str | None, command: str, work: Callable[[Desk], Report]
) -> Iterator[Report]:
    """One underlying's failure is recorded and raised at the end; it does not stop the others."""
    underlyings, failures = site.underlyings(only), []
    if not underlyings:
        raise RiskbatchError("Nothing is loaded yet; begin with `riskbatch load FILE`.")
    for name, number in underlyings.items():
        if job.stop_requested.is_set():
            break
        desk = Desk(site, site.job(name), number)
        try:
            report = work(desk)
        except Exception as error:
            if not isinstance(error, RiskbatchError | OSError):
                log.exception("%s of %s hit a fault in riskbatch.", command, name)
            failures.append(f"{name}: {error}")
            with suppress(DatabaseError), site.database.write() as connection:
                date = error.date if isinstance(error, job.DayError) else None
                journal.record_run(connection, number, date, command, "failed", str(error))
        else:
            yield report
    if failures:
        raise RiskbatchError("\n".join(failures))
