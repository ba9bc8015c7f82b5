"""The made-up chains of tests/cases, and chains that leave something to their names."""

import datetime as dt
import re
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

from riskbatch.arrays import day_number
from riskbatch.errors import RiskbatchError
from riskbatch.ingest.reader import read_file
from riskbatch.ingest.request import Request
from riskbatch.ingest.settings import InputSettings
from riskbatch.market.chain.quotes import Quotes
from riskbatch.market.chain.soundness import require_sound
from riskbatch.market.contracts import SERIES
from riskbatch.market.day import MarketInputs, fit_market
from riskbatch.market.settings import MarketSettings
from tests.ingest.reading import read_path

CASES = Path(__file__).parents[1] / "cases"
DAY, JUNE = dt.date(2025, 3, 12), dt.date(2025, 6, 20)
PLAIN = (CASES / "brokers/quotes_2025-03-12.csv").read_text()
BARE = "strike,bid,ask\n5600,200,201\n5700,150,151\n"


def fitted(pattern, change=None, **request):
    (path,) = CASES.glob(pattern)
    with read_file(path, Request(**request)) as contents:
        (day,) = contents.days
        rows = contents.market.spool.read(day)
    if change:
        change(rows)
    series = np.zeros(len(rows), SERIES)
    series["strike"] = rows["strike"]
    series["expiry"] = series["settles"] = rows["expiry"].astype(int)
    names = ("is_call", "price", "bid", "ask", "volume", "open_interest")
    quotes = Quotes(series, *(rows[name] for name in names))
    inputs = MarketInputs(day_number(day[1]), contents.spots[day], quotes)
    market = fit_market(inputs, MarketSettings())
    require_sound(market)
    return f"{day[0]} {day[1]}", market


@pytest.mark.parametrize(
    ("pattern", "options", "day", "forwards"),
    [
        ("nse_bhavcopy_old*", {}, "NIFTY 2019-03-05", [11017, 11038, 11065]),
        ("BhavCopy*", {}, "NIFTY 2025-03-12", [22523, 22566]),
        ("option-chain*", {"date": DAY}, "NIFTY 2025-03-12", [22523]),
        ("*near-the-money*", {}, "SPX 2025-03-12", [5638.5]),
        ("*monthly-stacked*", {}, "SPX 2025-03-12", [5638.5]),
        ("cboe*", {}, "SPX 2012-03-14", [1397.8, 1394.6]),
    ],
)
def test_a_chain_gives_its_day_and_forwards(pattern, options, day, forwards):
    found, market = fitted(f"chains/{pattern}", **options)
    assert found == day
    assert market.curve.forwards == pytest.approx(forwards, rel=6e-5)


def test_traded_strikes_outvote_the_exchanges_model():
    _, market = fitted("chains/nse_bhavcopy_old*")
    assert market.surface.atm_vol == pytest.approx(0.13, abs=0.005)
    assert "model_price" in [finding.kind for finding in market.findings]


def test_a_few_trades_decide_and_expiries_with_only_the_models_prices_are_left_out():
    _, market = fitted("statements/nse_few_traded*")
    assert market.curve.forwards == pytest.approx([11021, 11046, 11078], abs=1)
    assert market.surface.atm_vol == pytest.approx(0.13, abs=0.005)


def test_one_traded_strike_of_each_expiry_is_enough():
    def thin(rows):
        is_gone = (rows["volume"] > 0) & (rows["strike"] != 11000)
        rows["price"][is_gone] = np.nan

    _, market = fitted("statements/nse_few_traded*", thin)
    assert market.curve.forwards == pytest.approx([11021, 11046, 11078], abs=2)
    assert market.surface.atm_vol == pytest.approx(0.13, abs=0.005)


def test_a_heading_for_which_barcharts_rows_have_no_cell_is_passed_over():
    assert fitted("statements/spx-options*")[1].curve.forwards == pytest.approx([5638.5], abs=0.3)


def test_calls_and_puts_stand_on_either_side_of_the_strike(read):
    (path,) = CASES.glob("statements/hsi_options*")
    found = read_path(path).pick("underlying", "expiry", "strike", "is_call", "price")
    terms = "HSI", dt.date(2025, 9, 29), 23000
    assert {(*terms, True, 910), (*terms, False, 420)} < set(found)
    text = "Close,Volume,OI,Strike,OI,Volume,Close\n910,3,9,23000,9,6,420\n"
    with pytest.raises(RiskbatchError, match=r'columns = \{ price = "Close" \}'):
        read(text, "hsi_exp_2025-09-29_2025-06-03.csv")


def test_sheets_that_conflict_are_named():
    jobs = {"DAX": InputSettings(layouts={"own": {"columns": {"price": "dSettle"}}})}
    with pytest.raises(RiskbatchError, match="sheet Puts June and line 2 of sheet Puts July"):
        read_path(CASES / "statements/DAX_2025_06_03.xlsx", jobs=jobs, expiry=JUNE)


