"""Brokers' statements and other books' files, all made up."""

import datetime as dt
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.reader import read_file
from riskbatch.ingest.request import Request
from riskbatch.ingest.settings import InputSettings
from riskbatch.workspace.exchange import Exchange
from riskbatch.workspace.job import read_jobs

FOLDER = Path(__file__).parent / "statements"
DAY = dt.date(2025, 3, 12)
TRADES = "date,book,underlying,type,expiry,strike,quantity,price"


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """The lines of a file of statements/, or of some text, in short; and its tally."""
    folder = tmp_path_factory.mktemp("books")
    exchange = Exchange(read_jobs(folder).job_or_stand_in("SPX"))

    def book(source, name="file.csv", **request):
        path = folder / name
        if isinstance(source, str) and "\n" not in source:
            (path,) = FOLDER.glob(f"{source}*")
        else:
            path.write_bytes(source if isinstance(source, bytes) else source.encode())
        if "sessions" in request:
            request["exchanges"] = lambda _: exchange
        request.pop("sessions", None)
        with read_file(path, Request(**request)) as contents:
            lines = [short(line) for line in contents.positions]
            lines += [
                f"{t.position.date:%d}: {short(t.position)} @{t.price or 0:g} {t.fees:g}"
                + " cancels" * t.is_cancellation
                for t in contents.trades
            ]
            return lines, contents

    return book


def short(line):
    parts = (line.quantity, line.root, line.expiry and f"{line.expiry:%m-%d}", line.strike)
    text = " ".join(f"{p:g}" if isinstance(p, float) else p for p in parts if p not in (None, ""))
    return f"{text} {line.problem or line.type}"


@pytest.mark.parametrize(
    ("name", "account", "lines", "not_covered"),
    [
        (
            "thinkorswim",
            "D-0001",
            "10 SPXW 03-21 5380 put; -10 SPXW 03-21 5400 put; 2 MES 06-20 future; "
            "-4 EW3 04-17 5500 put",
            "CL ES ZZZA",
        ),
        (
            "position_statement",
            "00000002",
            "1 MES 06-20 future; -2 EW3 04-17 5500 put; 1 03-21 5400 put; -3 SPXW 06-20 5450 put",
            "ZZZA",
        ),
        (
            "ibkr_activity",
            "U0000002",
            "-10 SPX 06-20 5400 put; -2 EW3 04-17 5500 put; 3 MES 06-20 5500 put",
            "ZZZA",
        ),
        (
            "schwab_all",
            "Roth IRA ...111",
            "5 SPXW 04-17 5700 call; 5 SPXW 04-17 5700 call",
            "BRK/B",
        ),
    ],
)
def test_a_statement_gives_its_open_positions(book, name, account, lines, not_covered):
    found, contents = book(name, sessions=True)
    assert found == lines.split("; ")
    assert contents.positions[0][:2] == (account, DAY)
    assert sorted(contents.tally.not_covered) == not_covered.split()


