import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy.integrate import quad

from riskbatch.pricing import black


def random_options(n, deviations):
    rng = np.random.default_rng(1)
    tau = np.exp(rng.uniform(np.log(1e-3), np.log(10), n))
    vol = rng.uniform(0.03, 1.2, n)
    return vol * np.sqrt(tau) * rng.uniform(-deviations, deviations, n), tau, vol


def test_prices_agree_with_quantlib():
    m, tau, vol = random_options(300, 3)
    call, put = (
        [ql.blackFormula(kind, k, 1.0, s) for k, s in np.transpose([np.exp(m), vol * tau**0.5])]
        for kind in (ql.Option.Call, ql.Option.Put)
    )
    assert_allclose(black.call_price(m, tau, vol), call, rtol=1e-10)
    assert_allclose(black.otm_price(m, tau, vol), np.where(m < 0, put, call), rtol=1e-8)


@pytest.mark.parametrize("m", [-4.0, -1.5, 1.5, 4.0])
def test_a_far_wing_price_is_the_integral_of_vega(m):
    integral = quad(lambda vol: black.vega(m, 1.0, vol), 0.0, 0.2, epsabs=0, epsrel=1e-12)[0]
    assert_allclose(black.otm_price(m, 1.0, 0.2), integral, rtol=1e-10)


def test_greeks_agree_with_finite_differences():
    m, tau, vol = random_options(300, 3)
    h = 1e-6
    slope = (black.call_price(m + h, tau, vol) - black.call_price(m - h, tau, vol)) / (2 * h)
    by_vol = (black.otm_price(m, tau, vol + h) - black.otm_price(m, tau, vol - h)) / (2 * h)
    assert_allclose(black.call_delta(m, tau, vol), black.call_price(m, tau, vol) - slope, atol=1e-7)
    assert_allclose(black.vega(m, tau, vol), by_vol, atol=1e-8)


@pytest.mark.parametrize(("tau", "vol"), [(0.0, 0.2), (-1.0, 0.2), (1.0, 0.0), (1.0, -0.2)])
def test_without_time_or_vol_a_call_is_its_payoff(tau, vol):
    m = np.log([0.8, 1.0, 1.25])
    assert_allclose(black.call_price(m, tau, vol), [0.2, 0.0, 0.0], atol=1e-15)
    assert_allclose(black.call_delta(m, tau, vol), [1.0, 0.5, 0.0])


@pytest.mark.parametrize("deviations", [0, 1e-6, 3, 25])
def test_implied_vol_recovers_the_vol(deviations):
    m, tau, vol = random_options(5000, deviations)
    assert_allclose(black.implied_vol(black.otm_price(m, tau, vol), m, tau), vol, rtol=2e-11)


def test_implied_vol_is_nan_outside_the_bounds():
    otm = np.array([0.0, -0.1, 1.0, 0.6, np.nan, 0.1, 0.1, 0.1])
    m = np.array([0.0, 0.0, 0.1, np.log(0.5), 0.0, np.nan, 0.0, 0.0])
    tau = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 1.0])
    assert np.isnan(black.implied_vol(otm, m, tau)).tolist() == [True] * 7 + [False]


def test_arguments_broadcast_and_may_be_scalars():
    tau, delta = np.array([[0.1], [2.0]]), np.array([0.2, 0.5, 0.9])
    m = black.moneyness_at_delta(delta, tau, 0.3)
    assert_allclose(black.call_delta(m, tau, 0.3), [delta, delta])
    assert_allclose(black.implied_vol(black.otm_price(m, tau, 0.3), m, tau), np.full((2, 3), 0.3))
    assert float(black.implied_vol(black.otm_price(0.1, 1, 0.3), 0.1, 1)) == pytest.approx(0.3)


@pytest.mark.parametrize("deviations", [0, 3, 40])
def test_the_compiled_call_is_the_same_function(deviations):
    m, tau, vol = random_options(2000, deviations)
    vol[:20] = 0.0
    compiled = list(map(black.scalar_call, m, np.exp(m), vol * np.sqrt(tau)))
    assert_allclose(compiled, black.call_price(m, tau, vol), rtol=0, atol=1e-14)
