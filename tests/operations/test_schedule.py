"""Scheduled nights: the inbox, late and half-written files, catching up, and stopping."""

import datetime as dt
import json
import os
import signal
import subprocess
import time

import pytest
from sqlalchemy.exc import IntegrityError

from riskbatch import RiskbatchError, Workspace
from riskbatch.eod.day_runner import DayRunner
from riskbatch.operations import alerts, commands
from riskbatch.operations.scheduled_run import ScheduledRun
from riskbatch.store.database import DatabaseError
from riskbatch.workspace.folders import open_workspace
from riskbatch.workspace.timetable import utc_now
from tests.unattended import add_to_job, command, copy, execute, market, save_days
from tests.workspaces import day, rows, value

pytestmark = pytest.mark.usefixtures("no_page")
MINUTE = dt.timedelta(minutes=1)
DONE = "SELECT list(date ORDER BY run_id) FROM markets WHERE is_done AND underlying = 'SIM'"


def scheduled(tmp_path, keys="", settle=0):
    workspace = copy("short", tmp_path / "ws")
    add_to_job(workspace, f"[schedule]\nsettle_seconds = {settle}\n{keys}")
    return workspace, workspace.home / "inbox"


def scheduled_run(workspace, now):
    with open_workspace(workspace.home) as opened:
        return ScheduledRun(workspace.home, opened.job("SIM"), now)


def evening(number):
    return dt.datetime.combine(day(number), dt.time(18, 30), dt.UTC)


def days(last):
    return [day(number) for number in range(last + 1)]


def filed(inbox, folder):
    return sorted(path.name for path in inbox.glob(f"{folder}/*/*"))


@pytest.fixture
def announced(caplog):
    return lambda: [r.kind for r in caplog.records if r.name == alerts.__name__]


def test_after_downtime_the_missed_days_are_done_in_order_and_once(tmp_path):
    workspace, inbox = scheduled(tmp_path)
    for name, number in (("a", 5), ("sub/b", 3), ("c", 4)):
        save_days(inbox / f"{name}.csv", number)
    (inbox / "upload.csv.part").write_text("date,und")
    for _ in range(2):
        workspace.schedule(once=True)
        save_days(inbox / "a.csv", 5)
    assert value(workspace, DONE) == days(5)
    assert value(workspace, "SELECT count(*) FROM runs WHERE command = 'run'") == 6
    assert filed(inbox, "loaded") == ["a.csv", "a.csv", "c.csv", "sub"]
    assert (inbox / "upload.csv.part").exists()
    with pytest.raises(IntegrityError, match="UNIQUE"):
        execute(workspace, "INSERT INTO results SELECT * FROM results LIMIT 1")


def test_an_empty_workspace_needs_no_job_file(tmp_path, monkeypatch):
    workspace = copy("empty", tmp_path / "ws")
    (workspace.home / "jobs" / "sim.toml").unlink()
    save_days(workspace.home / "inbox" / "first.csv", 0)
    monkeypatch.setattr("riskbatch.operations.scheduler.utc_now", lambda: utc_now() + MINUTE)
    workspace.schedule(once=True)
    assert value(workspace, DONE) == days(0)


def test_a_late_file_is_awaited_then_reported_then_still_taken(tmp_path, announced):
    workspace, inbox = scheduled(tmp_path, "expect_quotes = true\ndeadline_minutes = 60")
    night = scheduled_run(workspace, evening(3))
    night.step(evening(3) + 59 * MINUTE)
    assert not night.is_decided and announced() == []

    for minutes in (60, 61):
        night.step(evening(3) + minutes * MINUTE)
    assert night.is_decided and not night.is_complete
    assert night.shortfalls == [f"SIM: the quotes of {day(3)} have not come."]
    assert announced() == ["missing_data"]

    save_days(inbox / "late.csv", 3)
    night.step(evening(3) + 300 * MINUTE)
    assert night.is_complete and value(workspace, DONE) == days(3)
    nights = rows(workspace, "SELECT date, status FROM runs WHERE command = 'schedule'")
    assert nights == [{"date": day(3), "status": status} for status in ("failed", "ok")]


def test_no_file_is_awaited_on_a_day_without_a_session(tmp_path):
    workspace, inbox = scheduled(tmp_path, "expect_quotes = true")
    save_days(inbox / "to_friday.csv", 3, 4)
    sunday = evening(4) + dt.timedelta(days=2)
    night = scheduled_run(workspace, sunday)
    night.step(sunday)
    assert night.is_complete


