"""Marks where the surface is weakest: a few days from expiry, and between quoted strikes."""

import numpy as np
import pytest

from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.marks import NO_SPREADS, value
from riskbatch.market.chain.quotes import Quotes
from tests import chains


def with_an_event(tau, m):
    """The three-day expiry spans news that the two-day one does not; later ones dilute it."""
    days = np.round(tau * 365)
    steep = -0.04 * np.tanh(m / np.sqrt(tau) / 0.15) * (days < 7)
    return np.sqrt(chains.skewed(tau, m) ** 2 + (days >= 3) * 0.02**2 / tau) + steep


@pytest.fixture(scope="module")
def market():
    days = (1, 2, 3, 7, 10, 31, 91, 182, 365)
    return chains.market(chains.quotes(with_an_event, days=days, strikes=np.arange(90, 110, 0.25)))


def prices(market, lines):
    return value(chains.instruments(*lines), market, chains.history(100.0), NO_SPREADS).prices


def test_each_short_expiry_is_fitted_though_the_surface_misses_it(market):
    chain = market.chain
    near = (chain.tau < 7 / 365) & (np.abs(chain.m) < 0.02)
    assert np.median(np.abs(chain.vol - market.surface.vol(chain.tau, chain.m))[near]) > 0.01
    assert np.abs(chain.vol - market.fitted_vols)[near].max() < 0.0025


@pytest.mark.parametrize("days", [1, 2, 3])
def test_a_binary_is_the_slope_of_its_own_expirys_calls(market, days):
    calls = [(Kind.CALL, days, 100.25), (Kind.CALL, days, 100.75)]
    lower, upper, binary = prices(market, [*calls, (Kind.BINARY_CALL, days, 100.5)])
    assert binary == pytest.approx((lower - upper) / 0.5, abs=0.01)


@pytest.mark.parametrize("kind", [Kind.CALL, Kind.PUT])
def test_unlisted_strikes_are_no_arbitrage_against_rounded_neighbours(kind):
    quotes = chains.quotes(with_an_event, days=(2, 3, 31, 91), strikes=np.arange(90, 110, 0.25))
    quotes.price[:] = np.round(quotes.price, 2)
    market, listed = chains.market(quotes), np.arange(98, 101.6, 0.25)
    left, between, right = (
        prices(market, [(kind, 2, strike) for strike in listed + step]) for step in (0, 0.02, 0.25)
    )
    assert (between <= 0.92 * left + 0.08 * right + 1e-9).all()
    assert (between >= np.minimum(left, right) - 1e-9).all()


def test_a_wide_put_in_the_money_does_not_mark_its_worthless_call():
    quotes = chains.quotes(chains.flat, days=(3, 31, 91), strikes=np.arange(90, 111, 1.0))
    is_far = (quotes.series["strike"] >= 107) & (quotes.series["settles"] == chains.TODAY + 3)
    quotes.price[is_far & ~quotes.is_call] += 0.05
    quotes.bid[:], quotes.ask[:] = quotes.price * 0.98, quotes.price * 1.02
    market = chains.market(chains.keep(quotes, ~(is_far & quotes.is_call)))
    quoted, far = prices(market, [(Kind.CALL, 3, 105), (Kind.CALL, 3, 108)])
    assert 0 <= far < quoted < 0.005


def test_a_morning_and_an_evening_expiry_of_one_day_each_have_their_own_smile():
    """News falls between the two, so the evening's vols are far higher."""
    plain = chains.quotes(days=(3, 31, 91, 182), strikes=np.arange(90, 110, 0.25))
    morning = chains.keep(plain, plain.series["settles"] == chains.TODAY + 3)
    morning.series["root"], morning.series["is_morning"] = 1, True
    evening = chains.quotes(with_an_event, days=(3, 31, 91, 182), strikes=np.arange(90, 110, 0.25))
    both = zip(*(list(vars(side).values())[:5] for side in (morning, evening)), strict=True)
    market = chains.market(Quotes(*map(np.concatenate, both)))
    chain = market.chain
    near = (chain.tau < 7 / 365) & (np.abs(chain.m) < 0.02)
    is_morning = chain.series["is_morning"]
    assert (chain.vol[near & ~is_morning] > chain.vol[near & is_morning] + 0.05).all()
    assert np.abs(chain.vol - market.fitted_vols)[near].max() < 0.005
