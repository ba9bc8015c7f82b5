"""The demo, and the manual's commands and queries run on it."""

import contextlib
import re
import shlex
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

from riskbatch import Workspace
from riskbatch.cli.app import app
from riskbatch.reports.views import views
from riskbatch.settings import Section
from riskbatch.workspace.job import Job, read_jobs
from tests import workspaces as ws
from tests.commands import riskbatch
from tests.workspaces import rows, value

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONTRACT = {
    "quotes": "date root expiry strike type price bid ask",
    "forwards": "date expiry forward discount source",
    "option_greeks": "date expiry strike type mark mark_source implied_vol bs_delta bs_vega "
    "heston_mv_delta nsde_delta nsde_mv_delta",
    "factors": "date model_id factor value is_arbitrage_free",
    "heston_parameters": "date v0 theta kappa sigma rho mape_pct status",
    "hedge_positions": "date portfolio strategy instrument quantity",
    "hedge_pnl": "open_date close_date portfolio strategy horizon_days unhedged_pnl hedged_pnl",
    "hedge_error_ewma": "date portfolio strategy horizon_days relative_error_pct",
    "hedge_error_summary": "category strategy horizon_days relative_error_pct n_portfolios "
    "n_periods",
    "var_backtest": "portfolio method level horizon_days n_days n_breaches kupiec_p "
    "christoffersen_p zone",
    "runs": "date status message",
    "data_quality": "date kind n_rows detail",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_commands(text, folder):
    said = []
    for words in (shlex.split(line, comments=True) for line in text.splitlines()):
        if words[:1] == ["riskbatch"]:
            with contextlib.chdir(folder):
                done = CliRunner().invoke(app, words[1:], catch_exceptions=False)
            assert done.exit_code == 0, done.output
            said.append(done.stdout)
    assert said
    return "".join(said)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    (folder / "said.txt").write_text(riskbatch("demo", cwd=folder).stdout)
    return Workspace(folder / "demo")


def test_the_demo_is_labelled_has_every_portfolio_and_its_advice_works(demo):
    said = (demo.home.parent / "said.txt").read_text()
    assert "SIMULATED" in said and "adaptive_pair" in said
    counts = rows(demo, "SELECT DISTINCT category, n_portfolios FROM hedge_error_summary")
    assert sorted(tuple(row.values()) for row in counts) == [
        ("book", 1),
        ("calendar_spread", 45),
        ("delta_butterfly", 30),
        ("delta_spread", 210),
        ("naive", 1),
        ("outright", 70),
        ("strangle", 30),
        ("vix", 1),
    ]
    advice = "\n".join(line for line in said.splitlines() if "-C demo" in line)
    assert "sample" in run_commands(advice, demo.home.parent)
    assert (demo.home / "report.html").exists()


def test_the_demo_leads_with_wings_that_bring_a_seller_within_its_limit(demo):
    tonight = "date = '2025-06-03' AND book = 'sample'"
    (plan,) = rows(demo, f"FROM order_summary WHERE {tonight} AND account = 'real'")
    limit = value(demo, f"SELECT limit_value FROM limit_checks WHERE {tonight}")
    assert plan["aim"] == "protect"
    assert plan["stress_loss_after"] <= limit < plan["stress_loss_before"]
    assert plan["theta_per_day_before"] > plan["theta_per_day_after"] > 0
    level = value(demo, "SELECT level FROM markets WHERE date = '2025-06-03'")
    bought = rows(demo, f"FROM orders WHERE {tonight} AND strike > 0 AND quantity > 0")
    sides = {(order["type"], order["strike"] > level) for order in bought}
    assert sides == {("put", False), ("call", True)}
    said = (demo.home.parent / "said.txt").read_text()
    before_the_study = said[: said.index("adaptive_pair")]
    assert "Sound." in before_the_study and "NOT SOUND" not in said
    assert f"{plan['stress_loss_after']:,.0f}" in before_the_study


def test_the_demo_upgrades_an_old_folder_and_keeps_its_files(tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "stored" / "0004.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (tmp_path / "jobs").mkdir(exist_ok=True)
    (tmp_path / "reports.duckdb").touch()
    kept = [tmp_path / n for n in ("jobs/demo.toml", "simulated_book.csv", "simulated_fills.csv")]
    for file in kept:
        file.write_text("# as it was\n")
    for slow_step in ("load", "commands.train", "commands.run"):
        monkeypatch.setattr(f"riskbatch.operations.demo.{slow_step}", lambda *_, **__: [])
    assert "is sound" in Workspace.demo(tmp_path).check()
    assert {file.read_text() for file in kept} == {"# as it was\n"}


def test_the_documented_queries_give_rows(demo):
    queries = blocks("docs/views.md", "sql")
    assert len(queries) >= 10
    for query in queries:
        assert demo.sql(query).num_rows, query


def test_every_view_and_column_is_described_and_the_contract_holds(demo):
    manual = (ROOT / "docs/views.md").read_text()
    public = [view.name for view in views() if not view.name.startswith("base.")]
    assert not [name for name in public if not re.search(rf"`{name}[`(]", manual)]
    own = "database_name = 'reports' AND schema_name = 'main'"
    columns = rows(
        demo, f"SELECT table_name, column_name, comment FROM duckdb_columns() WHERE {own}"
    )
    assert not [column for column in columns if not column["comment"]]
    assert value(demo, f"SELECT min(length(comment)) FROM duckdb_views() WHERE {own}") > 10
    found = {(column["table_name"], column["column_name"]) for column in columns}
    assert {(view, name) for view, names in CONTRACT.items() for name in names.split()} <= found
    assert {(view, "underlying") for view, _ in found if view != "account_summary"} <= found


def test_the_demo_fills_its_orders_and_the_desks_pages_run(demo):
    folder = demo.home.parent
    ordered = "SELECT root, strike, quantity FROM orders WHERE date = '2025-06-02' ORDER BY ALL"
    filled = rows(
        demo, "SELECT root, strike, quantity FROM fills WHERE role = 'hedge' ORDER BY ALL"
    )
    assert filled and filled == rows(demo, ordered)
    slippage = "SELECT pnl FROM pnl_explain WHERE component = 'new_trades' AND date = '2025-06-03'"
    assert abs(value(demo, slippage)) < 100
    (folder / "idea.csv").write_text(blocks("docs/risk.md", "csv")[0])
    assert "after" in run_commands(blocks("docs/risk.md", "sh")[0], folder)
    assert "daily deviation" in run_commands(blocks("docs/orders.md", "sh")[0], folder)


def test_the_python_example_and_the_books_page_run(demo):
    folder = demo.home.parent
    (example,) = blocks("docs/architecture.md", "python")
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=folder, text=True)
    assert "trade_contracts" in printed
    (folder / "book.csv").write_text(blocks("docs/books.md", "csv")[0])
    assert "book flow" in run_commands(blocks("docs/books.md", "sh")[0], folder)


def test_the_readme_leads_from_nothing_to_orders_and_risk(tmp_path):
    ws.save(ws.quotes(2), tmp_path / "quotes.csv")
    ws.save_book(tmp_path / "positions.csv", ws.day(0))
    ws.save_fills(tmp_path / "fills.csv", ws.day(1))
    said = run_commands(blocks("README.md", "sh")[1], tmp_path)
    assert "book desk" in said and re.search("BUY|SELL", said) and "month_to_date" in said


def keys(section):
    for name, field in section.model_fields.items():
        is_table = isinstance(field.annotation, type) and issubclass(field.annotation, Section)
        yield from keys(field.annotation) if is_table else [name]


def test_every_job_key_is_documented_and_the_example_is_valid(tmp_path):
    manual = "".join(page.read_text() for page in PAGES)
    assert not [key for key in keys(Job) if not re.search(rf"(?m)[`.]{key}\b|^{key} =", manual)]
    (tmp_path / "job.toml").write_text(blocks("docs/jobs.md", "toml")[0])
    assert len(read_jobs(tmp_path).sound["SX5E"].hedging.options) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]
