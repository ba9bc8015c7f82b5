"""The pure step from statements' rows to fills."""

import datetime as dt
from dataclasses import replace
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskbatch.desk.ledger.reading import read_ledger
from riskbatch.desk.ledger.rows import Mark, Row, Statement

MONDAY, TUESDAY = dt.date(2025, 6, 2), dt.date(2025, 6, 3)
BROKERS = {"feed": "broker", "is_brokers": True}


def fill(quantity=5, price=100.0, trade_id="", date=MONDAY, fees=1.0, what="call", **more):
    return Row(0, None, 0, date, what, "", quantity, price, fees, trade_id=trade_id, **more)


def cancellation(quantity=-5, *figures, **more):
    return fill(quantity, *figures, fees=0.0, event="cancellation", **more)


class Book:
    """Each file is its rows, or a pair of them and what is said of the file."""

    def __init__(self, *files, marks=()):
        statements, rows, ids, copies = [], [], count(1), {}
        for number, file in enumerate(files, 1):
            said, facts = file if isinstance(file, tuple) else (file, {})
            dates = [row.date for row in said] or [MONDAY]
            content = repr(sorted(repr(vars(row)) for row in said))
            span = min(dates), max(dates), max(dates)
            first_copy = copies.setdefault(content, number)
            statement = Statement(number, "f" * number, "", "", False, *span, content, first_copy)
            statements.append(statement := replace(statement, **facts))
            rows += [
                replace(r, id=next(ids), statement=statement, line=i) for i, r in enumerate(said)
            ]
        self.fills, self.doubts = read_ledger(statements, rows, marks)

    @property
    def live(self):
        return sorted(figures(entry.fill) for entry in self.fills if entry.status == "live")


def figures(row):
    return row.date, row.series, row.quantity, row.price, row.fees, row.role, row.trade_id


def test_equal_fills_in_a_file_all_count_and_an_overlap_adds_only_its_surplus():
    book = Book([fill(), fill()], [fill()], [fill(), fill(), fill(), fill(date=TUESDAY)])
    assert len(book.live) == 4 and not book.doubts


STORY = [fill(5, 100, "T1"), fill(-5, 100, "T1", fees=-1), fill(5, 101, "T1", fees=1.5)]


@pytest.mark.parametrize("cuts", [(), (1,), (2,), (1, 2)])
@pytest.mark.parametrize("rebooked", [STORY[2], replace(STORY[0], date=TUESDAY)])
def test_a_fill_its_cancellation_and_its_rebooking_leave_one_fill_and_one_fee(cuts, rebooked):
    story = [*STORY[:2], rebooked]
    files = [story[start:end] for start, end in zip((0, *cuts), (*cuts, 3), strict=True)]
    for overlap in ([], story, story[1:], story[2:]):
        assert Book(*files, overlap).live == [figures(rebooked)]


def test_an_equal_rebooking_counts_within_one_file_and_is_a_doubt_across_two():
    assert Book([*STORY[:2], STORY[0]]).live == [figures(STORY[0])]
    files = STORY[:1], [STORY[1], STORY[0]]
    (doubt,) = Book(*files).doubts
    assert "row 3" in doubt.message and "row 2" in doubt.message
    settled = Book(*files, marks=[Mark(1, "traded", 2)])
    assert settled.live == [figures(STORY[0])] and not settled.doubts


def test_a_mark_does_not_shield_a_fill_from_a_later_cancellation():
    assert Book([fill()], [cancellation()], marks=[Mark(1, "traded", 1)]).live == []


def test_a_cancellation_that_comes_twice_is_no_sale():
    assert Book(STORY[:1], STORY[1:2], STORY[1:2], STORY[:2]).live == []


