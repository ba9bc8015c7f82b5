"""`db copy`, and a workspace's knowing which database is its own."""

import pytest

from riskbatch import RiskbatchError, Workspace
from riskbatch.store import transfer
from tests.unattended import LAST, accepting_models, copy, undisturbed
from tests.workspaces import assert_same, day, reports, value

pytestmark = pytest.mark.usefixtures("no_page")
URL = "RISKBATCH_DATABASE_URL"


def test_a_workspace_moves_to_postgresql_and_back(tmp_path, monkeypatch, postgres_url):
    workspace = copy("done", tmp_path / "ws")
    assert "counts and checksums agree" in workspace.copy(postgres_url)
    for verb in (workspace.run, workspace.backup, lambda: Workspace.init(workspace.home)):
        with pytest.raises(RiskbatchError, match=f"keeps its data in PostgreSQL; set {URL}"):
            verb()
    monkeypatch.setenv(URL, postgres_url)
    assert "reports_behind" not in [concern.kind for concern in workspace.status().concerns]
    with pytest.raises(RiskbatchError, match="has tables"):
        workspace.copy(postgres_url)
    with accepting_models():
        assert workspace.run(start=day(LAST), redo=True)[0].done == [day(LAST)]

    assert f"unset {URL}" in workspace.copy(f"sqlite:///{workspace.home}/riskbatch.db")
    with pytest.raises(RiskbatchError, match=f"unset {URL}"):
        workspace.run()
    monkeypatch.delenv(URL)
    (workspace.home / "reports.duckdb").unlink()
    workspace.run()
    assert_same(reports(workspace), undisturbed())
    assert value(workspace, "SELECT count(*) FROM restatements") == 1


def test_a_copy_that_differs_is_undone(tmp_path, monkeypatch):
    def altering(target, table, parts):
        write(target, table, parts)
        if table.name == "quotes":
            target.exec_driver_sql("UPDATE quotes SET ask = ask + 1e-9 WHERE contract_id = 7")

    workspace, write = copy("short", tmp_path / "ws"), transfer.write_rows
    url = f"sqlite:///{tmp_path}/other.db"
    with monkeypatch.context() as patch:
        patch.setattr(transfer, "write_rows", altering)
        with pytest.raises(RiskbatchError, match="quotes differs"):
            workspace.copy(url)
    assert workspace.status().is_healthy
    workspace.copy(url)
    with pytest.raises(RiskbatchError, match="keeps its data in SQLite"):
        workspace.status()


def test_a_workspace_of_the_first_release_without_its_url_is_not_begun_anew(tmp_path):
    workspace = copy("short", tmp_path / "ws")
    for name in (".database", "riskbatch.db"):
        (workspace.home / name).unlink()
    for verb in (workspace.run, workspace.backup, lambda: Workspace.init(workspace.home)):
        with pytest.raises(RiskbatchError, match=f"has results.*set {URL}"):
            verb()
    assert not (workspace.home / "riskbatch.db").exists()
    assert value(workspace, "SELECT count(*) FROM markets") == 3


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_the_old_one_of_two_databases_of_a_kind_is_refused(tmp_path, monkeypatch, request, kind):
    urls = [f"sqlite:///{tmp_path}/{name}.db" for name in ("old", "new")]
    if kind == "postgresql":
        server = request.getfixturevalue("postgres_url")
        urls = [f"{server}?options=-c%20search_path%3D{name}" for name in ("old", "new")]
    workspace = copy("short", tmp_path / "ws")
    for url in urls:
        workspace.copy(url)
        monkeypatch.setenv(URL, url)
    assert workspace.status().is_healthy
    monkeypatch.setenv(URL, urls[0])
    for verb in (workspace.run, workspace.status, workspace.backup):
        with pytest.raises(RiskbatchError, match="has moved from"):
            verb()
