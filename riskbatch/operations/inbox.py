"""The inbox: loading the files that are complete, and filing each under loaded/ or refused/."""

import datetime as dt
import logging
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from riskbatch.inbox_files import (
    LOADED,
    REASON,
    REFUSED,
    STAMP,
    arrivals,
    stamped_folders,
)
from riskbatch.loading.load import RefusedError, load_file
from riskbatch.operations.alerts import Concern
from riskbatch.stopping import stop_if_requested
from riskbatch.store.locks import file_lock
from riskbatch.workspace import database_kind
from riskbatch.workspace.folders import OpenWorkspace
from riskbatch.workspace.job import Job
from riskbatch.workspace.timetable import Timetable, utc_now

log = logging.getLogger(__name__)

_WATCHED_AFTER_FILING = dt.timedelta(days=7)
# How the loader words the refusals that the rest of the file may yet cure.
_CUT_SHORT = ("fetch it again", "truncated or damaged", "once it is complete")


@dataclass
class Intake:
    """What one night has taken from the inbox so far."""

    underlyings: set[str] = field(default_factory=set)  # with something new, until they are run
    refused: list[Concern] = field(default_factory=list)
    growing: list[Path] = field(default_factory=list)  # written to a moment ago
    stalled: dict[Path, dt.datetime] = field(default_factory=dict)  # cut short, and since when
    night_ended: dt.datetime | None = None
    stuck: dict[Path, Concern] = field(default_factory=dict)  # could not be moved


def take(workspace: OpenWorkspace, job: Job, intake: Intake, now: dt.datetime) -> None:
    """Load what is ready, oldest first, so that a correction follows what it corrects."""
    workspace = replace(workspace, skips_broken_jobs=True)
    with file_lock(workspace.home, "the inbox"):
        database_kind.require_in_use(workspace.home, workspace.database)  # after a `db copy`
        _recall_grown(workspace.inbox)
        stalled, intake.stalled, intake.growing = intake.stalled, {}, []
        for path, changed in arrivals(workspace.inbox):
            stop_if_requested()
            owner = _owner(workspace, path)
            if owner not in (None, job.underlying) or path in intake.stuck:
                continue
            is_patient = now < _end_of_patience(job, changed, now, intake.night_ended)
            if abs(now - changed).total_seconds() < job.schedule.settle_seconds:
                intake.growing.append(path)
            elif is_patient and stalled.get(path) == changed:
                intake.stalled[path] = changed
            elif is_patient and _is_cut_short(workspace, path, owner):
                log.info("%s is incomplete; waiting for the rest of it.", path)
                intake.stalled[path] = changed
            elif not workspace.job_files.broken or _is_clear_of_broken_jobs(workspace, path, owner):
                try:
                    _load(workspace, path, owner, intake)
                except OSError as error:
                    message = f"{path} cannot be filed ({error}); move it out of the inbox."
                    key = f"{path} {changed}"
                    intake.stuck[path] = Concern("failure", owner, None, message, key)


def _owner(workspace: OpenWorkspace, path: Path) -> str | None:
    name = path.relative_to(workspace.inbox)
    jobs = workspace.job_files.all.values()
    return next((j.underlying for j in jobs if any(map(name.match, j.schedule.files))), None)


def _end_of_patience(
    job: Job, changed: dt.datetime, now: dt.datetime, night_ended: dt.datetime | None
) -> dt.datetime:
    """A file that comes between two nights has the whole of a deadline to itself."""
    timetable = Timetable(job)
    if night_ended and night_ended < changed <= now:
        return changed + timetable.patience
    return min(changed, timetable.last_night(now)) + timetable.patience


def _is_cut_short(workspace: OpenWorkspace, path: Path, owner: str | None) -> bool:
    try:
        return "truncated" in load_file(workspace, path, underlying=owner, dry_run=True).set_aside
    except RefusedError as error:
        return any(words in str(error).removeprefix(str(path)) for words in _CUT_SHORT)


def _is_clear_of_broken_jobs(workspace: OpenWorkspace, path: Path, owner: str | None) -> bool:
    """A job file that cannot be read may hold the aliases or the layout that this file needs."""
    sound = {*workspace.job_files.all, *workspace.underlyings()} - workspace.job_files.broken.keys()
    with suppress(RefusedError):
        return sound >= set(load_file(workspace, path, underlying=owner, dry_run=True).underlyings)
    return False


def _load(workspace: OpenWorkspace, path: Path, owner: str | None, intake: Intake) -> None:
    # A folder for each, since a file is known by its name, and names come again.
    place = Path(utc_now().strftime(STAMP), path.relative_to(workspace.inbox))
    try:
        report = load_file(workspace, path, underlying=owner)
    except RefusedError as error:
        if not path.exists():
            return
        target = workspace.inbox / REFUSED / place
        target.parent.mkdir(parents=True, exist_ok=True)
        Path(f"{target}{REASON}").write_text(f"{error}\n", "utf-8")
        path.rename(target)
        message = f"{error} It is now in {target.parent}."
        intake.refused.append(Concern("refused_file", owner, None, message, str(place)))
        return
    log.info("%s", report, extra={"event": "loaded", "file": path.name})
    intake.underlyings.update(report.underlyings)
    workspace.database.flush()  # or a power cut could undo the load and keep the move
    target = workspace.inbox / LOADED / place
    target.parent.mkdir(parents=True, exist_ok=True)
    path.rename(target)


def _recall_grown(inbox: Path) -> None:
    """A sender that paused at a line end goes on writing into the file after it is filed."""
    now = utc_now()
    oldest = (now - _WATCHED_AFTER_FILING).strftime(STAMP)
    for filed, folder in (
        pair for name in (LOADED, REFUSED) for pair in stamped_folders(inbox / name, oldest)
    ):
        with suppress(FileNotFoundError):  # tidied away
            for path in [p for p in folder.rglob("*") if p.is_file() and p.suffix != REASON]:
                target = inbox / path.relative_to(folder)
                has_grown = filed.timestamp() < path.stat().st_mtime <= now.timestamp()
                if has_grown and not target.exists():
                    log.info("%s has changed since it was taken; taking it again.", target.name)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    path.rename(target)
                    Path(f"{path}{REASON}").unlink(missing_ok=True)
