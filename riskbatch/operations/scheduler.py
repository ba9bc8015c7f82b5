"""`schedule`: every job's nights on APScheduler, or just the latest of them."""

import datetime as dt
import logging
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from riskbatch.errors import RiskbatchError
from riskbatch.inbox_files import arrivals
from riskbatch.operations import commands
from riskbatch.operations.scheduled_run import NOBODY, ScheduledRun
from riskbatch.stopping import StoppedError, stop_if_requested, stopping_on_signals
from riskbatch.workspace.folders import OpenWorkspace, open_workspace
from riskbatch.workspace.job import Job, default_job
from riskbatch.workspace.timetable import Timetable, utc_now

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
        with commands.open_watched(home) as workspace:
            jobs = _jobs(workspace, only)
        runs = pending = [ScheduledRun(home, job, utc_now()) for job in jobs.values()]
        while True:
            for scheduled in pending:
                scheduled.step(utc_now())
            if not (pending := [scheduled for scheduled in pending if not scheduled.is_decided]):
                break
            _pause(_SECONDS_WHILE_WAITING, lambda: False)
    if shortfalls := dict.fromkeys(text for scheduled in runs for text in scheduled.shortfalls):
        raise RiskbatchError("\n".join(shortfalls))


def serve(home: Path, only: str | None) -> None:
    """Until SIGTERM. The work is done on this thread; APScheduler's only says whose turn it is."""
    with stopping_on_signals(), suppress(StoppedError):
        with commands.open_watched(home) as workspace:
            jobs = _jobs(workspace, only)
        schedule = JobSchedule()
        schedule.scheduler.start()
        try:
            _attend(home, only, jobs, schedule)
        finally:
            schedule.scheduler.shutdown()
    log.info("The scheduler has stopped.", extra={"event": "stopped"})


class JobSchedule:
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


def _attend(home: Path, only: str | None, jobs: dict[str, Job], schedule: JobSchedule) -> None:
    runs: dict[str, ScheduledRun] = {}
    while True:
        schedule.follow(jobs)
        while not schedule.fired.empty():
            if (name := schedule.fired.get()) in jobs:
                runs[name] = ScheduledRun(home, jobs[name], utc_now(), runs.get(name))
        seen = arrivals(home / "inbox")
        for scheduled in runs.values():
            scheduled.step(utc_now())
        is_idle = NOBODY not in jobs and all(scheduled.is_complete for scheduled in runs.values())
        _pause(
            _SECONDS_WHILE_IDLE if is_idle else _SECONDS_WHILE_WAITING,
            partial(_has_news, schedule, home / "inbox", {path for path, _ in seen}),
        )
        schedule.scheduler.wakeup()  # its own timer misses a suspended host and a stepped clock
        # While the workspace cannot be read the jobs stand as they were, and their nights say why.
        with suppress(RiskbatchError, OSError), open_workspace(home) as workspace:
            jobs = _jobs(workspace, only)
        runs = {name: scheduled for name, scheduled in runs.items() if name in jobs}


def _has_news(schedule: JobSchedule, inbox: Path, seen: set[Path]) -> bool:
    return not schedule.fired.empty() or any(path not in seen for path, _ in arrivals(inbox))


def _jobs(workspace: OpenWorkspace, only: str | None) -> dict[str, Job]:
    jobs = {name: workspace.job_files.job_or_stand_in(name) for name in workspace.job_names(only)}
    return jobs or {NOBODY: default_job(NOBODY)}


def _pause(seconds: float, is_over: Callable[[], bool]) -> None:
    end = time.monotonic() + seconds
    stop_if_requested()
    while time.monotonic() < end and not is_over():
        time.sleep(0.5)
        stop_if_requested()