@pytest.mark.parametrize(
    ("name", "account", "lines"),
    [
        (
            "thinkorswim",
            "D-0001",
            "12: -4 EW3 04-17 5500 put @55.25 0; 12: -1 EX2 04-11 5400 put @6.35 0; "
            "12: -10 SPXW 03-21 5400 put @3.5 23.52; 12: 10 SPXW 03-21 5380 put @2 0; "
            "12: 2 MES 06-20 future @5640 5.24",
        ),
        (
            "ibkr_activity",
            "U0000002",
            "04: -10 SPX 06-20 5400 put @96 11.5; 07: -1 ES 06-20 future @5700 -0.25",
        ),
        (
            "ibkr_flex",
            "U0000003",
            "12: 2 ES 06-20 future @5640 4; 12: 3 ES 06-20 future @5640.25 6; "
            "12: -3 ES 06-20 future @5640.25 -6 cancels; 12: 9 ES 06-20 future @0 0",
        ),
        ("Roth", "Roth IRA ...111", "12: -2 SPXW 04-17 5700 call @70 2.44"),
        ("History", "Z00000001", "12: -2 SPXW 04-17 5400 put @56.47 1.35"),
        (
            "tastytrade",
            "5WX00001",
            "12: -1 EX 05-30 5300 put @82.5 1.21; 12: 2 ES 06-20 future @5640.25 5.9",
        ),
        (
            "tastyworks",
            "Individual...01",
            "12: -2 04-17 5400 put @56.5 3.54; 12: 1 ES 06-20 future @5640 2.9",
        ),
    ],
)
def test_a_statement_gives_its_fills_with_what_they_cost(book, name, account, lines):
    found, contents = book(name, trades=True, sessions=True)
    assert found == lines.split("; ")
    assert {trade.position.book for trade in contents.trades} == {account}


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("ibkr_flex", "-2 EW3 04-17 5500 put; 7 OESX 06-20 5000 put; 1 FDXM 06-20 future"),
        ("unseen_etrade", "-10 SPX 06-20 5400 put"),
        ("unseen_tws", "-10 SPX 06-20 5400 put; 5 SPXW 04-17 5700 call; -6 ES 06-20 future"),
        ("unseen_ibapi", "-10 SPX 06-20 5400 put; -6 ES 06-20 future; 1 EW3 04-17 5500 put"),
        ("unseen_robinhood", "12: -2 SPXW 04-17 5700 call @70 2"),
        (
            "bloomberg",
            "-10 SX5E 06-20 5000 call; 3 FESX 06-20 future; 3 Z 06-20 future; "
            "3 ES 06-20 5500 put; 30 underlying",
        ),
    ],
)
def test_other_markets_and_brokers_without_a_layout(book, name, lines):
    assert book(name, book="b", date=DAY)[0] == lines.split("; ")


def test_a_plain_load_takes_the_positions_and_says_what_it_left(book):
    _, contents = book("thinkorswim")
    assert contents.kind == "positions" and "riskbatch trades load" in contents.tally.notes[0]
    assert book("thinkorswim", folder="trades")[1].kind == "trades"


def test_accounts_that_mirror_each_other_both_count_in_one_book(book):
    assert book("schwab_all", book="all")[0] == ["5 SPXW 04-17 5700 call"] * 2


def test_an_account_left_with_only_shares_is_flat_if_it_was_a_book(book):
    lines = (FOLDER / "schwab_all_accounts.csv").read_text().splitlines(keepends=True)
    text = "".join(line for line in lines if "SPXW" not in line)
    assert book(text)[0] == []
    assert book(text, books={"Individual ...222": "SPX"})[0] == ["0 underlying"]


def test_a_symbol_that_is_not_understood_leaves_its_book_incomplete(book):
    text = (FOLDER / "schwab_all_accounts.csv").read_text().replace("04/17/2025", "sometime")
    assert book(text)[0] == ["5 SPXW The type is missing."] * 2


def test_a_statement_that_stops_within_a_line_is_refused(book):
    text = (FOLDER / "thinkorswim.csv").read_text()
    with pytest.raises(RiskbatchError, match="line 44 is cut short"):
        book(text[: text.index("0,3.50,1.575")])


def test_a_flex_query_without_its_closing_record_is_refused(book):
    with pytest.raises(RiskbatchError, match="closing record"):
        book((FOLDER / "ibkr_flex.csv").read_text().partition('"EOS"')[0])


def test_a_description_beside_whole_terms_is_only_a_remark(book):
    heading = "date,book,underlying,type,expiry,strike,quantity,description"
    assert book(f"{heading}\n{DAY},b,SPX,underlying,,,500,ESM5\n")[0] == ["500 underlying"]


def test_a_declared_layout_wins_over_a_brokers(book):
    own = {"kind": "positions", "columns": {"symbol": "Option Code", "quantity": "Trade Price"}}
    text = "Symbol,Option Code,Exp,Qty,Trade Price\nSPX,SPX250620P5400,20 JUN 25,1,7\n"
    jobs = {"SPX": InputSettings(layouts={"own": own})}
    assert book(text, jobs=jobs, book="b", date=DAY)[0] == ["7 SPX 06-20 5400 put"]


