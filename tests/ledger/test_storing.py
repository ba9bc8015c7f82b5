"""What a load stores: merged figures, files taken again, and only the days that changed."""

import random

import pytest

from riskbatch.loading.ledger import LedgerUpdate
from riskbatch.loading.load import load_file
from riskbatch.workspace.exchange import Exchange
from riskbatch.workspace.folders import open_workspace
from tests.ledger.broker import DAYS, Account
from tests.ledger.desk import FILLS, FIRST, SECOND, write
from tests.ledger.formats import FORMATS
from tests.ledger.simulation import deliveries
from tests.workspaces import rows, value

LIVE = "SELECT list(price ORDER BY price) FROM fills WHERE status = 'live'"


def fills(*prices, date=FIRST):
    return FILLS + "".join(f"{date},b,SPX,ES,future,2025-09-19,,1,{price}\n" for price in prices)


@pytest.mark.parametrize("order", [1, -1])
def test_a_fill_has_the_brokers_fee_and_the_orders_role_whichever_file_came_last(desk, order):
    heading, line = fills(5000).split()
    ours = write(desk, "ours.csv", f"{heading},role\n{line},hedge\n")
    theirs = write(desk, "theirs.csv", f"{heading},fees,trade_id\n{line},2.5,X9\n")
    for path in (ours, theirs)[::order]:
        desk.load_trades(path)
    assert rows(desk, "SELECT fees, role, trade_id FROM fills") == [
        {"fees": 2.5, "role": "hedge", "trade_id": "X9"}
    ]
    assert value(desk, "SELECT list(fees ORDER BY fees) FROM statement_rows") == [0, 2.5]


@pytest.mark.parametrize(
    ("again", "live", "is_in_doubt"),
    [
        ((1, 2, 3, 4), [1, 2, 3, 4], False),  # grown
        ((1, 9, 3), [1, 3, 9], False),  # corrected
        ((1, 2, 9), [1, 2, 9], False),
        ((1, 3), [1, 3], False),  # struck out
        ((1, 2), [1, 2, 3], True),  # cut, or struck out
        ((2, 3, 4), [1, 2, 3, 4], True),  # a window that has moved on
        ((7, 8), [1, 2, 3, 7, 8], True),  # the afternoon's
    ],
)
def test_a_file_under_the_same_name_replaces_its_rows_only_if_it_is_that_file(
    desk, again, live, is_in_doubt
):
    for prices in ((1, 2, 3), again):
        desk.load_trades(write(desk, "f.csv", fills(*(5000 + price for price in prices))))
    assert value(desk, LIVE) == [5000 + price for price in live]
    assert bool(rows(desk, "FROM ledger_doubts")) == is_in_doubt
    desk.load_trades(write(desk, "f.csv", fills(5001, 5002, 5003)), replace=is_in_doubt)
    assert value(desk, LIVE) == [5001, 5002, 5003, *[5004] * (len(again) == 4)]


def test_a_feed_with_one_name_keeps_its_earlier_days(desk):
    for date in (FIRST, SECOND):
        desk.load_trades(write(desk, "f.csv", fills(5000, date=date)))
    assert value(desk, LIVE) == [5000, 5000] and not rows(desk, "FROM ledger_doubts")


def test_a_mark_outlives_the_file_that_it_was_made_on(desk):
    desk.load_trades(write(desk, "f.csv", fills(5000, 5001)))
    desk.mark_trades(2, meaning="void")
    desk.load_trades(write(desk, "f.csv", fills(5000, 5001, 5002)))
    assert value(desk, LIVE) == [5000, 5002]


def test_reading_only_the_days_that_a_file_touches_gives_what_the_whole_ledger_does(
    desk, either_database
):
    if either_database == "postgresql":
        desk = desk.init(desk.home.parent / "other")
    with open_workspace(desk.home) as opened:
        books = []
        for seed, form in enumerate([*FORMATS.values()] * 2, 500):
            account = Account(random.Random(seed), form.can_amend, form.keeps_fees)
            books.append(f"A{seed}")
            for name, text in deliveries(seed, account, form):
                if text.endswith("\n") and text.count("\n") > 12 * (not form.shows_revisions) + 6:
                    load_file(opened, write(desk, name, text), trades=True, book=books[-1])
        with opened.database.write() as connection:
            stored = "SELECT * FROM fills ORDER BY id", "SELECT * FROM ledger_doubts ORDER BY id"
            before = [connection.exec_driver_sql(query).all() for query in stored]
            update = LedgerUpdate(connection, lambda name: Exchange(opened.job(name)).listing)
            for book in books:
                update.read_again(book, set(DAYS))
            assert len(before[0]) > 100
            assert [connection.exec_driver_sql(query).all() for query in stored] == before


def test_fills_that_come_again_under_another_book_are_pointed_out(desk):
    desk.load_trades(write(desk, "f.csv", fills(5000)))
    (report,) = desk.load_trades(write(desk, "f.csv", fills(5000).replace(",b,", ",c,")))
    assert "to the book b, where they still count" in report.warnings[0]


def test_an_afternoons_file_that_shares_one_row_of_two_does_not_replace_the_mornings(desk):
    for other in ("put,2025-09-19,5000,9,170", "call,2025-09-19,5100,3,125"):
        desk.load_trades(write(desk, "f.csv", f"{fills(5000)}{FIRST},b,SPX,SPXW,{other}\n"))
    assert value(desk, LIVE) == [125, 170, 5000] and rows(desk, "FROM ledger_doubts")
