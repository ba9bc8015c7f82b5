"""One verdict for each book and day, on every screen, and no order where it is not sound."""

import datetime as dt
import json
import re

import pytest
from typer.testing import CliRunner

from riskbatch import RiskbatchError
from riskbatch.cli.app import app
from riskbatch.loading.load import load_file
from riskbatch.operations.status import status
from riskbatch.workspace.folders import open_workspace
from tests.commands import riskbatch
from tests.ledger.desk import CASES, FILLS, FIRST, JOB, LAST, SECOND, fills_of, held, kinds, write
from tests.workspaces import rows, value

pytestmark = pytest.mark.usefixtures("no_page")
POSITIONS = "date,book,underlying,root,type,expiry,strike,quantity\n"


def screens(workspace, book):
    """What each screen says of a book, on one line."""
    said = [
        CliRunner().invoke(app, ["-C", str(workspace.home), *words]).stdout
        for words in (
            *([name, "--book", book] for name in ("orders", "risk", "hedges")),
            ["status"],
        )
    ]
    page = workspace.report().read_text().replace("&#39;", "'")
    return [" ".join(text.split()) for text in (*said, page)]


def assert_withheld(workspace, book, kind):
    (verdict,) = workspace.verdicts(book=book).to_pylist()
    assert not verdict["is_sound"] and kind in verdict["kinds"]
    for text in screens(workspace, book):
        assert "NOT SOUND" in text and verdict["reasons"][:60] in text
    with pytest.raises(RiskbatchError, match="Orders are withheld") as refusal:
        workspace.orders()
    assert book not in refusal.value.orders["book"].to_pylist()
    return refusal.value.orders


@pytest.mark.parametrize("night", ["garbled", "repeated", "absent"])
def test_after_a_bad_night_filled_orders_are_not_printed_again(evening, night):
    orders = evening.orders(book="a").to_pylist()
    evening.load_trades(write(evening, "fills.csv", fills_of(orders, SECOND)))
    quotes = (CASES / f"desk/quotes_{FIRST}.csv").read_text().replace(f"{FIRST},", f"{SECOND},")
    if night == "garbled":
        quotes = re.sub(r"put,[\d.]+,[\d.]+", "put,900,901", quotes)
    if night != "absent":
        evening.load(write(evening, "quotes.csv", quotes))
    riskbatch("-C", evening.home, "run", check=False)
    others = assert_withheld(evening, "a", "later_fills")
    assert (
        ("failed_night" in kinds(evening, "straddle"))
        == (night != "absent")
        != bool(others.num_rows)
    )
    for form in ("table", "csv", "json"):
        done = riskbatch("-C", evening.home, "orders", "--book", "a", "--format", form, check=False)
        assert done.returncode == 1 and "ES" not in done.stdout and "withheld" in done.stderr
    assert json.loads(done.stdout) == []
    assert riskbatch("-C", evening.home, "status", "--strict", check=False).returncode == 1
    assert evening.orders(book="a", date=FIRST).to_pylist() == orders
    assert value(
        evening, "SELECT bool_and(filled_quantity = quantity) FROM issued_orders WHERE book = 'a'"
    )

    evening.load(CASES / f"desk/quotes_{SECOND}.csv")
    evening.run()
    assert evening.verdicts()["is_sound"].to_pylist() == [True, True]


def test_a_holidays_repeat_withholds_nothing(evening):
    write(evening, "jobs/sim.toml", f"{JOB}market.closures = [{SECOND}]\n")
    quotes = (CASES / f"desk/quotes_{FIRST}.csv").read_text().replace(f"{FIRST},", f"{SECOND},")
    evening.load(write(evening, "quotes.csv", quotes))
    assert kinds(evening, "a") == {"night_waiting"}
    evening.run()
    assert evening.orders(book="a").num_rows


def test_only_a_feed_is_overdue_and_from_the_deadline_that_status_keeps(evening):
    assert evening.orders().num_rows
    write(evening, "jobs/sim.toml", f"{JOB}schedule.expect_quotes = true\n")
    evening.run()
    assert_withheld(evening, "a", "overdue")
    assert evening.orders(date=FIRST).num_rows
    deadline = dt.datetime(2025, 6, 5, 1, 30, tzinfo=dt.UTC)
    with open_workspace(evening.home) as opened:
        before, after = (status(opened, None, deadline + dt.timedelta(minutes=n)) for n in (-1, 1))
    assert not before.concerns
    assert {concern.kind for concern in after.concerns} == {"missing_data", "orders_withheld"}


@pytest.mark.parametrize(
    ("date", "kind"), [(FIRST, "correction_waiting"), (SECOND, "later_snapshot")]
)
def test_a_snapshot_that_the_figures_lack_withholds_only_its_book(evening, date, kind):
    evening.load_positions(
        write(evening, "p.csv", f"{POSITIONS}{date},a,SPX,,put,2025-09-19,5000,1\n")
    )
    assert set(assert_withheld(evening, "a", kind)["book"].to_pylist()) == {"straddle"}