def test_a_cancellation_with_an_id_of_its_own_finds_its_fill_whichever_comes_first():
    files = [fill(5, 100, "T1"), fill(2, 100, "T3")], [cancellation(-5, 100, "T2")]
    for book in (Book(*files, files[1]), Book(*files[::-1])):
        assert book.live == [figures(fill(2, 100, "T3"))] and not book.doubts


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ([[cancellation()]], "not loaded"),
        ([[fill(5, 100, "T1"), cancellation(-2, 100, "T1")]], "another size"),
        ([[fill(), fill(price=101), cancellation(-5, None)]], "could cancel"),
        ([[fill(trade_id="1")], [fill(trade_id="1", what="put")]], "taken to correct it"),
        ([[fill(trade_id="1")], [fill(trade_id="1", date=TUESDAY)]], "taken to correct it"),
        ([[fill(), fill(3)], [fill(), fill(date=TUESDAY)]], "is missing from"),
        ([[fill(4)], ([fill(1, 99), fill(3, 101)], {"feed": "other"})], "may only repeat"),
        ([[fill(trade_id="17")], [fill(trade_id="0001aaaa.6840aaaa.01.01")]], "may only repeat"),
        (
            [[fill(role="hedge"), fill(role="hedge", what="put")], ([fill()], BROKERS)],
            "is missing from",
        ),
        ([[fill(amount_gap=500)]], "has an amount"),
    ],
)
def test_two_readings_are_a_doubt_that_any_of_its_commands_settles(files, words):
    (doubt,) = Book(*files).doubts
    assert words in doubt.message
    commands = [part.split("`")[0].split() for part in doubt.message.split("trades mark ")[1:]]
    assert commands
    for *rows, _, meaning in commands[: 2 if "could cancel" in words else None]:
        assert not Book(*files, marks=[Mark(int(row), meaning, len(files)) for row in rows]).doubts


@pytest.mark.parametrize("order", [1, -1])
def test_striking_an_order_that_was_booked_by_hand_leaves_the_brokers_executions(order):
    ours = [fill(2, 100, role="hedge"), fill(2, 100, role="hedge")]
    theirs = ([fill(1, 99), fill(2, 101)], BROKERS)
    files = (ours, theirs)[::order]
    (doubt,) = Book(*files).doubts
    rows = doubt.message.partition("trades mark ")[2].partition(" --as void")[0].split()
    settled = Book(*files, marks=[Mark(int(row), "void", 2) for row in rows])
    assert settled.live == Book(theirs).live and not settled.doubts


def test_the_later_of_two_corrections_wins_and_a_copy_of_the_earlier_changes_nothing():
    first, second = [fill(5, 100, "1")], [fill(6, 100, "1")]
    assert Book(second, first).live == [figures(first[0])]
    for book in (Book(first, second), Book(first, second, first)):
        assert book.live == [figures(second[0])] and not book.doubts
    brokers = [(rows, {"is_brokers": True}) for rows in ([*second, fill(date=TUESDAY)], first)]
    assert Book(*brokers).live == Book(*brokers[::-1]).live and not Book(*brokers).doubts


def test_ids_reused_daily_and_across_legs_all_count():
    book = Book([fill(5, 100, "1"), fill(-5, 80, "1", what="put")], [fill(-5, 103, "1", TUESDAY)])
    assert len(book.live) == 3 and not book.doubts


def test_equal_fills_at_other_times_or_in_other_accounts_both_count():
    times = (dt.datetime(2025, 6, 2, 14, minute, 7) for minute in (1, 2))
    assert len(Book(*([fill(time=time)] for time in times)).live) == 2
    assert len(Book(*(([fill()], {"account": name, "content": name}) for name in "AB")).live) == 2


def test_the_brokers_statement_confirms_a_fill_booked_from_the_orders_and_keeps_its_role():
    ours, theirs = fill(fees=0, role="hedge"), fill(trade_id="X9", fees=3.5)
    for files in (([ours], [theirs]), ([theirs], [ours])):
        assert Book(*files).live == [figures(replace(theirs, role="hedge"))]


def test_replace_puts_a_file_in_place_of_its_days():
    book = Book([fill(price=10), fill(date=TUESDAY)], ([fill()], {"replaces_days": True}))
    assert [price for _, _, _, price, *_ in book.live] == [100, 100]


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(st.sampled_from([1, 2, -1]), st.integers(0, 3), st.integers(-4, 3)), max_size=8
    ),
    st.booleans(),
    st.data(),
)
def test_overlapping_statements_in_any_order_book_every_fill_once(trades, has_ids, data):
    """A trade's last number, if it is not negative, is the days until it is cancelled."""
    rows, true = [], []
    for number, (quantity, day, delay) in enumerate(trades):
        date, trade_id = MONDAY + dt.timedelta(day), f"T{number}" * has_ids
        rows.append(fill(quantity, 100, trade_id, date))
        if 0 <= delay <= 3 - day:
            rows.append(cancellation(-quantity, 100, trade_id, date + dt.timedelta(delay)))
        else:
            true.append(quantity)
    spans = data.draw(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), max_size=4))
    spans = [*spans, (0, 1), (2, 3)]
    files = [[row for row in rows if a <= (row.date - MONDAY).days <= b] for a, b in spans]
    shuffled = [data.draw(st.permutations(file)) for file in data.draw(st.permutations(files))]
    assert Book(*shuffled).live == Book(*files).live
    assert sorted(quantity for _, _, quantity, *_ in Book(*files).live) == sorted(true)
