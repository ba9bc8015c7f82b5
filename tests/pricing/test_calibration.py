from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from riskbatch.pricing import black, calibration, heston
from riskbatch.pricing.calibration import LOWER, UPPER, calibrate
from riskbatch.pricing.heston import HestonParameters

TENORS = np.array([30, 60, 91, 122, 152, 182, 273, 365, 547, 730]) / 365


def lattice(near, far, skew=-0.2, smile=0.02, n_tenors=10):
    """m, τ, price and weight of a surface that is not Heston's."""
    tau = np.repeat(TENORS[:n_tenors], 13)
    level = far + (near - far) / (1 + 5 * tau)
    m = black.moneyness_at_delta(np.tile(np.linspace(0.8, 0.2, 13), n_tenors), tau, level)
    x = m / (level * np.sqrt(tau))
    vol = level * np.exp(skew * x + smile * x * x)
    return m, tau, black.call_price(m, tau, vol), 1 / black.vega(m, tau, vol)


@pytest.mark.parametrize(
    "truth",
    [(0.0064, 1.5, 0.03, 0.4, -0.6), (0.81, 12.0, 0.07, 4.0, -0.85), (0.04, 0.4, 0.09, 0.3, 0.3)],
)
def test_known_parameters_are_recovered(truth):
    m, tau, _, weight = lattice(truth[0] ** 0.5, truth[2] ** 0.5)
    fit = calibrate(m, tau, heston.call_price(HestonParameters(*truth), m, tau), weight)
    assert_allclose(astuple(fit.parameters), truth, rtol=1e-4)
    assert fit.status == "ok"
    assert fit.mape_pct < 1e-4


@pytest.mark.parametrize("n_tenors", [3, 10])
@pytest.mark.parametrize(
    "surface", [(0.08, 0.18), (0.2, 0.2), (0.9, 0.25), (0.6, 0.15, -0.35), (0.15, 0.2, 0.05, 0.1)]
)
def test_the_fit_is_no_worse_than_scipys(surface, n_tenors):
    m, tau, price, weight = lattice(*surface, n_tenors=n_tenors)

    def errors(values):
        return heston.call_price(HestonParameters(*values), m, tau) - price

    fit = calibrate(m, tau, price, weight)
    theirs = least_squares(
        lambda values: np.sqrt(weight) * errors(values),
        [0.1, 5.0, 0.1, 1.0, -0.5],
        bounds=(astuple(LOWER), astuple(UPPER)),
        x_scale="jac",
    )
    error = errors(astuple(fit.parameters))
    assert weight @ error**2 <= 2 * theirs.cost * (1 + 1e-4)
    assert fit.mape_pct == pytest.approx(100 * np.mean(abs(error) / price))
    assert fit.status != "not_converged"


def test_the_dax_surface_of_5_july_2002(real_data):
    rows = np.genfromtxt(real_data / "reference/dax_2002-07-05.csv", delimiter=",", names=True)
    days, first = np.unique(rows["quoted_days"], return_index=True)
    rate = np.interp(rows["test_days"], days, rows["zero_rate_at_quoted_days"][first])
    tau, vol = rows["test_days"] / 365, rows["implied_vol"]
    m = np.log(rows["strike"] / 4468.17) - rate * tau

    # Gauss-Newton on vol errors: price targets and weights are linearised at the model's vols.
    model_vol = vol
    for _ in range(8):
        vega = black.vega(m, tau, model_vol)
        target = black.call_price(m, tau, model_vol) + vega * (vol - model_vol)
        p = calibrate(m, tau, target, vega**-2.0).parameters
        otm = heston.call_price(p, m, tau) - np.maximum(1 - np.exp(m), 0)
        model_vol = black.implied_vol(otm, m, tau)

    assert np.sum((100 * (model_vol - vol)) ** 2) == pytest.approx(177.2, abs=1)
    assert_allclose(astuple(p), (0.196, 15.7, 0.0746, 3.36, -0.511), rtol=0.02)


@pytest.mark.parametrize("n_tenors", [1, 10])
@pytest.mark.parametrize("vol", [0.08, 0.9])
def test_a_flat_surface_is_fitted(vol, n_tenors):
    fit = calibrate(*lattice(vol, vol, skew=0, smile=0, n_tenors=n_tenors))
    assert np.isfinite(astuple(fit.parameters)).all()
    assert fit.mape_pct < 0.01
    assert fit.status != "not_converged"


@pytest.mark.parametrize("vol", [0.08, 0.3, 0.9])
def test_a_single_tenor_is_fitted(vol):
    fit = calibrate(*lattice(vol, vol, n_tenors=1))
    assert fit.mape_pct < 1
    assert fit.status != "not_converged"


def test_a_fit_that_wants_to_leave_the_bounds_says_so():
    m, tau, _, weight = lattice(0.3, 0.2)
    price = heston.call_price(HestonParameters(0.2, 60.0, 0.04, 3.0, -0.7), m, tau)
    fit = calibrate(m, tau, price, weight)
    assert fit.status == "at_bound"
    assert fit.parameters.kappa == pytest.approx(UPPER.kappa)


def test_a_search_cut_short_says_so_and_a_good_start_needs_none(monkeypatch):
    problem = lattice(0.5, 0.2)
    best = calibrate(*problem)
    monkeypatch.setattr(calibration, "_MAX_EVALUATIONS", 2)
    assert calibrate(*problem).status == "not_converged"
    assert calibrate(*problem, start=best.parameters).status == best.status


def test_row_order_and_unusable_rows_change_nothing():
    problem = np.array(lattice(0.3, 0.2))
    unusable = np.transpose([(0, 1, np.nan, 1), (0, 0, 0.1, 1), (0, 1, 0.1, np.inf), (0, 1, 0, 1)])
    mixed = np.random.default_rng(6).permutation(np.hstack([problem, unusable]), axis=1)
    assert calibrate(*mixed) == calibrate(*problem)
    with pytest.raises(ValueError, match="needs a positive price"):
        calibrate(*unusable)
