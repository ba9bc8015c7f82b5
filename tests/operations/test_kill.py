"""However a command is cut short, running it again gives the undisturbed results."""

import random

import pytest

from riskbatch import RiskbatchError
from riskbatch.eod.day_runner import DayRunner
from tests import crashes
from tests.crashes import PHASES, Child, begin, complete
from tests.unattended import FIRST, LAST, copy, execute, undisturbed
from tests.workspaces import assert_same, day, reports, value

pytestmark = pytest.mark.usefixtures("no_page")
N_DAYS = LAST - FIRST + 1
DAYS_RUN = "SELECT count(*) FROM runs WHERE command = 'run' AND status = 'ok'"


def test_a_kill_in_each_phase_loses_and_doubles_nothing(tmp_path):
    workspace, moments, n_struck = begin(tmp_path), random.Random(0), 0
    for phase, seconds in zip(PHASES, (1.0, 1.0, 1.5, 0.5), strict=True):
        for latest in (0.1 * seconds, seconds):
            n_struck += Child(phase, workspace).kill_after(moments.uniform(0, latest))
        complete(phase, workspace)
    assert n_struck
    assert_same(reports(workspace), undisturbed())
    assert value(workspace, DAYS_RUN) == N_DAYS
    workspace.check()


def test_a_full_disk_in_each_phase_is_a_plain_error_and_loses_nothing(tmp_path):
    workspace = begin(tmp_path)
    for phase in PHASES:
        assert Child(phase, workspace, max_file_bytes=300_000).refusal(), phase
        complete(phase, workspace)
    assert_same(reports(workspace), undisturbed())


def test_two_runs_at_once_do_each_day_once(tmp_path):
    workspace = copy("trained", tmp_path / "ws")
    children = [Child(crashes.run, workspace) for _ in range(2)]
    assert [child.refusal() for child in children] == [None, None]
    workspace.run()
    assert_same(reports(workspace), undisturbed())
    assert value(workspace, DAYS_RUN) == N_DAYS


def test_postgresql_dropping_every_connection_in_mid_run_loses_nothing(
    tmp_path, monkeypatch, postgres_url
):
    """That is how a restart looks to a client. scripts/crash_drill.py restarts a real server."""

    def take(nights, loaded_day, *arguments):
        if loaded_day.date == day(FIRST + 2):
            execute(
                workspace,
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid != pg_backend_pid()",
            )
        return real_take(nights, loaded_day, *arguments)

    expected, real_take = undisturbed(), DayRunner.take
    monkeypatch.setenv("RISKBATCH_DATABASE_URL", postgres_url)
    workspace = begin(tmp_path)
    for phase in PHASES[:2]:
        complete(phase, workspace)
    with monkeypatch.context() as patch:
        patch.setattr(DayRunner, "take", take)
        with pytest.raises(RiskbatchError, match="finished days are kept"):
            complete(crashes.run, workspace)
    assert execute(workspace, "SELECT count(*) FROM results") == [(2,)]

    children = [Child(crashes.publish, workspace) for _ in range(2)]  # two runs at once
    assert [child.refusal() for child in children] == [None, None]
    assert_same(reports(workspace), expected)
    assert value(workspace, DAYS_RUN) == N_DAYS
    assert value(workspace, "SELECT count(*) FROM runs WHERE status = 'failed'") == 1
