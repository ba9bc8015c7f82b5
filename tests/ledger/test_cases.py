"""The made-up statements of tests/cases/ledger, and stories around them, through the whole job."""

import datetime as dt
import re
import shutil
import time

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from riskbatch import RiskbatchError
from riskbatch.market.synthetic import simulate_quotes
from tests.ledger.desk import (
    CASES,
    FIRST,
    JOB,
    LAST,
    SECOND,
    held,
    kinds,
    write,
)
from tests.workspaces import make, rows, save, value

LEDGER = CASES / "ledger"
pytestmark = pytest.mark.usefixtures("no_page")


def load(workspace, *names, **options):
    return workspace.load_trades(*(LEDGER / f"{name}.csv" for name in names), **options)


@pytest.mark.parametrize(
    ("names", "holdings", "fees"),
    [
        ("cancel_month_to_date_1 cancel_month_to_date_2", {"ES": 1}, 2),
        ("cancel_month_to_date_2 cancel_month_to_date_1", {"ES": 1}, 2),
        ("cancel_the_sale", {"ES": 10}, 1),
        ("cancel_both", {}, 0),
        ("schwab_cancel_as_of", {5000: 1}, 2.6),  # its amounts show that no fee is refunded
        ("flex_rebook_same_id", {5000: 5}, 6),
        ("flex_exec_correction", {"ES": 3}, 6),
        ("equal_partials_one_id", {}, 3),
        ("round_trip_one_id", {}, 2),
        ("excel_ids_1 excel_ids_2", {5000: 10, 5200: 5}, 0),
        ("excel_ids_2 excel_ids_1", {5000: 10, 5200: 5}, 0),
    ],
)
def test_statements_give_the_true_holdings_and_fees_without_a_doubt(desk, names, holdings, fees):
    load(desk, *names.split(), book="b")
    desk.run()
    assert held(desk, "b", LAST) == holdings
    assert value(desk, "SELECT coalesce(sum(fees), 0) FROM book_pnl") == pytest.approx(fees)
    assert not rows(desk, "FROM ledger_doubts") + rows(desk, "FROM book_doubts")


def test_an_executions_later_version_gives_its_price(desk):
    load(desk, "flex_exec_correction")
    assert value(desk, "SELECT price FROM fills WHERE status = 'live'") == 4999.75


@pytest.mark.parametrize(
    ("original", "saved"),
    [
        ("10:31:07,151.2,000123", "10:31:07,151.2,123"),
        ("10:31:07,151.2,", "10:31,151.2,"),
        ("10:31:07,151.20999999999998,", "10:31:07,151.21,"),
        ("10:31:07,151.2,1234567890123456", "10:31:07,151.2,1234567890123450"),
    ],
)
def test_a_file_that_a_spreadsheet_has_saved_adds_nothing(desk, original, saved):
    text = "book,symbol,quantity,time,price,trade_id\nb,SPXW250919P4950,4,2025-06-03 {}\n"
    desk.load_trades(write(desk, "a.csv", text.format(original)))
    (report,) = desk.load_trades(write(desk, "b.csv", text.format(saved)))
    assert (report.n_added, report.warnings) == (0, ())
    assert value(desk, "SELECT sum(quantity) FROM fills WHERE status = 'live'") == 4


@pytest.mark.parametrize("commands", [("trades", "positions"), ("positions", "trades")])
def test_a_snapshot_already_holds_the_evenings_fill(desk, commands):
    for command in commands:
        desk.load(LEDGER / "tos_evening_fill.csv", **{command: True})
        desk.run()
    assert [held(desk, "00000002", date) for date in (FIRST, SECOND, LAST)] == [
        {"ES": 1},
        {"ES": 3},
        {"ES": 3},
    ]
    assert not rows(desk, "FROM position_breaks") + rows(desk, "FROM book_doubts")
    assert value(desk, "SELECT sum(pnl) FROM book_pnl") == pytest.approx(
        50 * (3 * 4900 - 4999 - 2 * 5001), abs=5
    )


def test_a_fill_after_a_snapshots_time_adds_to_it(desk):
    heading = "date,book,symbol,quantity"
    desk.load_positions(write(desk, "p.csv", f"{heading}\n2025-06-03 11:00,b,ESU5,5\n"))
    fills = "2025-06-03 10:00,b,ESU5,2,5000\n2025-06-03 14:00,b,ESU5,1,5000\n"
    desk.load_trades(write(desk, "f.csv", f"{heading},price\n{fills}"))
    desk.run()
    assert held(desk, "b", FIRST) == {"ES": 6}


def test_a_close_without_its_opening_is_a_finding_and_never_a_long_position(desk):
    load(desk, "tasty_settled_only", book="t")
    desk.run()
    assert held(desk, "t", SECOND) == held(desk, "t", LAST) == {}
    assert kinds(desk, "t") == {"missing_fills"}
    assert "opening fills are missing" in value(
        desk, "SELECT max(detail) FROM data_quality WHERE kind = 'missing_fills'"
    )
    opening = "date,book,symbol,quantity,price\n2025-06-03,t,SPXW250919C5000,-2,173\n"
    desk.load_trades(write(desk, "earlier.csv", opening))
    desk.run()
    assert held(desk, "t", FIRST) == {5000: -2} and not rows(desk, "FROM book_doubts")


