"""The aims protect and delta, for small books on a made-up chain."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from riskbatch.desk.orders.cover import Cover, Need
from riskbatch.desk.orders.cover_search import cheapest
from riskbatch.desk.orders.remarks import no_trade_reason, remarks
from tests import chains
from tests.desk.orders.desk import (
    QUOTES,
    STRANGLE,
    UNDERLYING,
    filled,
    future,
    measured,
    option,
    plan,
)

NAKED = measured(STRANGLE)
HALF = {"stress_loss": NAKED.stress_loss / 2}


def protect(book=STRANGLE, hedges=None, limits=HALF, **keys):
    return plan(book, hedges, limits=limits, aim="protect", **keys)


def test_wings_meet_the_limit_between_the_grids_points_too_and_keep_most_of_the_theta():
    found = protect(target_delta_units=0)
    assert -found.after.risks["fine_stress"].min() <= 1.03 * HALF["stress_loss"]
    assert found.after.stress_loss <= HALF["stress_loss"]
    assert found.after["theta_per_day"] > 0.7 * NAKED["theta_per_day"]
    assert abs(found.after["delta_units"]) <= 37.5
    assert filled(found) == filled(protect(target_delta_units=0))
    assert not protect(hedges=filled(found), target_delta_units=0).orders


def test_without_a_target_it_does_not_turn_a_neutral_book_into_a_bet():
    assert all(order.contract.is_option and order.quantity > 0 for order in protect().orders)


def test_within_its_limits_it_does_nothing_and_without_one_it_asks():
    book = STRANGLE | {future(4): 3}
    assert "within its limits" in no_trade_reason(protect(book, limits={"stress_loss": 1e9}))
    assert "needs a limit" in no_trade_reason(protect(limits={}, target_delta_units=5000))


def test_its_hedges_are_sold_once_the_book_does_not_need_them():
    wings = {option("put", 32, 92): 30}
    assert filled(protect(hedges=wings, limits={"stress_loss": 1e9}), wings) == {}


def test_last_nights_wings_stay_while_the_book_needs_any():
    held, wider = filled(protect()), {"stress_loss": 0.9 * NAKED.stress_loss}
    assert protect(hedges=held, limits=wider).orders
    assert not protect(hedges=held, limits=wider, just_traded=held).orders


def test_a_hedge_that_is_due_is_replaced_and_else_kept():
    book, due = {option("put", 60, 94): -50}, {option("put", 4, 98): 50}
    limits = {"stress_loss": 1.2 * measured(book, due).stress_loss}
    lasting = filled(protect(book, due, limits), due)
    lasting.pop(*due, None)
    assert measured(book, lasting).stress_loss <= 1.03 * limits["stress_loss"]
    volume = 1e4 * (QUOTES.series["expiry"] == chains.TODAY + 4)
    market = chains.market(replace(QUOTES, volume=volume))
    found = plan(book, due, market, limits, aim="protect")
    assert found.after.stress_loss <= limits["stress_loss"]
    assert "Due to be rolled, but kept" in " ".join(remarks(found))


def test_a_hedge_that_expires_with_what_it_covers_is_not_replaced():
    book, due = {option("put", 4, 100): -50}, {option("put", 4, 98): 50}
    assert not protect(book, due, {"stress_loss": 1.1 * measured(book, due).stress_loss}).orders


@pytest.mark.parametrize("measure", ["value_at_risk", "vega_per_point", "gamma_units"])
def test_other_limits_are_met(measure):
    limit = abs(NAKED[measure]) / 2
    assert 0.8 * limit < abs(protect(limits={measure: limit}).after[measure]) <= limit


def test_a_limit_that_buying_cannot_meet_is_reported_with_the_share_that_must_go():
    book = {option("put", 186, 100): 50, option("call", 186, 100): 50}
    found = protect(book, limits={"stress_loss": measured(book).stress_loss / 4})
    share = np.ceil(100 * (1 - found.account.limits["stress_loss"] / found.after.stress_loss))
    assert share > 50 and f"{share:.0f}% of the book would have to go" in " ".join(remarks(found))


def test_delta_trades_futures_to_its_target_outside_a_band_and_stops_at_a_limit():
    book = {UNDERLYING: 430}
    assert [o.quantity for o in plan(book, aim="delta").orders] == [-9]
    assert [o.quantity for o in plan(book, aim="delta", target_delta_units=200).orders] == [-5]
    assert not plan(book, aim="delta", target_delta_units=200, delta_band_units=250).orders
    found = plan(book, aim="delta", target_delta_units=2000, limits={"delta_units": 600})
    assert found.after["delta_units"] == 580 and "limits come first" in " ".join(remarks(found))


def test_the_search_is_near_the_best_of_all_whole_answers():
    gaps = []
    for seed in range(30):
        rng, n = np.random.default_rng(seed), 5
        held = np.append(0.0, rng.integers(0, 3, n - 1) * (rng.random(n - 1) < 0.4))
        slopes = -rng.uniform(0, 0.5, (8, n)) * (rng.random((8, n)) < 0.7)
        slopes[:, 0] = rng.uniform(-0.1, 0.1, 8)
        costs = rng.uniform(0.002, 0.02, (3, n)) * [[0, *[1] * (n - 1)], [0.2] * n, [0.2] * n]
        low, high = np.append(-3.0, np.zeros(n - 1)), np.append(3.0, np.full(n - 1, 6.0))
        need = Need(rng.uniform(0, 0.8, 8), slopes)
        cover = Cover(held, low, high, *costs, 0.001, 9, [need])
        every = np.array(list(product(range(-3, 4), *[range(7)] * (n - 1))), float)
        meeting = every[(need.base + every @ slopes.T <= 0).all(axis=1)]
        x = cheapest(cover)
        assert (x is None) == (len(meeting) == 0)
        if x is not None:
            nearly = meeting[np.argsort(meeting @ cover.holding)[:2000]]
            assert need.excess(x) < 1e-5
            gaps.append(cover.running_cost(x) / min(map(cover.running_cost, nearly)) - 1)
    assert len(gaps) > 20 and -1e-9 < np.mean(gaps) < 0.01


def test_a_hedge_in_the_month_of_the_books_own_futures_is_bought_back_first():
    back = future(186)
    found = plan({back: 10, UNDERLYING: -550}, {back: -3}, aim="delta")
    assert [(o.contract == back, o.quantity) for o in found.orders] == [(False, 1), (True, 3)]


def test_wings_come_from_the_expiry_that_trades_although_thin_ones_are_nearer_each_tenor():
    quotes = chains.quotes(days=(21, 35, 50, 60, 70, 100, 182), strikes=np.arange(70, 131, 2.0))
    volume = np.where(quotes.series["expiry"] == chains.TODAY + 60, 1e4, 1.0)
    market = chains.market(replace(quotes, volume=volume))
    found = plan(STRANGLE, market=market, limits=HALF, aim="protect", target_delta_units=0)
    assert found.after.stress_loss <= HALF["stress_loss"]