def test_settlements_that_agree_with_the_trades_all_count():
    def settle(rows):
        rows["price"], rows["volume"] = (rows["bid"] + rows["ask"]) / 2, rows["strike"] % 200
        rows["bid"] = rows["ask"] = np.nan

    assert "model_price" not in [f.kind for f in fitted("brokers/quotes*", settle)[1].findings]


def scaled(factor, only_puts=False):
    def change(rows):
        for name in ("bid", "ask"):
            rows[name][~rows["is_call"] | (not only_puts)] *= factor

    return change


@pytest.mark.parametrize("change", [scaled(1 / 5600), scaled(0.3), scaled(3, only_puts=True)])
def test_a_day_that_breaks_parity_throughout_has_no_market(change):
    with pytest.raises(RiskbatchError, match="parity"):
        fitted("brokers/quotes*", change)


def test_an_implausible_vol_has_no_market():
    def hasten(rows):
        rows["expiry"] = np.datetime64(DAY + dt.timedelta(1))
        rows["bid"] += 500
        rows["ask"] += 500

    with pytest.raises(RiskbatchError, match="not plausible"):
        fitted("chains/*monthly-stacked*", hasten)


def test_prices_in_another_unit_are_refused(read):
    with pytest.raises(RiskbatchError, match=r"another unit.*coin"):
        read_path(CASES / "chains/premiums_in_coin.csv")
    in_cents = re.sub(r"(\d)\.(\d\d)", r"\1\2", PLAIN)
    with pytest.raises(RiskbatchError, match=r"another unit.*bid = 0\.01"):
        read(in_cents)


def test_json_is_named(read):
    with pytest.raises(RiskbatchError, match="JSON, which is not read"):
        read_path(CASES / "chains/krx_20250312.json")


def test_any_column_can_show_the_order_of_dates(read):
    path = CASES / "chains/date_order_from_other_columns.csv"
    assert set(read_path(path).pick("date")) == {(dt.date(2025, 3, 4),)}
    text = "date,symbol,expiry,bid,ask\n03/04/2025,SPX250502C05600000,02/05/2025,1,2\n"
    assert read(text).pick("date") == [(dt.date(2025, 4, 3),)]


def test_a_name_or_title_gives_what_no_column_does(read):
    terms = ("underlying", "date", "expiry", "is_call")
    named = read(BARE, "SPX_calls_exp_2025-06-20_2025-03-12.csv")
    titled = read(f"As of 2025-03-12\nExpiry: 20 Jun 2025\nCalls\n{BARE}", underlying="SPX")
    given = read(BARE, "spx calls.csv", date=DAY, expiry=JUNE)
    for reading in (named, titled, given):
        assert set(reading.pick(*terms)) == {("SPX", DAY, JUNE, True)}


def test_an_expiry_in_the_name_is_never_the_quote_date(read):
    with pytest.raises(RiskbatchError, match="give --date"):
        read("symbol,bid,ask\nSPX250620C05600000,1,2\n", "SPX_2025-06-20.csv")
    with pytest.raises(RiskbatchError, match="give --expiry"):
        read(BARE, "SPX_calls_2025-03-12.csv")


def test_expiry_selects_from_a_file_that_has_several(read):
    assert set(read(PLAIN, expiry=JUNE).pick("expiry")) == {(JUNE,)}


def test_calls_and_puts_in_separate_members_make_one_day(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "SPX_2025-03-12.zip", "w") as archive:
        archive.writestr("calls.csv", BARE)
        archive.writestr("puts.csv", "strike,bid,ask\n5600,160,161\n5700,210,211\n")
    assert read_path(path, expiry=JUNE).pick("is_call") == [(False,)] * 2 + [(True,)] * 2


def test_futures_before_the_options_are_set_aside(read):
    heading, options = PLAIN.replace("type", "opt_type").split("\n", 1)
    futures = "2025-03-12,SPX,2025-06-20,0,XX,1,2,5600\n" * 150
    reading = read(f"{heading}\n{futures}{options}")
    assert (len(reading.rows), reading.tally.counts) == (104, {"other_product": 150})


def test_a_chain_says_where_its_symbols_and_columns_differ(read):
    text = f"date,symbol,expiry,strike,bid,ask\n{DAY},SPX250620C05600000,2025-06-19,5650,1,2\n"
    reading = read(text)
    assert reading.pick("expiry", "strike") == [(JUNE, 5650)]
    assert [w.split()[4] for w in reading.tally.warnings] == ["expiry", "strike"]


def test_the_lines_in_a_refusal_load_the_file(read):
    text = f"date,underlying,XPRY,strike,type,Last\n{DAY},SPX,{JUNE},5600,C,200\n"
    with pytest.raises(RiskbatchError, match="looks like quotes, with date, underlying") as raised:
        read(text)
    pasted = tomllib.loads("\n".join(str(raised.value).splitlines()[1:-1]))
    reading = read(text, jobs={"SPX": InputSettings(**pasted["input"])})
    assert reading.pick("expiry", "price") == [(JUNE, 200)]
