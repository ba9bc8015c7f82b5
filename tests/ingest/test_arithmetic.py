"""Files of unknown make against their own figures: random accounts, whose truth is known."""

from collections import Counter

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from riskbatch.errors import RiskbatchError
from tests.ingest.reading import fees, net

# By symbol: its name in `net`, and its multiplier.
CONTRACTS = {
    "SPXW250620P4900": ("SPXW 4900", 100),
    "SPY250620C510": ("SPY 510", 100),
    "EW3M5 P4800": ("EW3 4800", 50),
}
FILL = st.tuples(
    st.sampled_from(list(CONTRACTS)),
    st.integers(-40, 40).filter(bool),
    st.integers(40, 4000).map(lambda ticks: ticks / 20),
    st.integers(60, 150),  # the fee for each contract, in cents
)
SIDES = {
    "signed": None,
    "codes": ("BTO", "STO"),
    "phrases": ("Bought To Open", "Sold Short"),
}
STYLE = st.tuples(st.sampled_from(list(SIDES)), st.sampled_from(["cash", "cost", "unsigned"]))


def export(fills, style, is_newest_first=False, spoil=lambda row: row):
    """With no column of fees, and more rows of cash than of fills. `spoil` changes the first."""
    words, rows = SIDES[style[0]], []
    for symbol, quantity, price, fee in fills:
        cost = round(quantity * price * CONTRACTS[symbol][1] + abs(quantity) * fee / 100, 2)
        amount = {"cash": -cost, "cost": cost, "unsigned": abs(cost)}[style[1]]
        action = words[quantity < 0] if words else "Trade"
        rows.append([action, symbol, abs(quantity) if words else quantity, price, amount])
    rows[0] = spoil(rows[0])
    rows += [["Interest", "", "", "", 1.5]] * (len(rows) + 1)
    lines = ["2025-06-03," + ",".join(map(str, row)) for row in rows[:: 1 - 2 * is_newest_first]]
    return "\n".join(["Date,What,Symbol,Qty,Price,Amount", *lines, ""])


def truth(fills):
    held = Counter()
    for symbol, quantity, *_ in fills:
        held[CONTRACTS[symbol][0]] += quantity
    paid = sum(abs(quantity) * fee for _, quantity, _, fee in fills) / 100
    return {name: quantity for name, quantity in held.items() if quantity}, pytest.approx(paid)


@settings(max_examples=150)
@given(st.lists(FILL, min_size=1, max_size=8), STYLE, st.booleans())
def test_holdings_and_fees_are_true_under_every_convention(account, fills, style, is_newest_first):
    found = account(export(fills, style, is_newest_first), trades=True)
    assert (net(found), fees(found)) == truth(fills)
    assert f"{len(fills)} fills against Amount" in " ".join(found.tally.notes)


FAULTS = {
    "a digit more": lambda row: [*row[:2], 10 * row[2], *row[3:]],
    "one more": lambda row: [*row[:2], row[2] + (1 if row[2] > 0 else -1), *row[3:]],
    "a price in cents": lambda row: [*row[:3], round(100 * row[3]), row[4]],
    "a lost side": lambda row: [
        "BTO" if row[0] == "STO" else row[0],
        row[1],
        abs(row[2]),
        *row[3:],
    ],
}


@settings(max_examples=150)
@given(st.lists(FILL, min_size=1, max_size=8), st.sampled_from(list(FAULTS)), st.booleans())
def test_a_misreading_of_one_row_is_refused(account, fills, fault, is_signed):
    assume(fills[0][2] > 10 and (fault != "a lost side" or fills[0][1] < 0))
    text = export(fills, ("signed" if is_signed else "codes", "cash"), spoil=FAULTS[fault])
    with pytest.raises(RiskbatchError, match=r"line \d+ .* under Amount.*2025-06-03"):
        account(text, trades=True)


HELD = "symbol,quantity,mark,market value\nSPXW250620P4900,{},20,-4000\nSPXW250620P4800,3,9,2700\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HELD.format(2), "line 2 reads as long, but is worth -4,000"),
        (HELD.format(-200), "implies a multiplier of 1, and the line gets 100"),
        (HELD.format(-4), "implies a multiplier of 50"),
        (HELD.format(-2) + "Total,,,900\n", "the rows add up to -1,300"),
    ],
)
def test_positions_must_agree_with_their_values_and_totals(account, text, message):
    with pytest.raises(RiskbatchError, match=message):
        account(text)


