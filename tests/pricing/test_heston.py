from dataclasses import astuple, replace

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from riskbatch.pricing import black, fourier
from riskbatch.pricing.calibration import LOWER, UPPER
from riskbatch.pricing.heston import HestonParameters, call_greeks, call_price

USUAL = HestonParameters(0.03, 3.0, 0.05, 0.9, -0.75)
LEWIS, LEWIS_SHORT = (0.04, 4, 0.25, 1, -0.5), (0.01, 4, 0.25, 1, -0.5)
FANG_OOSTERLEE = (0.0175, 1.5768, 0.0398, 0.5751, -0.5711)
ANDERSEN = (0.04, 0.5, 0.04, 1, -0.9)


@pytest.mark.parametrize(
    ("parameters", "strike", "tau", "r", "q", "price", "tolerance"),
    [
        (LEWIS, 80, 1, 0.01, 0.02, 26.774758743998854, 1e-10),
        (LEWIS, 100, 1, 0.01, 0.02, 16.070154917028834, 1e-10),
        (LEWIS, 120, 1, 0.01, 0.02, 9.024913483457836, 1e-10),
        (LEWIS_SHORT, 100, 0.01, 0.01, 0.02, 0.467782671512844, 1e-10),
        (LEWIS_SHORT, 105, 0.01, 0.01, 0.02, 2.5274478e-6, 1e-10),
        (FANG_OOSTERLEE, 100, 1, 0, 0, 5.7851554344, 1e-9),
        (FANG_OOSTERLEE, 100, 10, 0, 0, 22.318945791, 1e-9),
        (ANDERSEN, 70, 10, 0, 0, 35.8497697, 1e-7),
        (ANDERSEN, 100, 10, 0, 0, 13.08467014, 1e-8),
        (ANDERSEN, 140, 10, 0, 0, 0.29577444, 1e-8),
        pytest.param((0.16, 1, 0.16, 2, -0.8), 200, 10, 0, 0, 4.9521147, 1e-7, id="Kahl-Jaeckel"),
        pytest.param((0.04, 1.5, 0.04, 0.3, -0.7), 100, 0.02, 0.05, 0, 1.1775156, 1e-7, id="week"),
        pytest.param((0.007, 0.8, 0.007, 0.1, -0.2), 200, 1 / 365, 0, 0, 0.0, 1e-7, id="far wing"),
        pytest.param((0.03, 1.25, 0.01, 1e-9, -0.9), 120, 2, 0, 0, 1.7642357, 1e-7, id="no sigma"),
    ],
)
def test_known_prices(parameters, strike, tau, r, q, price, tolerance):
    forward = 100 * np.exp((r - q) * tau)
    c = call_price(HestonParameters(*parameters), np.log(strike / forward), tau)
    assert c >= 0
    assert abs(np.exp(-r * tau) * forward * c - price) < tolerance


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def random_cases(n):
    """Parameters, days to expiry, and five strikes within three standard deviations."""
    rng = np.random.default_rng(3)
    for _ in range(n):
        positive = log_uniform(rng, [0.005, 0.1, 0.005, 0.05], [0.8, 30, 0.5, 6])
        p = HestonParameters(*positive.tolist(), rng.uniform(-0.98, 0.9))
        days = round(log_uniform(rng, 1, 3650))
        yield p, days, np.sqrt(total_variance(p, days / 365)) * rng.uniform(-3, 3, 5)


def total_variance(p, tau):
    return p.theta * tau + (p.v0 - p.theta) * (1 - np.exp(-p.kappa * tau)) / p.kappa


def quantlib_prices(p, days, m):
    today = ql.Settings.instance().evaluationDate
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.HestonProcess(curve, curve, ql.QuoteHandle(ql.SimpleQuote(1.0)), *astuple(p))
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 10_000_000)
    for strike in np.exp(m):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        yield option.NPV()


def test_prices_agree_with_quantlib_from_a_day_to_ten_years():
    for p, days, m in random_cases(200):
        expected = list(quantlib_prices(p, days, m))
        assert_allclose(call_price(p, m, days / 365), expected, rtol=0, atol=1e-8, err_msg=str(p))


def derivative(f, h):
    return (8 * (f(h) - f(-h)) - f(2 * h) + f(-2 * h)) / (12 * h)


