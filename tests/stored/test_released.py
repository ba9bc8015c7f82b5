"""A workspace of each released format opens whole, and its open hedges close."""

import re
import tarfile
from pathlib import Path

import duckdb
import pyarrow.compute as pc
import pytest
from sqlalchemy import MetaData, text

from riskbatch import Workspace
from riskbatch.store import migrate
from riskbatch.store.database import Database
from riskbatch.store.migrate import revisions
from riskbatch.workspace.folders import database_url, sqlite_url
from tests import workspaces as ws
from tests.commands import riskbatch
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


def move_to_postgresql(home, revision):
    """The same rows, in that revision's own schema."""
    source, target = Database(sqlite_url(home)), Database(database_url(home))
    migrate.upgrade(target, revision)
    with source.read() as reader, target.write() as writer:
        tables = MetaData()
        tables.reflect(writer)
        for table in (table for table in tables.sorted_tables if table.name != "alembic_version"):
            if found := reader.execute(table.select()).mappings().all():
                writer.execute(table.insert(), found)
            if table.autoincrement_column is not None:
                sequence = f"pg_get_serial_sequence('{table.name}', 'id')"
                writer.execute(text(f"SELECT setval({sequence}, max(id)) FROM {table.name}"))
    source.close()
    target.close()
    (home / "riskbatch.db").unlink()


@pytest.mark.parametrize("revision", revisions())
def test_a_released_workspace_upgrades_and_carries_on(tmp_path, revision, either_database):
    with tarfile.open(Path(__file__).with_name(f"{revision}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    if either_database == "postgresql":
        move_to_postgresql(tmp_path, revision)
    workspace = Workspace(tmp_path)
    workspace.upgrade()
    workspace.load(ws.save(ws.between(QUOTES, LAST + 1, LAST + 1), tmp_path / "next.csv"))
    (report,) = workspace.run()
    assert report.done == [day(LAST + 1)]
    assert value(workspace, "SELECT count(*) FROM quotes") == QUOTES.num_rows
    assert value(workspace, "SELECT n_days_used FROM models") == 4
    assert (
        value(
            workspace, "SELECT count(type) FROM book_positions WHERE book = 'desk' AND role IS NULL"
        )
        == 4 * 5
    )
    assert value(workspace, "SELECT count(*) FROM orders WHERE date = ?", day(LAST + 1))
    assert bool(value(workspace, "SELECT count(*) FROM fills")) == (revision != "0001")
    gaps = """SELECT list(abs(pnl + financing - unhedged_pnl) < 1e-6) FROM book_pnl b
              JOIN hedge_pnl h ON (h.close_date, h.portfolio) = (b.date, b.book)
              WHERE strategy = 'bs_delta' AND horizon_days = 1 AND book = 'desk'"""
    assert value(workspace, gaps) == [True] * 3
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


def stored_rows(home, query):
    database = Database(database_url(home))
    with database.read() as connection:
        found = connection.execute(text(query)).all()
    database.close()
    return found


def test_an_upgrade_keeps_what_was_misread_and_says_so(tmp_path, either_database):
    """Commit 3b12bd0 made this workspace from tests/cases/ledger, with a book for each fault."""
    with tarfile.open(Path(__file__).with_name("0002_misread.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    if either_database == "postgresql":
        move_to_postgresql(tmp_path, "0002")
    kept = (
        "SELECT file_id, line, quantity, price, fees, role, status FROM fills ORDER BY 1, 2",
        "SELECT day_id, portfolio_id, root, strike, quantity, price FROM {} ORDER BY 1, 2, ordinal",
    )
    before = [stored_rows(tmp_path, query.format("orders")) for query in kept]
    workspace = Workspace(tmp_path)
    said = workspace.upgrade()
    assert [stored_rows(tmp_path, query.format("issued_orders")) for query in kept] == before
    for words in (
        "Book back: ES 2025-09-19 future on 2025-06-03: row 2",
        "line 2 of excel_ids_1.csv) may only repeat",
        "line 2 of flex_exec_correction.csv) may only repeat",
        "equal_partials_one_id.csv had 3 rows",
        "each of ES underlying was 50 index units, and is now read as 1",
        "its hedge part of 2025-09-19 4950 put was 142, and is now read as 42",
        "Book shares leaves out",
    ):
        assert words in said
    assert "straddle" not in said
    workspace.run()
    sound = [row["book"] for row in workspace.verdicts().to_pylist() if row["is_sound"]]
    assert sound == ["a", "straddle", "units"]
    filled = "FROM issued_orders WHERE book = 'straddle' AND date = '2025-06-03' AND issue = 1"
    assert value(workspace, f"SELECT bool_and(filled_quantity = quantity) {filled}")

    workspace.mark_trades(*map(int, re.findall(r"mark (\d+) --as void", said)), meaning="void")
    cases = Path(__file__).parents[1] / "cases/ledger"
    workspace.load_trades(cases / "equal_partials_one_id.csv", book="partials")
    workspace.load_trades(cases / "cancel_month_to_date_2.csv", book="back", replace=True)
    workspace.run()
    held = "SELECT book, sum(quantity) FROM book_positions WHERE date = '2025-06-04' GROUP BY book"
    totals = dict(tuple(row.values()) for row in ws.rows(workspace, held))
    assert [totals.get(book) for book in ("back", "excel", "revised", "partials")] == [
        1,
        15,
        3,
        None,
    ]
    assert [row["book"] for row in workspace.verdicts().to_pylist() if not row["is_sound"]] == [
        "shares"
    ]


@pytest.mark.parametrize("command", ["orders", "risk", "hedges", "report", "status", "run"])
def test_until_the_upgrade_commands_ask_for_it(tmp_path, command):
    with tarfile.open(Path(__file__).with_name("0002_misread.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    with duckdb.connect(tmp_path / "reports.duckdb") as reports:  # with an earlier release's views
        reports.execute("CREATE VIEW markets AS SELECT 'SPX' AS underlying")
    done = riskbatch("-C", tmp_path, command, check=False)
    assert done.returncode == 1 and "riskbatch db upgrade" in done.stderr