def test_a_book_that_is_closed_without_roles_has_no_lines_and_no_orders(desk):
    write(desk, "jobs/sim.toml", f"{JOB}[orders]\nroll_days = 14\n")
    load(desk, "closed_without_role")
    desk.run(start=SECOND)
    assert not rows(desk, "FROM book_positions") + rows(desk, "FROM orders")


def test_a_snapshot_that_hides_its_days_fills_withholds_the_orders_until_it_is_put_right(tmp_path):
    workspace = make(tmp_path, CASES / f"desk/quotes_{FIRST}.csv", job=JOB)
    workspace.load_positions(LEDGER / "orders_book.csv")
    workspace.run()
    load(workspace, "orders_filled_same_date")
    workspace.run()
    with pytest.raises(RiskbatchError, match="snapshot of 2025-06-03 hides that day's fills"):
        workspace.orders()
    (concern,) = workspace.status().concerns
    assert concern.kind == "orders_withheld" and "hides" in concern.message

    workspace.mark_trades(*map(int, re.findall(r"\(row (\d+)\)", concern.message)), meaning="void")
    text = (LEDGER / "orders_filled_same_date.csv").read_text().replace(str(FIRST), str(SECOND))
    workspace.load(write(workspace, "orders_filled_same_date.csv", text))
    workspace.load(CASES / f"desk/quotes_{SECOND}.csv")
    workspace.run()
    assert held(workspace, "a", SECOND) == {5000: -100, "ES": 91, 4950: 42, 5100: 58}
    assert kinds(workspace, "a") == set()


@pytest.mark.parametrize("column", ["", "commission", "trade_id"])
def test_a_feed_of_positions_stays_one(desk, column):
    desk.load(LEDGER / "trader1_2025-06-03.csv")
    heading, line = (LEDGER / "trader1_2025-06-04.csv").read_text().split()
    text = f"{heading},{column}\n{line},7\n" if column else f"{heading}\n{line}\n"
    assert desk.load(write(desk, "trader1_2025-06-04.csv", text))[0].kind == "positions"
    desk.run()
    assert held(desk, "b", FIRST) == held(desk, "b", SECOND) == {5000: -100}


def test_a_file_that_is_plainly_of_another_kind_than_its_feed_is_refused(desk):
    desk.load(LEDGER / "trader1_2025-06-03.csv")
    text = (LEDGER / "trader1_2025-06-04.csv").read_text().replace(",price", ",fill price")
    with pytest.raises(RiskbatchError, match="earlier files with such a name were positions"):
        desk.load(write(desk, "trader1_2025-06-04.csv", text))


def test_the_underlying_is_in_units_whatever_its_root(desk):
    desk.load_positions(LEDGER / "es_root_in_units.csv")
    desk.load_positions(
        write(desk, "p.csv", f"date,book,underlying,type,quantity\n{FIRST},c,ES,underlying,10\n")
    )
    desk.run(end=FIRST)
    assert value(desk, "SELECT list(units) FROM book_positions") == [500, 500]


def test_an_unrounded_barrier_is_knocked_out(desk):
    desk.load_positions(LEDGER / "barrier_unrounded.csv")
    desk.run()
    (line,) = rows(desk, "FROM book_positions WHERE date = ?", LAST)
    assert "barrier_touched" in line["flags"] and line["mark"] == 0


def test_a_last_trading_day_finds_its_monthly(desk):
    (report,) = desk.load_positions(LEDGER / "last_trading_day_as_expiry.csv")
    assert "last trading day of 2025-09-19" in report.warnings[0]
    desk.run(end=FIRST)
    (line,) = rows(desk, "FROM book_positions")
    assert (line["expiry"], line["mark_source"]) == (dt.date(2025, 9, 19), "quote")


def test_an_option_on_a_future_in_the_money_delivers_it(desk):
    load(desk, "es_option_in_the_money")
    desk.run()
    assert held(desk, "a", LAST) == {"ES": 2} and kinds(desk, "a") == {"delivery"}
    assert value(desk, "SELECT delta_units FROM book_summary WHERE date = ?", LAST) == 100
    assert value(desk, "SELECT sum(pnl) FROM book_pnl") == pytest.approx(100 * (30 - 100), abs=5)


@pytest.fixture
def march(tmp_path):
    """Simulated quotes of 12 to 21 March 2025, with the index near 5600."""
    table = pa.table(simulate_quotes(dt.date(2025, 3, 12), 8, longest_months=4))
    for name in ("strike", "bid", "ask", "spot"):
        table = table.set_column(
            table.column_names.index(name), name, pc.multiply(table[name], 1.4)
        )
    workspace = make(tmp_path / "ws", job=JOB)
    workspace.load(save(table, tmp_path / "quotes.csv"), underlying="SPX")
    return workspace