def test_a_file_written_a_moment_ago_is_left_to_settle(tmp_path):
    workspace, inbox = scheduled(tmp_path, settle=600)
    path = save_days(inbox / "copied.csv", 3)
    os.utime(path, (0, 0))  # as a copy that keeps times does
    night = scheduled_run(workspace, utc_now())
    night.step(utc_now())
    assert path.exists() and not night.is_decided
    night.step(utc_now() + 11 * MINUTE)
    assert night.is_complete and value(workspace, DONE) == days(3)


@pytest.mark.parametrize(("name", "share"), [("d.csv", 0.5), ("d.parquet", 0.5), ("d.csv", 0)])
def test_a_half_written_file_is_awaited(tmp_path, name, share):
    workspace, inbox = scheduled(tmp_path)
    whole = save_days(tmp_path / name, 3).read_bytes()
    cut = int(share * len(whole))
    cut = whole.index(b"\n", cut) + 15 if cut and name.endswith("csv") else cut
    (inbox / name).write_bytes(whole[:cut])
    night = scheduled_run(workspace, evening(3))
    night.step(evening(3))
    assert (inbox / name).exists() and not night.is_decided
    (inbox / name).write_bytes(whole)
    night.step(evening(3) + MINUTE)
    assert night.is_complete and night.shortfalls == []
    assert value(workspace, "SELECT count(*) FROM files") == 2


def test_at_the_deadline_what_is_still_cut_short_is_taken_as_it_is(tmp_path, announced):
    workspace, inbox = scheduled(tmp_path)
    (inbox / "d.parquet").write_bytes(save_days(tmp_path / "d.parquet", 4).read_bytes()[:-9])
    (inbox / "d.csv").write_bytes(save_days(tmp_path / "d.csv", 3).read_bytes()[:-30])
    night = scheduled_run(workspace, evening(3))
    night.step(evening(3))
    night.step(evening(3) + 180 * MINUTE)
    assert filed(inbox, "loaded") == ["d.csv"]
    assert announced() == ["refused_file", "truncated_file"]


def test_a_sender_that_paused_at_a_line_end_loses_nothing(tmp_path):
    workspace, inbox = scheduled(tmp_path)
    lines = save_days(tmp_path / "whole.csv", 3).read_text().splitlines(keepends=True)
    with (inbox / "slow.csv").open("w") as sender:
        sender.writelines(lines[:400])
        sender.flush()
        workspace.schedule(once=True)
        sender.writelines(lines[400:])
    workspace.schedule(once=True)
    n_quotes = value(workspace, "SELECT n_quotes FROM markets WHERE date = ? AND is_done", day(3))
    assert n_quotes == len(lines) - 1 > 400


def test_a_refused_file_is_set_aside_with_its_reason(tmp_path, announced):
    workspace, inbox = scheduled(tmp_path)
    (inbox / "lunch.csv").write_text("soup,bread\n1,2\n")
    save_days(inbox / "quotes.csv", 3)
    with pytest.raises(RiskbatchError, match=r"lunch\.csv was not loaded"):
        workspace.schedule(once=True)
    assert value(workspace, DONE) == days(3)
    assert filed(inbox, "refused") == ["lunch.csv", "lunch.csv.reason"]
    assert "lunch.csv" in value(workspace, "SELECT message FROM runs WHERE status = 'failed'")

    workspace.schedule(once=True)
    assert announced() == ["refused_file"]
    (concern,) = workspace.status().concerns
    assert concern.is_problem and "lunch.csv was not loaded:" in concern.message
    next(inbox.glob("refused/*/lunch.csv")).unlink()
    assert workspace.status().is_healthy


def test_a_file_that_cannot_be_moved_holds_up_no_other(tmp_path, announced):
    workspace, inbox = scheduled(tmp_path)
    (inbox / "refused").write_text("")  # in the way of the folder, and itself refused as empty
    save_days(inbox / "quotes.csv", 3)
    night = scheduled_run(workspace, evening(3))
    for minutes in (180, 181):
        night.step(evening(3) + minutes * MINUTE)
    assert value(workspace, DONE) == days(3)
    assert "cannot be filed" in night.shortfalls[0] and announced() == ["failure"]


def test_a_file_that_repeats_the_day_before_counts_as_missing(tmp_path, caplog):
    workspace, inbox = scheduled(tmp_path, "expect_quotes = true\ndeadline_minutes = 0")
    path = save_days(inbox / "quotes.csv", 2)
    path.write_text(path.read_text().replace(str(day(2)), str(day(3))))
    night = scheduled_run(workspace, evening(3))
    night.step(evening(3))
    assert night.shortfalls and f"The file of {day(3)} gave no new day" in caplog.text


