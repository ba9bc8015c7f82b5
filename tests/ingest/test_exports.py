"""More brokers' exports, and the cases of statements/. The formats are real, the rows made up."""

import datetime as dt
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.files import delimited
from riskbatch.ingest.settings import InputSettings
from tests.ingest.reading import fees, net

EXPORTS, CASES = Path(__file__).parent / "exports", Path(__file__).parents[1] / "cases/statements"
OPTIONS = {"SPY": 50, "SPXW 4900": -2, "SPXW 4990": 1, "SPY 505": -1, "XSP 505": 3, "SPX 4800": 3}


def days(contents):
    return [f"{line.date:%m-%d}" for line in contents.book_lines]


@pytest.mark.parametrize(
    ("name", "held", "paid"),
    [
        ("robinhood.csv", OPTIONS, 12.41),
        (
            "webull.csv",
            {"XSP 505": 3, "SPY": 100, "SPY 510": -1, "SPXW 4900": -3, "SPXW 4850": 3},
            0,
        ),
        ("ninjatrader_executions.csv", {"MES": -3}, 12.54),
        ("ninjatrader_orders.csv", {"ES": 1, "MES": -5}, 0),
        ("ninjatrader_round_trips.csv", {}, 10.68),
        ("tradovate_orders.csv", {"MES": -3}, 0),
        ("tradovate_fills.csv", {"MES": -3}, 7.89),
        ("tradovate_round_trips.csv", {}, 0),
        ("zerodha.csv", {"NIFTY 25000": -75, "NIFTY 24500": 150, "NIFTY": 75}, 0),
        ("zerodha_orders.csv", {"NIFTY 25000": -75, "NIFTY 24500": 150}, 0),
        ("flex.xml", OPTIONS | {"ES": -2}, 16.91),
        ("flex_confirmations.xml", OPTIONS, 12.41),
        ("flex_sections.csv", OPTIONS, 12.41),
        ("quantconnect.csv", OPTIONS, 0),
        ("etrade.csv", OPTIONS, 12.41),
        ("tradestation.csv", OPTIONS, 12.41),
        ("rithmic.csv", {"ES": 1, "MES": 1}, 0),
    ],
)
def test_an_export_gives_its_fills_and_fees_and_accounts_for_every_row(account, name, held, paid):
    order = "mdy" if name in ("etrade.csv", "tradestation.csv") else None
    found = account(EXPORTS / name, trades=True, date_order=order)
    assert (net(found), fees(found)) == (held, paid)
    assert len(found.trades) == found.n_kept > 0
    no_data = (row.text for row in found.tally.rows if row.reason == "not_data")
    assert not [text for text in no_data if " 4900" in text or "P049" in text]


@pytest.mark.parametrize(
    ("name", "held", "paid"),
    [
        ("flex_commission_details", {"SPXW 5500": 10}, 12.5),
        ("excel_one_column", {"SPX 5400": 3}, 4.2),
        ("tos_without_seconds", {"SPXW 5700": 5}, 6.1),
    ],
)
def test_a_case_has_its_contracts_and_fees(account, name, held, paid):
    found = account(CASES / f"{name}.csv", trades=True)
    assert (net(found), fees(found)) == (held, paid)


@pytest.mark.parametrize(
    "name", ["robinhood", "webull", "ninjatrader_executions", "tradovate_fills", "zerodha"]
)
def test_a_day_without_trades_loads_as_nothing(account, name):
    heading = (EXPORTS / f"{name}.csv").read_text().splitlines(keepends=True)[0]
    assert account(heading, trades=True).trades == []


def test_a_tastytrade_file_keeps_every_fill_through_a_european_spreadsheet(account):
    (path,) = (EXPORTS.parent / "statements").glob("tastytrade*")
    lines = path.read_text().splitlines()
    wrapped = ['"' + line.replace('"', '""') + '"' if '"' in line else line for line in lines]
    assert lines != wrapped
    assert account("\n".join(wrapped) + "\n").trades == account(path).trades


def test_interactive_brokers_times_are_new_yorks(account):
    found = account(CASES / "ibkr_new_york_times.csv")
    assert days(found) == ["06-04"] * 3 + ["06-03"] * 2 + ["06-04"]


def test_a_last_trading_day_finds_its_contract(account):
    lines = account(CASES / "flex_nikkei_last_trading_day.csv").book_lines[2:]
    friday = dt.date(2025, 6, 13)
    assert [(it.root, it.expiry) for it in lines] == [("NK225", friday), ("NK225F", friday)]


def test_a_cancelled_order_counts_for_what_was_filled(account):
    found = account(CASES / "webull_orders.csv")
    assert [(it.position.quantity, it.price) for it in found.trades] == [(3, 173.5), (-1, 176)]


def test_ninjatraders_accounts_stay_apart(account):
    lines = account(CASES / "ninja_executions.csv", book=None).book_lines
    assert [(it.book, it.root, it.quantity) for it in lines] == [
        *[("Sim1", "MES", 1)] * 2,
        *(("Sim2", "MES", quantity) for quantity in (1, -1)),
    ]


def test_round_trips_end_flat_with_their_gain_even_under_a_declared_layout(account):
    own = {"kind": "trades", "columns": {"price": "Entry price", "time": "Entry time"}}
    for jobs in ({}, {"SPX": InputSettings(layouts={"own": own})}):
        found = account(CASES / "ninja_round_trips_2025-06-04.csv", jobs=jobs)
        assert net(found) == {}
        assert sum(-50 * it.position.quantity * it.price for it in found.trades) == 400


