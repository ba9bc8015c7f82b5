import datetime as dt
from itertools import groupby

from riskbatch.arrays import day_number
from riskbatch.desk.holdings import Fill, Line, Snapshot, checked_fill
from riskbatch.desk.reconciliation import breaks
from riskbatch.desk.running_book import RunningBook
from tests.listings import listing, terms

CALL, PUT = terms("call", "2025-09-19", 5000), terms("put", "2025-06-06", 4800)
FUTURE = terms("future", "2025-06-20", root="ES")


def june(day):
    return dt.date(2025, 6, day)


def line(what, quantity, role="", number=2, day=2):
    return checked_fill(Line(number, what, quantity, role, None), june(day), listing(), ())


def fill(day, what, quantity, role="", effect=""):
    return Fill(
        june(day), line(what, quantity, role, day=day), 1.0, 0.0, "fills.csv", effect=effect
    )


def book_of(*events):
    book = RunningBook()
    for (_, kind), alike in groupby(events, lambda event: (event.date, type(event))):
        first, *rest = alike
        book.trade([first, *rest]) if kind is Fill else book.restate(first, {})
    return book


def held(*events, since=2):
    lines = book_of(*events).lines(day_number(june(since)))
    assert len({line.number for line in lines}) == len(lines)
    return [(line.terms.type, line.quantity, line.role) for line in lines]


def test_a_snapshot_includes_its_days_fills_and_later_ones_add_to_it():
    snapshot = Snapshot(june(3), [line(CALL, -10)])
    later = fill(4, CALL._replace(root="SPX"), 3)
    assert held(fill(2, CALL, -6), fill(3, CALL, -4), snapshot, later) == [("call", -7, "")]


def test_a_book_of_fills_alone_loses_what_is_closed_or_has_expired():
    fills = fill(2, CALL, -10), fill(2, PUT, 5), fill(3, CALL, 10)
    assert held(*fills, since=5) == [("put", 5, "")]
    assert held(*fills, since=6) == []


def test_a_snapshot_without_roles_leaves_hedges_hedges():
    fills = fill(2, CALL, 4, "hedge"), fill(2, FUTURE, -9, "hedge"), fill(2, PUT, 5, "hedge")
    snapshot = Snapshot(june(3), [line(CALL, 10), line(FUTURE, 1, number=3)])
    assert held(*fills, snapshot) == [
        ("call", 6, ""),
        ("future", 10, ""),
        ("future", -9, "hedge"),
        ("call", 4, "hedge"),
    ]


def test_a_hedge_that_a_snapshot_has_dropped_does_not_come_back_in_a_later_one():
    snapshots = Snapshot(june(3), []), Snapshot(june(4), [line(CALL, 3)])
    assert held(fill(2, CALL, 4, "hedge"), *snapshots) == [("call", 3, "")]


def test_a_fill_without_a_root_closes_the_weekly_of_those_terms_that_is_held():
    weekly = CALL._replace(root="SPXW")
    assert held(fill(2, weekly, 4, "hedge"), fill(3, CALL, -4)) == []


def test_a_closing_fill_may_stand_before_its_opening_and_cannot_open():
    assert held(fill(2, CALL, -3, effect="close"), fill(2, CALL, 5)) == [("call", 2, "")]
    book = book_of(fill(2, CALL, 1), fill(3, CALL, -3, effect="close"))
    assert book.lines(0) == [] and [excess for _, excess in book.unopened] == [2]


def test_breaks_are_the_differences_from_the_last_snapshot_plus_fills_but_not_expiries():
    book = book_of(Snapshot(june(2), [line(CALL, -10), line(PUT, 5)]), fill(3, FUTURE, 3, "hedge"))
    expected = book.restate(Snapshot(june(9), [line(CALL, -8), line(FUTURE, 3)]), {})
    stated = {contract: parts.total for contract, parts in book.held.items()}
    found = breaks(expected, stated, day_number(june(9)))
    assert [(b.contract.terms.type, b.expected, b.stated) for b in found] == [("call", -10, -8)]


def test_a_faulty_fill_stays_in_the_book_as_a_problem_that_names_its_line():
    book = book_of(fill(9, PUT, 1), fill(9, CALL._replace(root="WHAT"), 1))
    expired, unknown = (line.problem for line in book.lines(day_number(june(6))))
    assert "line 2 of fills.csv: The contract expired on 2025-06-06" in expired
    assert "The root WHAT is not known on SPX" in unknown