def test_a_pattern_names_the_underlying_and_keeps_the_file_for_its_job(tmp_path):
    workspace, inbox = scheduled(tmp_path)
    add_to_job(workspace, '[schedule]\nsettle_seconds = 0\nfiles = ["alpha/*"]', "alpha")
    path = save_days(inbox / "alpha" / "day.csv", 0, table=market().drop_columns("underlying"))
    workspace.schedule(once=True, underlying="sim")
    assert path.exists()
    workspace.schedule(once=True)
    assert value(workspace, "SELECT date FROM markets WHERE underlying = 'ALPHA' AND is_done")


def test_a_broken_job_keeps_its_files_and_stops_no_other(tmp_path):
    workspace, inbox = scheduled(tmp_path)
    add_to_job(workspace, "multipler = 5\n[schedule]\nsettle_seconds = 0", "alpha")
    path = save_days(inbox / "other.csv", 0, table=market("ALPHA"))
    save_days(inbox / "own.csv", 3)
    with pytest.raises(RiskbatchError, match="multipler"):
        workspace.schedule(once=True)
    assert path.exists() and value(workspace, DONE) == days(3)


def test_an_outage_is_reported_once_and_tried_again(tmp_path, monkeypatch, announced):
    def refuse(*_, **__):
        attempts.append(1)
        raise DatabaseError("The database is down.")

    workspace, inbox = scheduled(tmp_path)
    path, night, attempts = save_days(inbox / "d.csv", 3), scheduled_run(workspace, evening(3)), []
    with monkeypatch.context() as patch:
        patch.setattr("riskbatch.operations.inbox.load_file", refuse)
        for minutes in (0, 0.5, 1, 2):
            night.step(evening(3) + minutes * MINUTE)
    assert (len(attempts), announced()) == (2, ["failure"])
    assert path.exists() and night.shortfalls == ["The database is down."]
    night.step(evening(3) + 3 * MINUTE)
    assert night.is_complete and value(workspace, DONE) == days(3)


def test_sigterm_ends_a_run_after_the_day_in_hand(tmp_path, monkeypatch, announced):
    def take(*arguments):
        signal.raise_signal(signal.SIGTERM)
        return real_take(*arguments)

    workspace, inbox = scheduled(tmp_path)
    save_days(inbox / "days.csv", 3, 5)
    real_take = DayRunner.take
    with monkeypatch.context() as patch:
        patch.setattr(DayRunner, "take", take)
        with pytest.raises(RiskbatchError, match="Stopped on request"):
            workspace.schedule(once=True)
    assert execute(workspace, "SELECT count(*) FROM results") == [(4,)]
    assert announced() == []
    workspace.schedule(once=True)
    assert value(workspace, DONE) == days(5)


def test_a_fault_in_one_underlying_stops_no_other(tmp_path, monkeypatch):
    def run(desk, *arguments):
        return 1 / 0 if desk.name == "ALPHA" else real_run(desk, *arguments)

    workspace, inbox = scheduled(tmp_path)
    save_days(inbox / "other.csv", 0, table=market("ALPHA"))
    save_days(inbox / "own.csv", 3)
    real_run = commands.job.run
    monkeypatch.setattr(commands.job, "run", run)
    with pytest.raises(RiskbatchError, match="ALPHA: ZeroDivisionError"):
        workspace.schedule(once=True)
    assert value(workspace, DONE) == days(3)
    assert value(workspace, "SELECT underlying FROM runs WHERE status = 'failed'") == "ALPHA"


def test_the_real_scheduler_fires_on_a_dropped_file_and_stops_on_sigterm(tmp_path):
    workspace, inbox = scheduled(tmp_path, 'cron = "* * * * * *"')
    log = tmp_path / "log"

    def await_(condition):
        end = time.monotonic() + 180
        while not condition():
            assert process.poll() is None and time.monotonic() < end, log.read_text()
            time.sleep(0.3)

    with log.open("w") as stderr:
        process = subprocess.Popen(
            command(workspace, "--log-format", "json", "schedule"), stderr=stderr
        )
    try:
        await_(lambda: '"event": "run"' in log.read_text())  # so only a firing can take the file
        save_days(tmp_path / "dropped.csv", 3).rename(inbox / "dropped.csv")
        await_(lambda: "1 day done" in log.read_text())
        await_(lambda: value(Workspace(workspace.home), DONE) == days(3))
        process.terminate()
        assert process.wait(120) == 0
    finally:
        process.kill()
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    assert {line["level"] for line in lines} == {"info"}
    assert {"scheduled", "loaded", "run", "stopped"} <= {line.get("event") for line in lines}
