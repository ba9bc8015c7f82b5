"""Vendors' layouts, unseen ones and declared ones, all with made-up rows."""
# ruff: noqa: E501

import datetime as dt

import pytest
from pydantic import ValidationError

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.settings import InputSettings
from riskbatch.ingest.vendors import cboe_title, taifex_expiry
from tests.ingest.reading import DAY, NEAR, QUOTES, as_text

TERMS = ("underlying", "date", "expiry", "strike", "is_call", "bid", "ask")
PAIR = [("SPX", DAY, NEAR, 4700, False, 30, 31), ("SPX", DAY, NEAR, 4700, True, 112, 113)]
GENERAL = "common column names"
FILES = {
    "OptionMetrics option prices": """secid,date,symbol,exdate,cp_flag,strike_price,best_bid,best_offer
        1,20240116,SPX 240216C4700000,20240216,C,4700000,112,113
        1,20240116,SXG.AB,20240216,P,4700000,30,31""",
    "Cboe DataShop end of day": """underlying_symbol,quote_date,expiration,strike,option_type,close,bid_1545,bid_eod,ask_eod
        ^SPX,2024-01-16,2024-02-16,4700.000,c,1,2,112,113
        ^SPX,2024-01-16,2024-02-16,4700.000,p,1,2,30,31""",
    "Cboe quote table": """Some Index,Last: 4765.98,Change: 1
        "Date: January 16, 2024 at 8:30 PM EST",Bid: 4700,Ask: 4800
        Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask
        Fri Feb 16 2024,SPXW240216C04700000,1,112,113,4700.00,SPXW240216P04700000,1,30,31""",
    "HistoricalOptionData": """underlying,underlying_last,optionroot,type,expiration,quotedate,strike,last,bid,ask
        SPXW,4765.98,SPXW240216C04700000,call,02/16/2024,01/16/2024,4700,1,112,113
        SPXW,4765.98,SPXW240216P04700000,put,02/16/2024,01/16/2024,4700,1,30,31""",
    "OptionsDX": """[QUOTE_READTIME], [QUOTE_DATE], [EXPIRE_DATE], [C_LAST], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]
        2024-01-16 16:00, 2024-01-16, 2024-02-16, 1, 112, 113, 4700, 30, 31""",
    "Yahoo Finance": """contractSymbol,lastTradeDate,strike,lastPrice,bid,ask
        SPX240216C04700000,2023-12-01 15:00:00+00:00,4700,1,112,113
        SPX240216P04700000,2023-12-04 15:00:00+00:00,4700,1,30,31""",
}
UNSEEN = {
    "other names": """Trade Date,Ticker,Maturity,Exercise Price (USD),Put/Call,Best Bid,Offer,Mid
        2024-01-16,SPX Index,2024-02-16,4700,C,112,113,112.5
        2024-01-16,$SPX.X,2024-02-16,4700,P,30,31,30.5""",
    "symbols only": """symbol,bid,ask
        SPX   240216C04700000,112,113
        O:SPX240216P04700000,30,31""",
    "suffixed sides": """expiry,bid_put,ask_put,strike,bid_call,ask_call
        2024-02-16,30,31,4700,112,113""",
    "repeated headings": """expiry,bid,ask,strike,bid.1,ask.1
        2024-02-16,112,113,4700,30,31""",
    "puts on the left": """,Puts,,,Calls,
        expiry,bid,ask,strike,bid,ask
        2024-02-16,30,31,4700,112,113""",
}


@pytest.mark.parametrize(
    ("layout", "text"),
    [*FILES.items(), *((GENERAL, t) for t in UNSEEN.values())],
    ids=[*FILES, *UNSEEN],
)
def test_layouts_are_told_by_their_content(read, layout, text):
    reading = read(text, "chain_2024-01-16.csv", underlying="spx")
    assert reading.layout == layout
    assert reading.pick(*TERMS) == PAIR
    assert reading.pick("price") == [(None,), (None,)]


@pytest.mark.parametrize(
    ("stamp", "date"),
    [
        ("Jan 16 2024 @ 04:47 ET", dt.date(2024, 1, 12)),  # the Monday was a holiday
        ("Date: January 16, 2024 at 7:15 AM PST", DAY),
        ("Date: January 17, 2024 at 12:05 AM EST", DAY),
        ("Date: January 17, 2024 at 1:00 PM GMT+1", DAY),
        ("Date: January 17, 2024 at 1:00 PM IST", None),
    ],
)
def test_a_cboe_table_belongs_to_the_last_session_that_opened(stamp, date):
    title = cboe_title([["^SPX (Index)", "4765.98", "1"], [stamp, "Bid", "4700"]])
    assert (title.get("date"), title["spot"]) == (date, "4765.98")


def test_jpx_gives_the_index_asked_for_and_settles_the_day_after_trading_ends(read):
    content = """＊ 注記,,,,,,
銘柄コード,銘柄名称,PUT/CAL,限月,権利行使価格,清算価格,原資産価格
1,FUT_225_240307,,202403,,35100,35000.5
2,CAL_225_240208_35000,CAL,202402,35000,610,35000.5
3,PUT_225M_240208_35000,PUT,20240209,35000,590,35000.5
4,PUT_TPX_240208_2500,PUT,202402,2500,41.5,2490
""".encode("cp932")
    nikkei = read(content, "rb20240116.csv")
    assert nikkei.pick("underlying", "date", "expiry", "price", "spot") == [
        ("NK225", DAY, dt.date(2024, 2, 9), 610, 35000.5)
    ]
    assert nikkei.set_aside == [(line, "other_product") for line in (3, 5, 6)]
    assert read(content, underlying="TOPIX", date=DAY).pick("price") == [(41.5,)]
    with pytest.raises(RiskbatchError, match="give --date"):
        read(content)