@pytest.mark.parametrize("month", ["202506", "2025-06", "JUN 25"])
def test_a_future_given_by_its_month_gets_its_day(book, month):
    text = f"date,book,underlying,type,expiry,quantity\n{DAY},b,ES,future,{month},2\n"
    assert book(text)[0] == ["2 ES 06-20 future"]


@pytest.mark.parametrize(
    ("heading", "cell", "day"),
    [
        ("date", "2025-03-12 16:10", 12),
        ("date", "2025-03-12 18:05", 13),
        ("timestamp", "2025-03-14T23:00:00Z", 17),
        ("datetime", "20250312;190000", 13),
        ("trade date", "2025-03-12 18:05", 12),
    ],
)
def test_an_evening_fill_belongs_to_the_next_session(book, heading, cell, day):
    text = f"{heading},book,symbol,quantity,price\n{cell},b,ESM5,1,5640\n"
    assert book(text, trades=True, sessions=True)[0] == [f"{day}: 1 ES 06-20 future @5640 0"]


def test_a_date_chooses_among_timed_fills_and_does_not_relabel_them(book):
    rows = "".join(f"2025-03-{day} 10:00,b,ESM5,{day},5640\n" for day in (11, 12))
    found, _ = book(f"time,book,symbol,quantity,price\n{rows}", trades=True, date=DAY)
    assert found == ["12: 12 ES 06-20 future @5640 0"]


def test_orders_that_did_not_fill_are_no_fills(book):
    rows = "".join(
        f"{DAY},b,ES,future,202506,,1,5640,DAY,{s}\n" for s in ("Filled", "Cancelled", "Rejected")
    )
    found, contents = book(f"{TRADES},TIF,Status\n{rows}", trades=True)
    assert (len(found), contents.tally.counts["not_filled"]) == (1, 2)


def test_two_equal_lots_are_both_held(book):
    line = f"{DAY} 16:00,b,SPX250620P5400,-10\n"
    assert book(f"date,book,symbol,quantity\n{line}{line}")[0] == ["-10 SPX 06-20 5400 put"] * 2


@pytest.mark.parametrize(
    ("extra", "cells", "options", "message"),
    [
        ("quantity,bid,ask", "10,1,2", {}, "give --book"),
        ("holding,bid,ask,P/L Open", "10,1,2,5", {}, "P/L Open suggests a book"),
        ("book,quantity,X", "b,10,S", {}, "may mean sold"),
        ("book,quantity,X,Y", "b,10,buy,short", {}, "could each be the side"),
        ("book,quantity,price,X", "b,10,5,Sell to Close", {"positions": True}, "trades load"),
    ],
)
def test_a_doubt_refuses_the_file_and_says_what_settles_it(book, extra, cells, options, message):
    text = f"date,underlying,type,expiry,strike,{extra}\n{DAY},SPX,put,2025-06-20,5400,{cells}\n"
    with pytest.raises(RiskbatchError, match=message):
        book(text, **options)


SAMPLES = [path.read_bytes() for path in sorted(FOLDER.iterdir())]
SCRAPS = [b"", b",", b"\n", b'"', b"/", b" ", b"0", b"99", b"-", b"\xff", b"Header", b"@"]


@settings(max_examples=250)
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.integers(0, 999), st.sampled_from([0, 1, 4, 30]), st.sampled_from(SCRAPS)),
        min_size=1,
        max_size=5,
    ),
    st.booleans(),
)
def test_a_mangled_statement_loads_or_is_refused_in_a_sentence(book, content, edits, trades):
    for place, n_lost, scrap in edits:
        at = place * len(content) // 1000
        content = content[:at] + scrap + content[at + n_lost :]
    path = "mangled_2025-03-12.csv"
    try:
        _, contents = book(content, path, book="b", trades=trades)
    except RiskbatchError as error:
        assert str(error).endswith(".")
    else:
        assert len(contents.book_lines) == contents.n_kept
