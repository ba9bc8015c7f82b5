"""The morning report follows the reports, and its failure loses nothing."""

import os

import pytest
from typer.testing import CliRunner

from riskbatch import RiskbatchError
from riskbatch.cli.app import app
from riskbatch.operations import publishing
from riskbatch.reports.page import render
from riskbatch.workspace.folders import open_workspace
from tests.unattended import copy, save_days
from tests.workspaces import day, value


def test_a_run_writes_the_page_when_it_is_behind_or_missing(tmp_path, monkeypatch):
    def write_page(reports, output):
        written.append(value(workspace, "SELECT max(date) FROM markets WHERE is_done"))
        if len(written) == 1:
            raise KeyError("a fault")
        output.write_text("a page")
        output.with_name("report-study.html").write_text("another")

    workspace, written = copy("short", tmp_path / "ws"), []
    monkeypatch.setattr(render, "write_page", write_page)
    workspace.load(save_days(tmp_path / "day.csv", 3))
    with pytest.raises(RiskbatchError, match="KeyError"):
        workspace.run()
    workspace.run()
    n_written = len(written)
    workspace.run()
    assert written == [day(3)] * n_written and n_written > 1
    assert value(workspace, "SELECT command FROM runs WHERE status = 'failed'") == "report"
    for n_more, name in enumerate(("report.html", "report-study.html"), 1):
        (workspace.home / name).unlink()
        workspace.run()
        assert len(written) == n_written + n_more

    # The same reports on a later day, when their data may have grown old.
    for name in ("reports.duckdb", "report.html", "report-study.html"):
        os.utime(workspace.home / name, (1e9, 1e9))
    with open_workspace(workspace.home) as opened:
        publishing.write_page(opened)
    assert len(written) == n_written + 3


def test_the_command_writes_both_pages_where_it_is_told_and_links_them(tmp_path):
    workspace, output = copy("short", tmp_path / "ws"), tmp_path / "a: #1 ü.html"
    output.touch(0o600)
    result = CliRunner().invoke(app, ["-C", str(workspace.home), "report", str(output)])
    assert result.stdout == f"{output}\n"
    study = tmp_path / "a: #1 ü-study.html"
    for page, link in ((output, "-study.html"), (study, ".html")):
        text = page.read_text(encoding="utf-8")
        assert str(day(2)) in text and f'href="a%3A%20%231%20%C3%BC{link}"' in text
        assert page.stat().st_mode & 0o777 == 0o600
