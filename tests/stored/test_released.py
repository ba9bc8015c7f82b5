"""A workspace of each released format opens whole, and its open hedges close."""

import tarfile
from pathlib import Path

import pyarrow.compute as pc
import pytest

from riskbatch import Workspace
from riskbatch.store.migrate import revisions
from tests import workspaces as ws
from tests.workspaces import day, value

FIRST, LAST = 40, 42
JOB = """
underlying = "SIM"
[model]
retrain = "never"
max_epochs = 5
secondary_factors = 2
[hedging]
categories = ["naive"]
horizons = [1, 2]
sweep = false
"""
QUOTES = ws.quotes(LAST + 2, longest_months=4).filter(
    pc.field("strike").isin(range(3000, 5000, 100))
)


@pytest.mark.parametrize("revision", revisions())
def test_a_released_workspace_upgrades_and_carries_on(tmp_path, revision):
    with tarfile.open(Path(__file__).with_name(f"{revision}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    workspace = Workspace(tmp_path)
    workspace.upgrade()
    workspace.load(ws.save(ws.between(QUOTES, LAST + 1, LAST + 1), tmp_path / "next.csv"))
    (report,) = workspace.run()
    assert report.done == [day(LAST + 1)]
    assert value(workspace, "SELECT count(*) FROM quotes") == QUOTES.num_rows
    assert value(workspace, "SELECT n_days_used FROM models") == 4
    series = "FROM hedge_pnl WHERE portfolio = 'desk' AND strategy = 'nsde_mv_delta_xi'"
    assert value(workspace, f"SELECT count(*) {series}") == 3 + 2
    weights = "if(close_date = ?, 0.99, 0.01) * pow(0.99, (close_date < ?)::INT)"
    ratio = f"sqrt(sum({weights} * hedged_pnl ^ 2) / sum({weights} * unhedged_pnl ^ 2))"
    dates = [day(FIRST + 1), day(LAST + 1)] * 2
    stored = series.replace("hedge_pnl", "hedge_error_ewma")
    assert value(
        workspace, f"SELECT arg_max(relative_error_pct, date) {stored} AND horizon_days = 1"
    ) == pytest.approx(
        value(workspace, f"SELECT 100 * {ratio} {series} AND horizon_days = 1", *dates)
    )
