"""The aim flatten, for small books on a made-up chain."""

from dataclasses import replace

import numpy as np
import pytest

from riskbatch.desk.contracts import Terms
from riskbatch.desk.orders.remarks import no_trade_reason, remarks
from tests import chains
from tests.desk.orders.desk import LISTING, QUOTES, STRANGLE, filled, option, plan


def test_a_first_days_orders_buy_back_most_of_the_risk_outside_the_books_own_series():
    found = plan(STRANGLE, option_fee=0.5)
    options = [order for order in found.orders if order.contract.is_option]
    assert found.after.risks.deviation < 0.3 * found.before.risks.deviation
    assert abs(found.after["gamma_units"]) < 0.2 * abs(found.before["gamma_units"])
    assert all(order.quantity == round(order.quantity) for order in found.orders)
    own = {(contract.settles, contract.strike) for contract in STRANGLE}
    assert options and not own & {(o.contract.settles, o.contract.strike) for o in options}
    assert [o.cost for o in options] == pytest.approx([abs(o.quantity) * 1.5 for o in options])


def test_no_option_is_bought_against_a_risk_that_ends_at_the_next_session():
    expiring = {option("call", 1, 100): -200, option("put", 1, 100): -200}
    alone, both, lasting = (plan(it) for it in (expiring, STRANGLE | expiring, STRANGLE))
    assert not any(order.contract.is_option for order in alone.orders)
    assert "in their delta alone" in " ".join(remarks(both))
    gamma = [it.after["gamma_units"] - it.before["gamma_units"] for it in (both, lasting)]
    assert 0 <= gamma[0] < 1.25 * gamma[1]
    assert abs(alone.before["gamma_units"]) > 5 * gamma[1]


def test_orders_once_filled_bring_no_more_and_scale_with_the_book():
    found = plan(STRANGLE)
    assert "pay for itself" in no_trade_reason(plan(STRANGLE, filled(found)))
    larger = plan({contract: 100 * n for contract, n in STRANGLE.items()})
    assert larger.after.risks.deviation == pytest.approx(100 * found.after.risks.deviation, rel=0.2)


@pytest.mark.parametrize("units", [24.0, 25.0, 25.2, 26.0])
def test_half_a_contract_of_delta_does_not_flip_the_orders(units):
    underlying, held, n_orders = (
        LISTING.contract(Terms("underlying", "", None, None, None, None)),
        {},
        0,
    )
    for wobble in (0.0, 0.1, -0.1, 0.1, -0.1):
        found = plan({**STRANGLE, underlying: 500 + units + wobble}, held, futures_only=True)
        held, n_orders = filled(found, held), n_orders + len(found.orders)
    assert n_orders == 1


def test_a_hedge_is_rolled_before_it_expires_and_closed_when_the_book_is():
    expiring = option("put", 4, 98)
    found = plan(STRANGLE, {expiring: 30})
    assert [(o.quantity, o.is_roll) for o in found.orders if o.contract == expiring] == [
        (-30, True)
    ]
    held = filled(plan(STRANGLE))
    assert filled(plan(dict.fromkeys(STRANGLE, 0), held), held) == {}


def test_an_order_needs_a_bid_and_liquidity_and_is_capped_by_it():
    strikes = QUOTES.series["strike"]
    volume = np.where(strikes % 4 == 0, 80.0, 0.0)
    quotes = replace(QUOTES, volume=volume, bid=np.where(strikes < 92, 0, QUOTES.bid))
    found = plan(STRANGLE, market=chains.market(quotes))
    options = [order for order in found.orders if order.contract.is_option]
    assert options and all(o.contract.strike % 4 == 0 and o.contract.strike >= 92 for o in options)
    assert max(abs(order.quantity) for order in options) == 8
    assert "Capped at 10%" in " ".join(remarks(found))


def test_the_jobs_keys_shape_the_orders():
    assert len(filled(plan(STRANGLE, max_hedge_lines=2))) <= 2
    assert not any(c.is_option for c in filled(plan(STRANGLE, excluded_roots=("SPX", "SPXW"))))
    timid = plan(STRANGLE, aversion=0.01)
    assert timid.after.risks.deviation > 2 * plan(STRANGLE).after.risks.deviation
    limit = abs(timid.after["vega_per_point"]) / 3
    limited = plan(STRANGLE, aversion=0.01, max_vega_per_point=limit, max_delta_units=40)
    assert abs(limited.after["vega_per_point"]) <= limit and abs(limited.after["delta_units"]) <= 40
    missed = plan(STRANGLE, futures_only=True, max_vega_per_point=limit)
    assert "keep every Greek within" in " ".join(remarks(missed))


def test_an_opening_order_is_within_the_days_volume_whatever_the_open_interest():
    volume = np.where(QUOTES.series["strike"] % 4 == 0, 3.0, 0.0)
    market = chains.market(replace(QUOTES, volume=volume, open_interest=volume + 1e5))
    due = option("put", 4, 98)
    found = plan(STRANGLE, {due: -30}, market=market)
    sizes = {o.contract: abs(o.quantity) for o in found.orders if o.contract.is_option}
    assert sizes.pop(due) == 30
    assert max(sizes.values()) == 3 and all(contract.strike % 4 == 0 for contract in sizes)


def test_last_nights_hedge_is_undone_only_for_a_real_change():
    held = filled(plan(STRANGLE))

    def undone(share, just_traded):
        book = {contract: share * quantity for contract, quantity in STRANGLE.items()}
        orders = plan(book, held, just_traded=just_traded, limits={"stress_loss": 1e9}).orders
        return [o for o in orders if o.contract.is_option and o.closes]

    assert undone(0.86, {}) and not undone(0.86, held)
    assert undone(0.3, held)


def test_hedges_that_have_come_to_enlarge_the_tail_are_bought_back():
    far_calls = {option("call", 32, 112): -3000}
    found = plan(STRANGLE, far_calls, aversion=0.01)
    assert found.before.stress_loss > 5 * found.account.own.stress_loss
    assert found.after.stress_loss <= found.account.own.stress_loss


def test_a_hedge_with_no_risk_left_does_not_stop_the_orders():
    found = plan(STRANGLE, {option("call", 1, 400): 5})
    assert found.after.risks.deviation < 0.3 * found.before.risks.deviation