def test_a_break_stands_until_it_is_explained_or_confirmed(evening):
    orders = evening.orders(book="a").to_pylist()
    evening.load_trades(write(evening, "f.csv", fills_of(orders[:1], SECOND)))
    lines = f"{SECOND},a,SPX,SPXW,call,2025-09-19,5000,-90\n"
    lines += f"{SECOND},a,SPX,ES,future,2025-06-20,,{orders[0]['quantity']}\n"
    evening.load(write(evening, "positions.csv", POSITIONS + lines), *CASES.glob("desk/quotes_*"))
    evening.run()
    assert_withheld(evening, "a", "position_break")
    assert not rows(evening, "FROM issued_orders WHERE book = 'a' AND date > ?", FIRST)
    assert "has -90" in evening.confirm_positions("a")
    evening.run()
    issued = value(
        evening, "SELECT count(*) FROM issued_orders WHERE book = 'a' AND date = ?", LAST
    )
    assert evening.orders(book="a").num_rows == issued > 0


def test_a_first_snapshot_may_hold_what_is_older_than_the_fills(desk):
    desk.load_trades(write(desk, "f.csv", f"{FILLS}{FIRST},a,SPX,ES,future,2025-09-19,,2,5000\n"))
    lines = f"{SECOND},a,SPX,ES,future,2025-09-19,,2\n{SECOND},a,SPX,,put,2025-09-19,5000,-9\n"
    desk.load_positions(write(desk, "p.csv", POSITIONS + lines))
    desk.run()
    assert kinds(desk, "a") == set()


def test_a_doubt_names_both_rows_and_its_command_settles_it(desk):
    line = "{},a,SPX,ES,future,2025-09-19,,{},{}\n"
    desk.load_trades(write(desk, "day.csv", FILLS + line.format(FIRST, 5, 5000)))
    month = FILLS + line.format(FIRST, 5, 5001) + line.format(SECOND, 1, 5002)
    (report,) = desk.load_trades(write(desk, "month.csv", month))
    (doubt,) = report.warnings
    assert "line 2 of day.csv" in doubt and "line 2 of month.csv" in doubt
    desk.run()
    assert_withheld(desk, "a", "ledger_doubt")
    assert value(desk, "SELECT count(*) FROM data_quality WHERE kind = 'ledger_doubt'") == 1
    riskbatch(
        "-C", desk.home, *re.findall(r"`riskbatch (trades mark \d+ --as void)`", doubt)[0].split()
    )
    desk.load_trades(write(desk, "month_again.csv", month + line.format(LAST, 1, 4900)))
    desk.run()
    assert held(desk, "a", LAST) == {"ES": 7} and kinds(desk, "a") == set()
    assert (
        value(desk, "SELECT sum(price) FROM fills WHERE status = 'live' AND date = ?", FIRST)
        == 5001
    )


def test_a_refused_statement_withholds_until_it_loads(evening):
    text = fills_of(evening.orders(book="a").to_pylist(), FIRST - dt.timedelta(1))
    with pytest.raises(RiskbatchError):
        evening.load(write(evening, "fills.csv", text.replace(",a,", ",,")))
    assert_withheld(evening, "a", "refused_file")
    evening.load(write(evening, "fills.csv", FILLS))
    assert evening.orders().num_rows


def test_a_statement_in_the_inbox_or_not_yet_published_withholds(evening):
    write(evening, "inbox/quotes.csv", "")
    assert evening.orders().num_rows
    path = write(evening, "inbox/fills.csv", fills_of(evening.orders().to_pylist(), SECOND))
    assert kinds(evening, "a") == {"file_waiting"}
    with open_workspace(evening.home) as opened:
        load_file(opened, path.rename(evening.home / "fills.csv"))  # and is cut off here
    assert kinds(evening, "a") == {"reports_behind"}
    evening.run()
    assert kinds(evening, "a") == {"later_fills"}


SCHWAB = (CASES / "account/Individual-Positions-2026-07-22-180500.csv").read_text()
SCHWAB = SCHWAB.replace("2026/07/22", "2025/06/03")
SCHWAB = re.sub(r"SPX (\d\d)/18/2026 7", r"SPX \1/19/2025 4", SCHWAB)
ACCOUNT = "Individual ...033"


def test_an_account_that_is_mostly_other_shares_gets_no_orders_unless_that_is_allowed(evening):
    evening.load(write(evening, "schwab.csv", SCHWAB.replace("SPY", "GLD").replace("VOO", "TLT")))
    evening.run()
    assert_withheld(evening, ACCOUNT, "uncovered_lines")
    assert rows(evening, "SELECT symbol, quantity, market_value FROM uncovered_lines") == [
        dict(zip(("symbol", "quantity", "market_value"), line, strict=True))
        for line in (
            ("GLD", 4000, 2_989_640),
            ("TLT", 300, 206_100),
            ("ACME", 2000, 500_000),
            ("GLD 2026-09-18 780 call", -10, -5000),
        )
    ]
    totals = "SELECT [n_uncovered, uncovered_value] FROM book_summary WHERE book = ?"
    assert (value(evening, totals, ACCOUNT), value(evening, totals, "a")) == (
        [4, 3_700_740],
        [0, 0],
    )
    write(evening, "jobs/sim.toml", f'{JOB}orders.books."{ACCOUNT}".allow_uncovered = true\n')
    evening.run()
    assert evening.orders(book=ACCOUNT).num_rows
    assert all("GLD, ACME, TLT" in text for text in screens(evening, ACCOUNT))


