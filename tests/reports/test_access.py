"""Who can read the reports, with which client, and that nobody spoils them unnoticed."""

import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from riskbatch import RiskbatchError
from riskbatch.reports import seal
from riskbatch.reports.views import views
from tests.reports import old_client
from tests.unattended import copy, save_days
from tests.workspaces import day, rows, value

FORWARDS = "FROM forwards ORDER BY ALL"


@pytest.fixture
def large(monkeypatch):
    """Every file counts as large."""
    monkeypatch.setattr(seal, "LARGE_BYTES", 0)
    monkeypatch.setattr("riskbatch.reports.spare.WORTH_KEEPING_BYTES", 0)


def kinds(workspace):
    return [concern.kind for concern in workspace.status().concerns]


def test_an_old_client_reads_what_a_new_one_does(tmp_path):
    site = os.environ.get("RISKBATCH_TEST_OLD_DUCKDB", "")
    if not site or not Path(site).is_dir():
        pytest.skip("RISKBATCH_TEST_OLD_DUCKDB does not name a folder with DuckDB 1.0")
    path = copy("done", tmp_path / "ws").home / "reports.duckdb"
    command = [sys.executable, old_client.__file__, path]
    old = json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": site}))
    new = old_client.both_ways(path)
    assert old["version"].startswith("1.0.")
    assert len(new["opened"]) == sum(not view.name.startswith("base.") for view in views())
    assert not [name for name, found in new["opened"].items() if isinstance(found, str)]
    assert old["opened"] == old["used"] == new["used"] == new["opened"]
    # DuckDB looks up a macro's tables in the caller's database, so that alone needs USE.
    assert new["attached"] | {old_client.MACRO: 0} == new["opened"] | {old_client.MACRO: 0}


@pytest.mark.parametrize(
    "statements",
    [
        "USE memory; DETACH reports; ATTACH '{}' AS r (READ_WRITE); DELETE FROM r.base.forwards",
        "USE memory; DETACH reports; COPY (SELECT 1) TO '{}' (USE_TMP_FILE false); SELECT 1",
        "RESET disabled_filesystems; USE memory; DETACH reports; ATTACH '{}'; SELECT 1",
        "DELETE FROM base.forwards RETURNING *",
    ],
)
def test_sql_cannot_write(tmp_path, statements):
    workspace = copy("short", tmp_path / "ws")
    path = workspace.home / "reports.duckdb"
    before = path.read_bytes()
    with pytest.raises(RiskbatchError, match="The query failed"):
        workspace.sql(statements.format(path))
    assert path.read_bytes() == before


def test_sql_still_takes_several_statements_and_temporary_tables(tmp_path):
    workspace = copy("short", tmp_path / "ws")
    script = "SET threads = 1; CREATE TEMP TABLE t AS FROM markets; SELECT count(*) FROM t"
    assert value(workspace, script) == 3
    assert value(workspace, "PIVOT (SELECT status FROM markets) ON status USING count(*)") == 3


@pytest.mark.usefixtures("no_page")
@pytest.mark.parametrize("is_large", [False, True], ids=["small", "large"])
def test_changed_and_damaged_reports_are_noticed_and_rebuilt(tmp_path, request, is_large):
    def overwrite():
        content = path.read_bytes()
        path.write_bytes(content[:20_000] + bytes(len(content) - 20_000))

    def delete():
        with duckdb.connect(path) as connection:
            connection.execute("DELETE FROM base.forwards")

    workspace = copy("short", tmp_path / "ws")
    path, forwards = workspace.home / "reports.duckdb", rows(workspace, FORWARDS)
    if is_large:
        request.getfixturevalue("large")
        workspace.run()
    path.touch()
    assert kinds(workspace) == []
    for spoil, mend in ((delete, workspace.run), (overwrite, workspace.check)):
        spoil()
        assert kinds(workspace) == ["reports_damaged"]
        mend()
        assert rows(workspace, FORWARDS) == forwards and kinds(workspace) == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file is open")
@pytest.mark.usefixtures("no_page", "large")
def test_large_reports_take_turns_with_the_earlier_file_unless_it_is_open(tmp_path):
    workspace = copy("short", tmp_path / "ws")
    path, spare = (workspace.home / name for name in ("reports.duckdb", ".reports_spare.duckdb"))
    workspace.load(save_days(tmp_path / "3.csv", 3))
    workspace.run()
    earlier = spare.stat().st_ino
    workspace.load(save_days(tmp_path / "4.csv", 4))
    assert path.stat().st_ino == earlier
    with path.open("rb") as reader:
        content = path.read_bytes()
        workspace.run()
        workspace.load(save_days(tmp_path / "5.csv", 5))
        assert reader.read() == content
    workspace.run()
    in_turns = rows(workspace, "FROM hedge_pnl ORDER BY ALL")
    path.unlink()
    workspace.run()
    assert rows(workspace, "FROM hedge_pnl ORDER BY ALL") == in_turns
    assert in_turns[-1]["close_date"] == day(5)


def test_publishing_keeps_the_mode_the_group_and_the_owner(tmp_path):
    workspace = copy("short", tmp_path / "ws")
    paths = [workspace.home / "reports.duckdb", workspace.report()]
    owner, group = (1234, 4321) if os.geteuid() == 0 else (os.geteuid(), os.getgroups()[-1])
    for path in paths:
        os.chown(path, owner, group)
        path.chmod(0o640)
    workspace.load(save_days(tmp_path / "day.csv", 3))
    workspace.run()
    assert str(day(3)) in paths[1].read_text()
    for status in map(os.stat, paths):
        assert (stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid) == (0o640, owner, group)
    for unit in (Path(__file__).parents[2] / "jobs").glob("*.service"):
        assert "\nUMask=0027\n" in unit.read_text()
