"""Underlyings run side by side, each stored by its worker, with the figures of one process."""

import logging
import os
import shutil
import time
from operator import call

import pytest

from riskbatch import RiskbatchError, Workspace
from riskbatch.eod import lanes
from riskbatch.store.access import stored_results
from tests.unattended import add_to_job, copy, market, repriced, save_days
from tests.workspaces import assert_same, day, reports, rows

pytestmark = pytest.mark.usefixtures("no_page")


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    """A workspace in which three underlyings wait, and its reports after one process has run."""
    folder = tmp_path_factory.mktemp("three")
    workspace = copy("short", folder / "waiting")
    tables = {"SIM": repriced(market(), 2), "A": market("A", 1), "B": market("B", 2)}
    for name in ("a", "b"):
        add_to_job(workspace, '[hedging]\ncategories = ["naive"]\n[risk]\nscenarios = 100', name)
    workspace.load(*(save_days(folder / f"{name}.csv", 2, 3, t) for name, t in tables.items()))
    alone = Workspace(shutil.copytree(workspace.home, folder / "alone"))
    alone.run()
    return workspace.home, reports(alone)


@pytest.fixture
def stores_nothing_here(monkeypatch):
    monkeypatch.delattr(stored_results, "write_day")


@pytest.mark.usefixtures("three", "stores_nothing_here")
def test_local_workers_store_their_own_days_and_their_logs_come_back(tmp_path, three, caplog):
    caplog.set_level(logging.INFO, "riskbatch")
    workspace = Workspace(shutil.copytree(three[0], tmp_path / "ws"))
    add_to_job(workspace, "misspelt = 1", "c")
    with pytest.raises(RiskbatchError, match=r"^C: .*misspelt[^\n]*$"):
        workspace.run(workers=2)
    assert_same(reports(workspace), three[1])
    assert "Restating 1 day of SIM" in caplog.text


def test_dask_workers_store_their_own_days_where_they_see_the_workspace(
    tmp_path, three, postgres_url, monkeypatch, caplog
):
    distributed = pytest.importorskip("distributed")
    caplog.set_level(logging.INFO, "riskbatch")
    workspace = Workspace(shutil.copytree(three[0], tmp_path / "ws"))
    workspace.copy(postgres_url)
    monkeypatch.setenv("RISKBATCH_DATABASE_URL", postgres_url)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster:
        with monkeypatch.context() as patch:
            patch.delattr(stored_results, "write_day")
            done = workspace.run(cluster=cluster.scheduler_address)
        assert [report.done for report in done] == [[day(2), day(3)]] * 3
        assert_same(reports(workspace), three[1])

        with distributed.Client(cluster) as client:
            client.run(os.putenv, "PGOPTIONS", "-c search_path=elsewhere")
        workspace.run(start=day(3), redo=True, cluster=cluster.scheduler_address)
    assert "do not all see this workspace" in caplog.text
    assert len(rows(workspace, "FROM restatements WHERE cause LIKE '%redo%'")) == 3
    assert_same(reports(workspace), three[1])


def test_a_process_that_dies_takes_only_its_own_task_with_it():
    tasks = [(os._exit, 1), (time.sleep, 0), (abs, -2)]
    with lanes.local_lanes(1) as one:
        died, *others = (answer for _, answer in lanes.side_by_side(one, call, tasks, None))
    assert "A worker process died" in str(died) and others == [None, 2]