@pytest.mark.parametrize(("share", "is_sound"), [(0.049, True), (0.051, False), (None, False)])
def test_uncovered_lines_withhold_above_a_twentieth_of_the_gross_delta(desk, share, is_sound):
    worth = share * 2 * 50 * 5000 if share else ""
    lines = f"{FIRST},a,ESU5,1,\n{FIRST},a,ESM5,-1,\n{FIRST},a,ACME,-7,{worth}\n"
    desk.load_positions(write(desk, "p.csv", f"date,book,symbol,quantity,market value\n{lines}"))
    desk.run(end=FIRST)
    assert value(desk, "SELECT NOT withholds FROM book_doubts") == is_sound


def test_shares_that_come_by_fills_are_on_record_once(desk):
    lines = f"{FIRST},a,ESU5,1,5000\n{SECOND},a,GLD,400,500\n"
    for name, more in (("day.csv", ""), ("month.csv", f"{LAST},a,GLD,-100,490\n")):
        desk.load_trades(write(desk, name, f"date,book,symbol,quantity,price\n{lines}{more}"))
    desk.run()
    lines = "SELECT list([quantity, market_value] ORDER BY date) FROM uncovered_lines"
    assert value(desk, lines) == [[400, 200_000], [300, 147_000]]
    assert kinds(desk, "a") == {"uncovered_lines"}


def test_lines_on_an_underlying_without_quotes_withhold(evening):
    lines = f"{FIRST},a,SPX,,call,2025-09-19,5000,-100\n{FIRST},a,SXP,,call,2025-09-19,5100,100\n"
    evening.load_positions(write(evening, "p.csv", POSITIONS + lines))
    evening.run()
    assert_withheld(evening, "a", "unquoted_lines")


def test_orders_that_are_booked_under_their_own_date_and_again_by_the_broker_are_a_doubt(evening):
    evening.load(CASES / f"desk/quotes_{SECOND}.csv")
    evening.run()
    done = riskbatch("-C", evening.home, "orders", "--book", "a", "--format", "csv")
    assert f"No fill of the orders of {FIRST} is loaded" in done.stderr
    fills = fills_of(evening.orders(book="a").to_pylist(), LAST)
    evening.load(write(evening, "sent.csv", done.stdout), write(evening, "fills.csv", fills))
    evening.load(CASES / f"desk/quotes_{LAST}.csv")
    evening.run()
    assert_withheld(evening, "a", "repeated_fill")
    said = evening.verdicts(book="a")["reasons"][0].as_py()
    evening.mark_trades(*map(int, re.findall(r"mark (\d+) --as void", said)), meaning="void")
    evening.run()
    assert kinds(evening, "a") == set()
    assert held(evening, "a", LAST, None) == {5000: -100}


def test_a_file_that_comes_again_with_another_date_is_a_doubt(desk):
    for date in (FIRST, SECOND):
        desk.load_trades(
            write(desk, "f.csv", f"{FILLS}{date},a,SPX,ES,future,2025-09-19,,2,5000\n")
        )
    desk.run()
    assert_withheld(desk, "a", "repeated_fill")
    desk.confirm_positions("a")
    desk.run()
    assert kinds(desk, "a") == set() and held(desk, "a", LAST) == {"ES": 4}


def test_an_evenings_fill_that_was_booked_by_hand_on_its_calendar_day_is_a_doubt(desk):
    for name, date in (("ours.csv", FIRST), ("theirs.csv", f"{FIRST} 19:15")):
        desk.load_trades(write(desk, name, f"{FILLS}{date},a,SPX,ES,future,2025-09-19,,2,5000\n"))
    desk.run()
    assert "mark 1 --as void" in desk.verdicts()["reasons"][0].as_py()


@pytest.mark.parametrize("recovers", [False, True])
def test_a_snapshot_that_goes_on_lacking_a_hedge_settles_nothing(evening, recovers):
    future = evening.orders(book="a").to_pylist()[0]
    evening.load_trades(write(evening, "f.csv", fills_of([future], SECOND)))
    lines = "".join(f"{date},a,SPX,SPXW,call,2025-09-19,5000,-100\n" for date in (SECOND, LAST))
    lines += f"{LAST},a,SPX,ES,future,2025-06-20,,{future['quantity']}\n" * recovers
    evening.load(write(evening, "positions.csv", POSITIONS + lines), *CASES.glob("desk/quotes_*"))
    for end in (SECOND, LAST):
        evening.run(end=end)
    assert kinds(evening, "a") == (set() if recovers else {"hidden_fills"})
    assert held(evening, "a", LAST, "hedge") == ({"ES": future["quantity"]} if recovers else {})