def test_commissions_of_both_signs_are_read_by_the_larger_with_a_warning(account):
    found = account(CASES / "flex_few_columns_rebate.csv")
    assert [it.fees for it in found.trades] == [-0.35, 1.3]
    assert "both signs" in found.tally.warnings[0]


def test_a_position_statement_of_the_early_morning_is_of_the_session_before(account):
    found = account(CASES / "2025-06-04-PositionStatement.csv")
    assert days(found) == ["06-03"] * 2
    assert found.positions[1].expiry == dt.date(2025, 6, 13)


def test_zerodha_counts_units(account):
    lines = account(CASES / "zerodha_tradebook.csv").book_lines
    assert [(str(it.expiry), it.strike, it.type, it.quantity) for it in lines] == [
        ("2025-07-10", 25000, "call", 75),
        ("2025-07-31", 25200, "put", -150),
    ]


def test_a_flex_querys_xml_gives_positions_too_and_an_empty_section_makes_a_book_flat(account):
    held = {"SPY": 150, "XSP 505": 3, "SPX 4800": 3, "ES": -2}
    assert net(account(EXPORTS / "flex.xml")) == held
    assert net(account((EXPORTS / "flex.xml").read_text().replace("\n", ""))) == held
    text = '<FlexQueryResponse><FlexStatement accountId="U1" toDate="20250605"><OpenPositions/>'
    found = account(f"{text}</FlexStatement></FlexQueryResponse>", book=None, books={"U1": "SPX"})
    assert [(*it[:2], it.quantity) for it in found.positions] == [("U1", dt.date(2025, 6, 5), 0)]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (CASES / "ibkr_german.csv", "export it in English"),
        (EXPORTS / "tradestation_units.csv", "948.66 under Amount, but .* is 95,000"),
        (EXPORTS / "sierra_log.txt", "repeats an order"),
        ((EXPORTS / "flex.xml").read_text()[:3000], "cut or damaged"),
        (
            '<!DOCTYPE a [<!ENTITY b "c">]><FlexQueryResponse>&b;</FlexQueryResponse>',
            "document type",
        ),
        (
            "Symbol,Quantity,Opened Date,Closed Date,Proceeds\nSPY,5,1/2/25,1/3/25,9\n",
            "round trips",
        ),
        ("date,symbol,qty,price,status,tif\n2025-06-03,ESM5,5,9,Partial,DAY\n", "how much"),
        ("date,symbol,qty,avg price,status,tif\n2025-06-03,ESM5,5,9,Cancelled,DAY\n", "how much"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_rightly_is_refused(account, source, message):
    with pytest.raises(RiskbatchError, match=message):
        account(source, trades=True, date_order="mdy")


@pytest.mark.parametrize(
    ("time", "zone", "day"),
    [("17:30", None, "06-04"), ("17:30", "Europe/Berlin", "06-03"), ("15:30 PDT", "UTC", "06-04")],
)
def test_a_time_is_in_its_own_zone_or_the_jobs(account, time, zone, day):
    text = f"time,symbol,quantity,price\n2025-06-03 {time},ESM5,1,5000\n"
    assert days(account(text, trades=True, jobs={"SPX": InputSettings(time_zone=zone)})) == [day]


def test_a_layout_is_suggested_only_if_the_file_would_pass_under_it(account):
    text = "date,symbol,quantity,Kurs,amount\n2025-06-03,SPXW250620P5000,2,7,{}\n"
    with pytest.raises(RiskbatchError, match=r'files = "file_[*-]+.csv"\n.* price = "Kurs"'):
        account(text.format(-1402), trades=True)
    with pytest.raises(RiskbatchError, match="it would fail: line 2 reads as a purchase") as error:
        account(text.format(1398), trades=True)
    assert "input.layouts" not in str(error.value)


def test_the_limit_on_a_lines_length_holds_far_down(account):
    line = "2025-06-03,ESM5,1,5000,"
    text = "date,symbol,quantity,price,note\n" + f"{line}\n" * 200
    with pytest.raises(RiskbatchError, match="a line is longer"):
        account(f"{text}{line}{'x' * delimited.MAX_LINE_CHARACTERS}\n{line}\n", trades=True)


SAMPLES = [path.read_bytes() for path in sorted((*EXPORTS.iterdir(), *CASES.glob("[e-i,r-z]*")))]
SCRAPS = [b"", b",", b"\n", b'"', b"/", b" ", b"0", b"-", b"\xff", b"S", b"<", b"1e999", b";"]
EDITS = st.tuples(st.integers(0, 999), st.sampled_from([0, 1, 4, 30]), st.sampled_from(SCRAPS))


@settings(max_examples=400)
@given(st.sampled_from(SAMPLES), st.lists(EDITS, min_size=1, max_size=5), st.booleans())
def test_a_mangled_export_loads_or_is_refused_by_our_own_error(account, content, edits, trades):
    for place, n_lost, scrap in edits:
        at = place * len(content) // 1000
        content = content[:at] + scrap + content[at + n_lost :]
    try:
        found = account(content, trades=trades, date_order="mdy")
    except RiskbatchError as error:
        assert str(error).endswith(".")
    else:
        assert found.kind == "quotes" or len(found.book_lines) == found.n_kept