@pytest.mark.parametrize("close", [5600, 5702, None])
def test_a_statements_delivery_counts_once_whatever_our_own_price_says(march, close):
    if close:
        march.load(write(march, "closes.csv", f"date,underlying,close\n2025-03-14,SPX,{close}\n"))
    load(march, "tasty_delivered_future", book="t")
    march.run(end="2025-03-18")
    (future,) = rows(march, "FROM book_positions WHERE date = '2025-03-18'")
    assert (future["root"], future["quantity"]) == ("ES", 1)
    cash = 5500 - 50 * 5700 - 7.12
    earned = value(march, "SELECT sum(pnl) FROM book_pnl")
    assert earned == pytest.approx(cash + 50 * future["mark"], abs=0.01)
    assert not rows(march, "FROM book_doubts")


def test_an_afternoon_option_of_a_quarterly_friday_delivers_the_next_future(march):
    lines = "".join(
        f"2025-03-20,{root},SPX,{root},put,2025-03-21,7000,-1\n" for root in ("EW3", "ES")
    )
    heading = "date,book,underlying,root,type,expiry,strike,quantity\n"
    march.load_positions(write(march, "p.csv", heading + lines))
    march.run(start="2025-03-20")
    futures = "SELECT book, expiry, quantity FROM book_positions WHERE type = 'future'"
    assert rows(march, futures) == [{"book": "EW3", "expiry": dt.date(2025, 6, 20), "quantity": 1}]


def test_an_expiry_too_near_its_strike_withholds_the_orders_until_a_snapshot_comes(desk):
    heading = "date,book,symbol,quantity"
    desk.load_trades(write(desk, "f.csv", f"{heading},price\n{FIRST},a,EW1M5 P4902,-2,3\n"))
    desk.run()
    assert kinds(desk, "a") == {"uncertain_delivery"}
    desk.load_positions(write(desk, "p.csv", f"{heading}\n{LAST},a,ESM5,2\n"))
    desk.run()
    assert held(desk, "a", LAST) == {"ES": 2} and kinds(desk, "a") == set()


@pytest.mark.parametrize(("stored", "spelt"), [("alpha", "ALPHA"), ("00123", "123")])
def test_a_books_name_in_another_spelling_is_that_book_and_is_said_to_be(desk, stored, spelt):
    heading = "date,book,symbol,quantity"
    desk.load_positions(write(desk, "p.csv", f"{heading}\n{FIRST},{stored},ESU5,5\n"))
    (report,) = desk.load_trades(
        write(desk, "f.csv", f"{heading},price\n{SECOND},{spelt},ESU5,1,5000\n")
    )
    assert f"taken as the stored book {stored}" in report.warnings[0]
    desk.run()
    assert rows(desk, "SELECT DISTINCT book FROM book_summary") == [{"book": stored}]
    assert held(desk, stored, SECOND) == {"ES": 6}


def take_inbox(workspace):
    write(workspace, "jobs/sim.toml", f"{JOB}[schedule]\nsettle_seconds = 0\n")
    workspace.schedule(once=True)


def test_a_file_that_is_taken_cut_and_again_once_it_has_grown_counts_once(desk):
    text = f"date,book,symbol,quantity,price\n{SECOND},b,ESU5,120,5070."
    write(desk, "inbox/fills.csv", text)
    take_inbox(desk)
    (filed,) = desk.home.glob("inbox/loaded/*/fills.csv")
    time.sleep(0.02)
    filed.write_text(f"{text}25\n")
    take_inbox(desk)
    assert rows(desk, "SELECT quantity, price FROM fills WHERE status = 'live'") == [
        {"quantity": 120, "price": 5070.25}
    ]
    assert not rows(desk, "FROM ledger_doubts")


def test_a_statement_copied_back_after_a_restore_keeps_the_kind_of_its_folder(desk):
    backup = desk.backup()
    (desk.home / "inbox/trades").mkdir()
    shutil.copy(LEDGER / "tos_evening_fill.csv", desk.home / "inbox/trades/statement.csv")
    take_inbox(desk)
    desk.restore(backup)
    (folder,) = desk.home.glob("inbox/loaded/*")
    shutil.copytree(folder, desk.home / "inbox" / folder.name)
    take_inbox(desk)
    assert value(desk, "SELECT kind FROM files WHERE file = 'statement.csv'") == "trades"


def test_a_delivery_that_a_desk_books_as_a_plain_fill_counts_once(desk):
    load(desk, "es_option_in_the_money")
    desk.load_trades(
        write(desk, "f.csv", f"date,book,symbol,quantity,price\n{LAST},a,ESM5,2,5000\n")
    )
    desk.run()
    assert held(desk, "a", LAST) == {"ES": 2}
    assert value(desk, "SELECT sum(pnl) FROM book_pnl") == pytest.approx(100 * (30 - 100), abs=5)
