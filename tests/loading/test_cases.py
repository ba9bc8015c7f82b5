"""The made-up books of tests/cases: what a load says of each, and what the run then holds."""

import datetime as dt
from pathlib import Path

import pytest
from typer.testing import CliRunner

from riskbatch import RiskbatchError
from riskbatch.cli.app import app
from riskbatch.loading.load import RefusedError, load_file
from riskbatch.reports.cautions import stale_snapshots
from riskbatch.reports.query import read_reports
from riskbatch.workspace.folders import open_workspace
from tests.workspaces import make, rows, value

CASES = Path(__file__).parents[1] / "cases"
MARCH, JUNE, NEXT = dt.date(2025, 3, 12), dt.date(2025, 6, 3), dt.date(2025, 6, 4)
JOB = """underlying = "SPX"
[hedging]
categories = ["naive"]
sweep = false
[risk]
scenarios = 200
"""
BROKERS = {
    "ibkr_flex_lots": [-1000],
    "ibkr_flex_mixed": [-1000, 200, -300],
    "ibkr_activity": [-1000, 500, -300],
    "bloomberg_tickers": [-1000, 500, -300],
    "tastytrade_positions": [-1000, 500, -300],
    "schwab_positions": [-1000, 500],
    "Portfolio_Positions_Mar-12-2025": [-1000, 500],
    "2025-03-12-AccountStatement": [-1000, 500],
    "tastytrade_no_account": [-1000, 500],
    "tastytrade_futures_options": [-1000, -500, -50],
}
REFUSED = {"units_heading": "contracts or.*units", "thousands_into_multiplier": "line 3 has -1,020"}


def run(workspace, start):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("riskbatch.operations.commands.write_page", lambda *_, **__: None)
        workspace.run(start=start)


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    """A workspace that holds each statement as a book, and what each load said."""
    quotes = (CASES / "brokers/quotes_2025-03-12.csv", CASES / "chains/overnight_2025-03-13.csv")
    workspace = make(tmp_path_factory.mktemp("brokers"), *quotes, job=JOB)
    with open_workspace(workspace.home) as opened:
        said = {
            name: load_file(opened, CASES / f"brokers/{name}.csv", book=name, date=MARCH)
            for name in BROKERS
        }
    run(workspace, MARCH)
    return workspace, said


@pytest.fixture(scope="module")
def positions(tmp_path_factory):
    quotes = (CASES / f"desk/quotes_{day}.csv" for day in (JUNE, NEXT))
    workspace = make(tmp_path_factory.mktemp("positions"), *quotes, job=JOB)
    paths = [path for path in sorted(CASES.glob("positions/*")) if path.stem not in REFUSED]
    with open_workspace(workspace.home) as opened:
        said = {path.stem: " ".join(load_file(opened, path).warnings) for path in paths}
    run(workspace, JUNE)
    return workspace, said


@pytest.fixture
def opened(tmp_path):
    with open_workspace(make(tmp_path, job=JOB).home) as workspace:
        yield workspace


def units(workspace, book, date):
    query = "FROM book_positions WHERE underlying = 'SPX' AND book = ? AND date = ? ORDER BY line"
    lines = rows(workspace, query, book, date)
    assert not [line["problem"] for line in lines if line["problem"]]
    return [line["units"] for line in lines if line["units"]]


@pytest.mark.parametrize("name", BROKERS)
def test_a_brokers_file_gives_its_units(brokers, name):
    assert units(brokers[0], name, MARCH) == BROKERS[name]


def test_a_share_is_named_and_a_books_bids_are_no_quotes(brokers):
    workspace, said = brokers
    assert "ZZZA" in str(said["ibkr_flex_mixed"])
    assert value(workspace, "SELECT count(*) FROM quotes WHERE date = ?", MARCH) == 104


def test_a_snapshot_from_before_the_open_is_not_that_days_close(brokers):
    statuses = rows(brokers[0], "SELECT status FROM markets ORDER BY date")
    assert [row["status"] for row in statuses] == ["ok", "stale"]
    detail = value(brokers[0], "SELECT detail FROM data_quality WHERE kind = 'stale_snapshot'")
    assert "last trades are of 2025-03-12, and 26 of its options had expired" in detail


def test_without_a_book_holdings_are_refused_and_never_taken_for_quotes(opened):
    with pytest.raises(RefusedError, match="positions load` with --book"):
        load_file(opened, CASES / "brokers/tastytrade_no_account.csv", date=MARCH)
    assert not load_file(opened, CASES / "chains/overnight_2025-03-12.csv").warnings


