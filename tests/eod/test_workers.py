"""Where the work is done, and which database stores it, changes no figure."""

import contextlib
import operator
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from riskbatch import RiskbatchError, Workspace
from riskbatch.arrays import to_date
from riskbatch.eod import day_runner
from riskbatch.eod.workers import Workers, open_workers
from riskbatch.operations.running import underlying_run
from tests.unattended import (
    FIRST,
    accepting_models,
    add_to_job,
    copy,
    finished,
    loaded,
    save_days,
    undisturbed,
)
from tests.workspaces import (
    RESULT_VIEWS,
    assert_same,
    day,
    reports,
    rows,
    save_book,
    save_fills,
    value,
)

pytestmark = pytest.mark.usefixtures("no_page")


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, processes=True, **options) as running:
        yield running


def test_two_workers_give_the_results_of_one(tmp_path):
    workspace = copy("trained", tmp_path / "ws")
    with accepting_models():
        workspace.run(start=day(FIRST), workers=2)
    assert_same(reports(workspace), undisturbed())


def test_workers_that_share_groups_of_books_give_the_results_of_one(tmp_path):
    """No book has fills after the second day, so from then on the days overlap."""
    one = copy("empty", tmp_path / "one")
    files = [save_days(tmp_path / "quotes.csv", 0, 5), save_fills(tmp_path / "fills.csv", day(1))]
    for number in range(6):
        files.append(save_book(tmp_path / f"book{number}.csv", day(0), -20 * (number + 1)))
        files[-1].write_text(files[-1].read_text().replace("desk", f"book{number}"))
    add_to_job(one, '[orders.books.book4]\naim = "protect"\n[limits.book4]\nstress_loss = 3e5')
    one.load(*files)
    two = Workspace(shutil.copytree(one.home, tmp_path / "two"))
    alone = copy("empty", tmp_path / "alone")
    alone.load(files[0], files[-1])
    assert [it.run(workers=n)[0].done for it, n in ((one, 1), (two, 2), (alone, 1))] == [
        [day(number) for number in range(6)]
    ] * 3
    assert_same(reports(two), reports(one))
    assert value(one, "SELECT count(DISTINCT book) FROM order_summary") == 8

    # A book of the second group has the figures that it has on its own.
    for view in ("book_summary", "book_pnl", "book_positions", "pnl_profile", "stress_grid"):
        query = f"SELECT {RESULT_VIEWS[view]} FROM {view} WHERE book = 'book5' ORDER BY ALL"
        for ours, theirs in zip(rows(two, query), rows(alone, query), strict=True):
            assert ours == pytest.approx(theirs, abs=1e-6), view


def test_the_day_in_hand_is_stored_when_the_next_one_fails(tmp_path, monkeypatch):
    def assess_books(holdings, analysis, *rest):
        if to_date(analysis.models.market.day) == day(3):
            raise ValueError("no luck")
        return real(holdings, analysis, *rest)

    workspace, real = copy("empty", tmp_path / "ws"), day_runner.assess_books
    workspace.load(save_days(tmp_path / "quotes.csv", 0, 4), save_book(tmp_path / "b.csv", day(0)))
    monkeypatch.setattr(day_runner, "assess_books", assess_books)
    with ThreadPoolExecutor(2) as pool:
        workers = contextlib.nullcontext(Workers(pool, 2))
        monkeypatch.setattr(underlying_run, "open_workers", lambda *_: workers)
        with pytest.raises(RiskbatchError, match=f"ValueError on {day(3)}"):
            workspace.run()
    assert value(workspace, "SELECT max(date) FROM order_summary") == day(2)


def test_a_dask_cluster_on_postgresql_gives_the_results_of_one_process_on_sqlite(
    tmp_path, monkeypatch, postgres_url, cluster
):
    monkeypatch.setenv("RISKBATCH_DATABASE_URL", postgres_url)
    workspace = finished(loaded(tmp_path), cluster=cluster.scheduler_address)
    assert not (tmp_path / "riskbatch.db").exists()
    assert_same(reports(workspace), undisturbed())

    with open_workers(cluster=cluster.scheduler_address) as workers:
        assert os.getpid() not in workers.map(operator.call, [os.getpid] * 3)
        cluster.close()
        with pytest.raises(RiskbatchError, match="cluster"):
            list(workers.map(abs, range(3)))


def test_answers_keep_their_order_and_come_before_a_later_failure():
    with open_workers(2) as workers:
        answers = workers.map(int, [*map(str, range(100)), "no number"])
        assert [next(answers) for _ in range(100)] == list(range(100))
        with pytest.raises(ValueError, match="no number"):
            next(answers)
        with pytest.raises(RiskbatchError, match="A worker process died"):
            list(workers.map(os._exit, [1]))


def test_a_cluster_without_dask_is_refused_with_the_fix(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(RiskbatchError, match="pip install"), open_workers(cluster="unused"):
        pass
