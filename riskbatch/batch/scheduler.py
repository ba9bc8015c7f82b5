"""`schedule`: every job's nights on APScheduler, or just the latest of them."""

import datetime as dt
import logging
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from riskbatch.batch import commands
from riskbatch.batch.job import Job, default_job
from riskbatch.batch.timetable import Timetable, utc_now
from riskbatch.batch.vigil import NOBODY, Vigil
from riskbatch.batch.workspace import Site, open_site
from riskbatch.errors import RiskbatchError
from riskbatch.stopping import StoppedError, stop_if_requested, stopping_on_signals

log = logging.getLogger(__name__)

_SECONDS_WHILE_WAITING, _SECONDS_WHILE_IDLE = 5.0, 60.0


class NightTrigger(BaseTrigger):
    """APScheduler's own cron counts weekdays from Monday, and skips or doubles at clock changes."""

    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable

    def get_next_fire_time(
        self, previous_fire_time: dt.datetime | None, now: dt.datetime
    ) -> dt.datetime:
        return self.timetable.next_night(previous_fire_time or now)


def once(home: Path, only: str | None) -> None:
    """Each job's latest night, waiting until its deadline. Raises if anything is left undone."""
    with stopping_on_signals():
        with commands.open_watched(home) as site:
            jobs = _jobs(site, only)
        vigils = pending = [Vigil(home, job, utc_now()) for job in jobs.values()]
        while True:
            for vigil in pending:
                vigil.step(utc_now())
            if not (pending := [vigil for vigil in pending if not vigil.is_decided]):
                break
            _pause(_SECONDS_WHILE_WAITING, lambda: False)
    if shortfalls := dict.fromkeys(text for vigil in vigils for text in vigil.shortfalls):
        raise RiskbatchError("\n".join(shortfalls))


def serve(home: Path, only: str | None) -> None:
    """Until SIGTERM. The work is done on this thread; APScheduler's only says whose turn it is."""
    with stopping_on_signals(), suppress(StoppedError):
        with commands.open_watched(home) as site:
            jobs = _jobs(site, only)
        rota = Rota()
        rota.scheduler.start()
        try:
            _attend(home, only, jobs, rota)
        finally:
            rota.scheduler.shutdown()
    log.info("The scheduler has stopped.", extra={"event": "stopped"})


class Rota:
    """The jobs on APScheduler, and the names of those whose night has begun."""

    def __init__(self) -> None:
        # A firing is never too late, and several missed ones make one night, which catches up.
        defaults = {"misfire_grace_time": None, "coalesce": True}
        self.scheduler = BackgroundScheduler(timezone=dt.UTC, job_defaults=defaults)
        self.fired: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.jobs: dict[str, Job] = {}

    def follow(self, jobs: dict[str, Job]) -> None:
        """A new or changed job begins with its latest night, as it may have missed that."""
        for name in self.jobs.keys() - jobs.keys():
            self.scheduler.remove_job(name)
        for name, job in jobs.items():
            if job != self.jobs.get(name):
                timetable = Timetable(job)
                self.scheduler.add_job(
                    self.fired.put, NightTrigger(timetable), [name], id=name, replace_existing=True
                )
                self.fired.put(name)
                night = timetable.next_night(utc_now()).astimezone(timetable.zone)
                if name != NOBODY:
                    about = {"event": "scheduled", "underlying": name}
                    log.info("%s: the next night begins at %s.", name, night, extra=about)
        self.jobs = jobs


def _attend(home: Path, only: str | None, jobs: dict[str, Job], rota: Rota) -> None:
    vigils: dict[str, Vigil] = {}
    while True:
        rota.follow(jobs)
        while not rota.fired.empty():
            if (name := rota.fired.get()) in jobs:
                vigils[name] = Vigil(home, jobs[name], utc_now(), vigils.get(name))
        for vigil in vigils.values():
            vigil.step(utc_now())
        vigils = {name: vigil for name, vigil in vigils.items() if not vigil.is_complete}
        seconds = _SECONDS_WHILE_WAITING if vigils or NOBODY in jobs else _SECONDS_WHILE_IDLE
        _pause(seconds, lambda: not rota.fired.empty())
        rota.scheduler.wakeup()  # its own timer misses a suspended host and a stepped clock
        # While the workspace cannot be read the jobs stand as they were, and their nights say why.
        with suppress(RiskbatchError, OSError), open_site(home) as site:
            jobs = _jobs(site, only)
        vigils = {name: vigil for name, vigil in vigils.items() if name in jobs}
        if NOBODY in jobs and NOBODY not in vigils:
            rota.fired.put(NOBODY)


def _jobs(site: Site, only: str | None) -> dict[str, Job]:
    jobs = {name: site.job_files.job_or_stand_in(name) for name in site.job_names(only)}
    return jobs or {NOBODY: default_job(NOBODY)}


def _pause(seconds: float, is_over: Callable[[], bool]) -> None:
    end = time.monotonic() + seconds
    stop_if_requested()
    while time.monotonic() < end and not is_over():
        time.sleep(0.2)
        stop_if_requested()