def test_greeks_agree_with_finite_differences():
    for p, days, m in random_cases(100):
        tau = days / 365
        greeks = call_greeks(p, m, tau)
        slope = derivative(lambda h, p=p, m=m, tau=tau: call_price(p, m + h, tau), 1e-5)
        assert_allclose(greeks.delta, greeks.price - slope, rtol=0, atol=1e-6)
        assert_allclose(greeks.dv0, by_parameter(p, m, tau, "v0"), rtol=1e-6, atol=1e-6)


def by_parameter(p, m, tau, name):
    value = getattr(p, name)
    return derivative(lambda h: call_price(replace(p, **{name: value + h}), m, tau), 1e-3 * value)


def test_the_jacobian_agrees_with_finite_differences():
    for p, days, m in random_cases(60):
        m, tau = np.sort(m), np.full(5, days / 365)
        expected = [by_parameter(p, m, tau, name) for name in vars(p)]
        assert_allclose(fourier.invert(astuple(p), m, tau)[2:], expected, rtol=1e-5, atol=1e-6)


def test_the_unclipped_rule_is_free_of_arbitrage_anywhere_within_the_calibration_bounds():
    rng = np.random.default_rng(4)
    low, high = np.array(astuple(LOWER)), np.array(astuple(UPPER))
    for _ in range(1500):
        inside = np.append(log_uniform(rng, low[:4], high[:4]), rng.uniform(low[4], high[4]))
        p = tuple(np.choose(rng.integers(0, 4, 5), [low, high, inside, inside]).tolist())
        tau = log_uniform(rng, 2 / 24 / 365, 10)
        near = np.sqrt(total_variance(HestonParameters(*p), tau)) * np.linspace(-6, 6, 24)
        m = np.sort(np.append(np.linspace(-5, 5, 11), near[abs(near) < 5]))
        price, delta, dv0, *_ = rows = fourier.invert(p, m, np.full(len(m), tau))
        assert np.isfinite(rows).all(), p
        assert np.all((price > np.maximum(1 - np.exp(m), 0) - 1e-8) & (price < 1 + 1e-8)), p
        assert np.all((delta > -1e-7) & (delta < 1 + 1e-7) & (dv0 > -1e-6)), p
        assert np.all(np.diff(price) < 1e-8), p
        assert np.all(np.diff(delta) < 1e-7), p


@pytest.mark.parametrize("tau", [0.02, 1.0])
def test_a_tight_call_spread_is_the_binary_at_every_strike(tau):
    # The grid is fine enough that one spread straddles the change of contour.
    k = np.arange(0.7, 1.3, 2e-4)
    greeks = call_greeks(USUAL, np.log(k), tau)
    binary = (greeks.delta - greeks.price) / k
    simpson = (binary[:-2] + 4 * binary[1:-1] + binary[2:]) / 6
    assert_allclose((greeks.price[:-2] - greeks.price[2:]) / 4e-4, simpson, rtol=0, atol=1e-7)


def test_without_vol_of_vol_it_is_black():
    p, m = replace(USUAL, sigma=0.0), np.linspace(-1, 1, 9)
    vol = np.sqrt(total_variance(p, 2.0) / 2.0)
    assert_allclose(call_price(p, m, 2.0), black.call_price(m, 2.0, vol), rtol=0, atol=1e-10)


def test_a_price_does_not_depend_on_the_other_rows():
    rng = np.random.default_rng(5)
    m, tau = rng.uniform(-0.5, 0.5, 60), rng.choice([0.01, 0.3, 2.0], 60)
    alone = [call_price(USUAL, *point) for point in zip(m, tau, strict=True)]
    assert_allclose(call_price(USUAL, m, tau), alone, rtol=0, atol=1e-11)


def test_expired_missing_and_empty_rows():
    greeks = call_greeks(USUAL, np.log([0.9, 1.1, np.nan, 1.0]), np.array([0.0, -1.0, 1.0, 1.0]))
    assert_allclose(greeks.price, [0.1, 0.0, np.nan, call_price(USUAL, 0.0, 1.0)])
    assert_allclose(greeks.delta[:3], [1.0, 0.0, np.nan])
    assert_allclose(greeks.dv0[:3], [0.0, 0.0, np.nan])
    assert call_price(USUAL, np.empty(0), np.empty(0)).shape == (0,)