def test_a_trade_history_is_only_ever_trades(opened):
    for name in ("ibkr_flex_trades", "tastytrade_transactions"):
        with pytest.raises(RefusedError, match="riskbatch trades load"):
            load_file(opened, CASES / f"brokers/{name}.csv", positions=True)
        assert load_file(opened, CASES / f"brokers/{name}.csv").kind == "trades"
    with opened.database.read() as connection:
        fills = connection.exec_driver_sql("SELECT quantity, price, fees FROM fills ORDER BY id")
        assert fills.all() == [(3, 95, 4.2), (-3, 96, 5)]


def test_one_statement_serves_both_commands_once_each(opened):
    path = CASES / "brokers/2025-03-12-AccountStatement.csv"
    ways = ({"trades": True}, {}, {"trades": True}, {"positions": True}, {})
    loads = [load_file(opened, path, **options) for options in ways]
    assert [(report.kind, report.n_added) for report in loads[:2]] == [
        ("trades", 1),
        ("positions", 2),
    ]
    assert {report.status for report in loads[2:]} == {"already_loaded"}


def test_the_symbol_wins_over_an_expiry_column_with_a_warning(opened):
    report = load_file(opened, CASES / "chains/expiry_against_symbol.csv")
    assert "expiry 2025-03-20, but its symbol has 2025-03-21" in report.warnings[0]
    with opened.database.read() as connection:
        expiries = connection.exec_driver_sql("SELECT expiry FROM positions ORDER BY line")
        assert expiries.scalars().all() == ["2025-03-21", "2025-04-17"]


@pytest.mark.parametrize(
    ("book", "date", "expected"),
    [
        ("action", JUNE, [-1000, 500]),
        ("qtydir", JUNE, [-1000, 500]),
        ("pv", JUNE, [50]),
        ("futroot", JUNE, [-1000, 500]),
        ("pasted", JUNE, [-1000, 500]),
        ("times", JUNE, [-1200]),
        ("utc", JUNE, [-1000]),
        ("blot", NEXT, [-800]),
        ("zero", JUNE, [-1000]),
        ("closed", NEXT, []),
        ("gone", NEXT, [-1000]),
        ("split", JUNE, [500]),
    ],
)
def test_no_position_is_misread(positions, book, date, expected):
    assert units(positions[0], book, date) == expected


def test_an_expired_future_is_flagged_and_not_held(positions):
    query = "FROM book_summary WHERE book = 'roll' AND date = ?"
    assert rows(positions[0], query, JUNE)[0]["delta_units"] == pytest.approx(500, abs=1)
    march = "FROM book_positions WHERE book = 'roll' AND date = ? AND month(expiry) = 3"
    assert "expired" in rows(positions[0], march, JUNE)[0].values()


def test_what_may_be_a_mistake_is_named(positions):
    workspace, said = positions
    assert "second time" in said["pasted_twice"] and "16:15" in said["two_times"]
    assert "two_brokers_1.csv" in said["two_brokers_2"] and "keep both" in said["two_brokers_2"]
    assert "book gone" in said["book_vanishes_2"] and "closed came" not in said["book_vanishes_2"]
    assert not said["zero_rows"] + said["sign_action"] + said["two_brokers_1"]
    with read_reports(workspace.home / "reports.duckdb") as views:
        (caution,) = stale_snapshots(views)
    assert "book gone is stale" in caution


@pytest.mark.parametrize("name", REFUSED)
def test_a_quantity_in_doubt_is_refused(positions, name):
    with pytest.raises(RiskbatchError, match=REFUSED[name]):
        positions[0].load(CASES / f"positions/{name}.csv", dry_run=True)


def test_the_orders_load_as_trades_whatever_their_name_even_when_there_are_none(positions, opened):
    def riskbatch(home, *arguments):
        result = CliRunner().invoke(app, ["-C", str(home), *arguments])
        assert result.exit_code == 0, result.exception
        return result.stdout

    text = riskbatch(positions[0].home, "orders", "--book", "action", "--format", "csv")
    (path := opened.inbox / "book.csv").write_text(text)
    with pytest.raises(RefusedError, match="trades load"):
        load_file(opened, path, positions=True)
    report = load_file(opened, path)
    assert (report.kind, report.n_added) == ("trades", text.count("\n") - 1) and report.n_added
    path.write_text(text.splitlines(keepends=True)[0])
    assert "no trades to store" in riskbatch(opened.home, "load", str(path))


def test_expiry_is_an_option_of_load(opened):
    (path := opened.inbox / "spx_puts_2025-03-12.csv").write_text("strike,bid,ask\n5600,1,2\n")
    arguments = ["-C", str(opened.home), "load", str(path), "--expiry", "2025-06-20", "--dry-run"]
    assert "quotes of SPX on 2025-03-12" in CliRunner().invoke(app, arguments).stdout