def test_taifex_in_big5_leaves_out_the_night_session(read):
    reading = read(
        """交易日期,契約,到期月份(週別),履約價,買賣權,成交量,結算價,未沖銷契約數,最後最佳買價,最後最佳賣價,交易時段
2024/01/16,TXO,202401W4 ,17500,買權,5,88,9,-,-,一般,
2024/01/16,TXO,202401W4 ,17500,買權,7,-,-,80,90,盤後,
2024/01/16,TXO,202402   ,17500,賣權,5,301,9,300,305,一般,
""".encode("cp950")
    )
    assert reading.pick("expiry", "is_call", "price", "bid") == [
        (dt.date(2024, 1, 24), True, 88, None),
        (dt.date(2024, 2, 21), False, 301, 300),
    ]
    assert reading.set_aside == [(3, "filtered")]


def test_a_taifex_expiry_on_a_holiday_moves_to_the_next_session():
    assert taifex_expiry("201802") == dt.date(2018, 2, 21)
    assert taifex_expiry("201502") == dt.date(2015, 2, 24)
    assert taifex_expiry("202507F1") == dt.date(2025, 7, 4)


def test_optionmetrics_surface_and_curve_are_in_percent(read):
    surface = read(
        "date,days,delta,impl_volatility,cp_flag\n20240116,30,25,0.11,C\n"
        "20240116,30,-25,0.15,P\n20240116,10,-25,,P\n",
        underlying="SPX",
    )
    assert surface.pick("is_delta", "position", "implied_vol") == [
        (True, -0.25, 0.15),
        (True, 0.25, 0.11),
    ]
    assert surface.set_aside == [(4, "no_implied_vol")]
    curve = read("date,days,rate\n20240116,7,5.25\n", underlying="SPX")
    assert (curve.kind, curve.pick("tenor_days", "rate")) == ("rates", [(7, 0.0525)])


def test_optionmetrics_tells_roots_apart_by_settlement_and_never_mixes_securities(read):
    text = (
        "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,am_settlement\n"
        "1,20240116,20240216,C,4700000,112,113,1\n{},20240116,20240216,C,4700000,113,114,0\n"
    )
    assert read(text.format(1), underlying="SPX").pick("root") == [("SPX",), ("SPXW",)]
    with pytest.raises(RiskbatchError, match="secid"):
        read(text.format(2), underlying="SPX")


def jobs(**layout):
    return {"SX5E": InputSettings.model_validate({"layouts": {"broker": layout}})}


def test_a_declared_layout_maps_scales_and_filters(read):
    declared = jobs(
        columns={"date": "Tag", "expiry": "Ende", "strike": "K100", "price": "Close"},
        scales={"strike": 0.01},
        date_format="%y.%d.%m",
        keep={"Art": ["opt"]},
    )
    text = (
        "Tag,Ende,K100,Type,Close,Art\n24.02.01,24.01.03,451250,C,7.5,OPT\n24.02.01,,,,4400,FUT\n"
    )
    reading = read(text, jobs=declared)
    assert (reading.layout, reading.set_aside) == ("broker", [(3, "filtered")])
    assert reading.pick("underlying", "date", "expiry", "strike", "price") == [
        ("SX5E", dt.date(2024, 1, 2), dt.date(2024, 3, 1), 4512.5, 7.5)
    ]
    both = declared | {"DAX": declared["SX5E"]}
    with pytest.raises(RiskbatchError, match="give --underlying"):
        read(text, jobs=both)
    assert read(text, jobs=both, underlying="DAX").pick("underlying") == [("DAX",)]


def test_a_declared_layout_that_does_not_fit_its_file_is_mentioned(read):
    reading = read(as_text(QUOTES), jobs=jobs(files="*.csv", columns={"bid": "Geld"}))
    assert "broker was not used" in reading.tally.notes[0]


@pytest.mark.parametrize(
    "layout", [{}, {"columns": {"strik": "K"}}, {"files": "*", "scales": {"date": 2}}]
)
def test_a_misdeclared_layout_is_refused(layout):
    with pytest.raises(ValidationError):
        jobs(**layout)


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("date,underlying,expiry,strike,type,last,x,spot", "last trade"),
        ("date,underlying,x,strike,type,bid,ask,spot", "no column for expiry"),
        ("date,underlying,expiry,strike,type,bid,ask,bid", "more than one column could be the bid"),
        ("date,x,expiry,strike,type,bid,ask,spot", "give --underlying"),
        ("date,underlying,expiry,strike,type,price,quantity,x", "no column for book"),
        ("date,underlying,expiry,strike,type,price,book,x", "no column for quantity"),
    ],
)
def test_a_heading_that_falls_short_says_how(read, heading, message):
    with pytest.raises(RiskbatchError, match=message):
        read(as_text([heading.split(","), *QUOTES[1:]]))


def test_options_select_from_a_file_but_never_relabel_it(read):
    text = as_text(QUOTES)
    with pytest.raises(RiskbatchError, match="holds SPX but not DAX"):
        read(text, underlying="DAX")
    with pytest.raises(RiskbatchError, match="no row is dated 2024-02-16"):
        read(text, date=NEAR)
    aliased = read(text, jobs={"US500": InputSettings(aliases=("spx",))})
    assert set(aliased.pick("underlying")) == {("US500",)}