def test_a_load_says_what_it_could_check(account):
    notes = account(HELD.format(-2) + "Total,,,-1300\n").tally.notes
    assert "2 positions against their market values, 1 totals of market value" in notes[-1]
    assert "no amounts" in account("symbol,quantity\nESM5,2\n").tally.notes[-1]


def test_a_running_position_finds_a_fill_that_is_missing_or_reversed(account):
    lines = [f"2025-06-03,ESM5,{it},5000\n" for it in ("2,2", "3,5", "-1,4", "-4,0")]
    text = "date,symbol,qty,position,price\n" + "".join(reversed(lines))
    assert net(account(text, trades=True)) == {}
    for wrong in (text.replace(lines[1], "").replace("-4,0", "-1,3"), text.replace("-1,4", "1,4")):
        with pytest.raises(RiskbatchError, match="does not follow"):
            account(wrong, trades=True)


def test_a_sale_that_closes_a_long_is_a_sale(account):
    rows = "2025-06-03,ESM5,Long,Buy,2,5000\n2025-06-03,ESM5,Long,Sell,2,5001\n"
    assert net(account(f"date,symbol,side,action,qty,price\n{rows}", trades=True)) == {}


TRADED = "date,symbol,qty,price,{}\n2025-06-03,SPXW250620P4900,5,20,{}\n"


@pytest.mark.parametrize(
    ("heading", "harmless", "telling"),
    [
        ("Credit", "", "10000"),
        ("Dr/Cr", "DR", "CR"),
        ("Trans Code", "BY", "SL"),
        ("Cancelled", "N", "Y"),
        ("Result", "Done", "Pulled"),
        ("Close Date", "", "2025-06-04"),
    ],
)
def test_an_unread_column_that_would_change_a_fill_refuses_it(account, heading, harmless, telling):
    found = account(TRADED.format(heading, harmless), trades=True)
    assert net(found) == {"SPXW 4900": 5}
    assert "every fill is read as a purchase" in found.tally.warnings[0]
    with pytest.raises(RiskbatchError, match=f"line 2 may be .*, by the column {heading}"):
        account(TRADED.format(heading, telling), trades=True)


@pytest.mark.parametrize(
    "text",
    [
        "symbol,qty,Is Short\nESM5,2,TRUE\n",
        "symbol,qty,Net Pos\nESM5,8,2\n",
        "symbol,qty,note\nESM5,2,\nShort Positions\nESU5,2,\n",
    ],
)
def test_so_does_one_that_would_change_a_position(account, text):
    with pytest.raises(RiskbatchError, match=r"may be|another meaning"):
        account(text)


def test_a_tax_lots_term_is_no_side_and_a_dividend_no_fill(account):
    assert net(account("symbol,qty,Term\nSPY,100,Long\nSPY,200,Short\n")) == {"SPY": 300}
    rows = ("Buy,SPY,500,499", "Dividend,SPY,500,1.9", "Transfer Out,SPY,200,400")
    text = "date,Activity,symbol,qty,price\n" + "".join(f"2025-06-03,{row}\n" for row in rows)
    assert net(account(text, trades=True)) == {"SPY": 300}


def test_a_fill_is_of_the_day_on_which_it_was_filled_by_its_headings_clock(account):
    text = "Date,symbol,side,qty,Filled Qty,price,Fill Time (UTC)\n"
    (fill,) = account(f"{text}2025-06-02,ESM5,buy,2,2,5000,2025-06-03 19:30\n", trades=True).trades
    assert str(fill.position.date) == "2025-06-03"


def test_sides_that_are_all_reversed_show_in_the_fees(account):
    text = export(
        [("SPXW250620P4900", 2, 20.0, 65), ("SPY250620C510", -3, 4.0, 65)], ("codes", "cash")
    )
    with pytest.raises(RiskbatchError, match="line 3 reads as a purchase"):
        account(text.replace("BTO", "sell").replace("STO", "buy"), trades=True)
