import datetime as dt

import pytest

from riskbatch import RiskbatchError
from riskbatch.desk.contracts import Terms
from riskbatch.desk.orders.planning import Order
from riskbatch.desk.orders.quotes import Quote
from riskbatch.desk.orders.tickets import net_premium, tickets
from riskbatch.reports.broker_formats import basket_rows, thinkorswim_lines
from tests.desk.orders.desk import LISTING, STRANGLE, plan

IDLE, FRIDAY = plan(STRANGLE, aim="none"), dt.date(2026, 9, 18)


def planned(root, quantity, price, closes=False):
    contract = LISTING.contract(Terms("put", root, FRIDAY, 5050, None, None))
    quote = Quote(contract, price, price - 0.1, price + 0.1, 10, 5, 5)
    return IDLE._replace(orders=[Order(contract, quantity, quote, 1.0, False, False, closes)])


def row(*terms):
    (ticket,) = tickets(planned(*terms))
    side = "buy" if ticket.quantity > 0 else "sell"
    return ticket._asdict() | {"side": side, "book": "desk", "date": FRIDAY}


@pytest.mark.parametrize(
    ("quantity", "price", "limit"),
    [(1, 2.925, 2.95), (-1, 2.925, 2.9), (1, 4.85, 4.9), (-1, 4.85, 4.8), (-1, 0.02, 0.05)],
)
def test_the_limit_is_on_the_tick_that_holds_at_its_price(quantity, price, limit):
    assert row("SPX", quantity, price)["limit_price"] == limit


def test_a_ticket_has_its_symbol_effect_and_premium_without_the_noise_of_floats():
    ticket = row("SPXW", -3, 151.20999999999998, True)
    assert (ticket["symbol"], ticket["effect"]) == ("SPXW  260918P05050000", "close")
    assert (ticket["price"], ticket["premium"]) == (151.21, -45363.0)
    assert net_premium(planned("SPXW", 2, 1.5)) == 300


def test_the_brokers_formats_tell_the_mornings_expiry_from_the_evenings():
    morning, evening = row("SPX", 1, 4.9), row("SPXW", -2, 4.9)
    contract = {"root": "ES", "type": "future", "strike": None, "multiplier": 50.0}
    future = morning | contract | {"limit_price": 7552.5}
    assert thinkorswim_lines([morning, evening, future]) == [
        "BUY +1 SPX 100 18 SEP 26 [AM] 5050 PUT @4.90 LMT",
        "SELL -2 SPX 100 (Weeklys) 18 SEP 26 5050 PUT @4.90 LMT",
        "BUY +1 /ESU26:XCME @7552.50 LMT",
    ]
    assert [",".join(map(str, cells)) for cells in basket_rows([morning, evening, future])] == [
        "BUY,1,SPX,OPT,20260917,5050,Put,SMART,USD,DAY,LMT,4.90,SPX,100,desk",
        "SELL,2,SPX,OPT,20260918,5050,Put,SMART,USD,DAY,LMT,4.90,SPXW,100,desk",
        "BUY,1,ES,FUT,202609,,,CME,USD,DAY,LMT,7552.50,ES,50,desk",
    ]


@pytest.mark.parametrize("write", [basket_rows, thinkorswim_lines])
def test_a_product_whose_name_at_the_broker_is_unknown_is_refused(write):
    with pytest.raises(RiskbatchError, match="name of TXO"):
        write([row("SPX", 1, 4.9) | {"root": "TXO"}])
