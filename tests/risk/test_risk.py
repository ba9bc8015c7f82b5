import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.sparse import eye_array

from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.marks import NO_SPREADS, value
from riskbatch.market.history import N_MOVES
from riskbatch.risk.calibration import TrackRecord
from riskbatch.risk.measures import backtest, non_overlapping, tail_risk
from riskbatch.risk.revaluation import revalue
from riskbatch.risk.scenarios import Scenarios, filtered_scenarios
from riskbatch.risk.significance import error_ratio_interval
from tests import chains


def test_var_and_shortfall_of_a_normal_sample():
    pnl = stats.norm.ppf(np.arange(1, 100_000) / 100_000)
    expected = stats.norm.ppf(0.99), stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    np.testing.assert_allclose(tail_risk(pnl, 0.99), expected, rtol=1e-3)


@pytest.mark.parametrize("breaches", [[10, 11, 12, 90, 300, 301, 440], [50, 200]])
def test_the_statistics_agree_with_scipys_likelihood_ratio_tests(breaches):
    hits, x = np.isin(np.arange(500), breaches), len(breaches)
    transitions = [[np.sum((hits[:-1] == a) & (hits[1:] == b)) for b in (0, 1)] for a in (0, 1)]
    kupiec = stats.power_divergence([x, 500 - x], [5, 495], lambda_="log-likelihood")
    independence = stats.chi2_contingency(transitions, correction=False, lambda_="log-likelihood")
    result = backtest(hits, 0.99)
    assert result[:4] == pytest.approx((500, x, kupiec.pvalue, independence.pvalue))


def test_the_zones_are_basels_for_250_days():
    zones = [backtest(np.arange(250) < x, 0.99).zone for x in range(12)]
    assert zones == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2


def test_overlapping_windows_are_thinned_also_across_a_gap():
    opened = np.array([0, 1, 2, 3, 4, 5, 6, 20, 21, 25.0])
    assert opened[non_overlapping(opened, opened + 5)].tolist() == [0, 5, 20, 25]


def test_revaluation_is_black_scholes_on_the_moved_surface_and_knocks_barriers():
    market = chains.market(chains.quotes(rate=0, dividend=0))
    held = chains.instruments(
        (Kind.PUT, 182, 94), (Kind.UNDERLYING, 0, 0), (Kind.DOWN_AND_OUT_CALL, 182, 100, 92)
    )
    valuation = value(held, market, chains.history(100.0), NO_SPREADS)
    spots, shocks = np.array([90.0, 100, 104]), np.array([0.3, 0, -0.1])
    moves = Scenarios(np.log(spots / 100), np.outer(shocks, np.ones(N_MOVES)), False, 0.02)
    (pnl,) = revalue(valuation, eye_array(3, format="csr"), market, None, [moves])
    tau = 182 / 365 - 0.02
    vol = chains.skewed(tau, np.log(94 / spots)) + shocks * chains.skewed(182 / 365, np.log(0.94))
    put = chains.black_scholes(False, spots, 94, tau, vol)[0]
    np.testing.assert_allclose(pnl[0], put - valuation.prices[0], atol=0.01)
    np.testing.assert_allclose(pnl[1], spots - 100, atol=1e-9)
    assert pnl[2, 0] == pytest.approx(-valuation.prices[2])


def test_filtered_scenarios_take_on_todays_volatility():
    returns = np.random.default_rng(0).standard_normal(900) * np.repeat([0.005, 0.03], [800, 100])
    history = chains.history(*100 * np.exp(np.cumsum(returns)))
    scenarios = filtered_scenarios(history, (1, 5), 1000, chains.TODAY)
    assert scenarios[1].log_returns.std() == pytest.approx(0.03, rel=0.3)
    assert scenarios[5].log_returns.std() / scenarios[1].log_returns.std() == pytest.approx(
        5**0.5, rel=0.15
    )
    assert not filtered_scenarios(history.until(int(history.days[50])), (1,), 1000, chains.TODAY)


@pytest.mark.parametrize(("true_sd", "expected"), [(1.0, 1.0), (2.0, 2.0)])
def test_the_track_record_widens_var_only_as_far_as_outcomes_ask(true_sd, expected):
    scenarios = stats.norm.ppf(np.arange(1, 1000) / 1000)[None]
    record, factors = TrackRecord(), []
    for pnl in true_sd * np.random.default_rng(4).standard_normal(1500):
        forecasts = record.forecast_all([("a", "unhedged")], [("m", 1)], [0.99], scenarios)
        record = record.score(forecasts, 1, [(("a", "unhedged"), pnl)])
        factors.append(forecasts.figures[0, 0] / forecasts.figures[0, 2])
    assert np.mean(factors[100:]) == pytest.approx(expected, rel=0.15)


def test_the_interval_covers_the_true_ratio_about_as_often_as_it_should():
    noise = np.random.default_rng(6).standard_normal((2, 404, 200))
    errors, benchmark = sum(noise[:, lag : 400 + lag] for lag in range(5))  # overlapping hedges
    low, high = error_ratio_interval(0.8 * errors, benchmark, horizon=5)
    assert 0.92 <= ((low < 0.8) & (high > 0.8)).mean() <= 0.995
    assert np.isnan(error_ratio_interval(errors[:20], benchmark[:20], horizon=5)).all()


@pytest.mark.parametrize(("n", "drift"), [(250, 0.15), (500, 0.3), (1250, 0.3)])
def test_the_interval_covers_a_ratio_that_drifts_for_months(n, drift):
    """Real hedges' log ratios drift by at most about 0.15 (docs/method.md)."""
    random = np.random.default_rng(n)

    def persistent(deviation):
        shocks = random.normal(0, deviation * np.sqrt(1 - 0.97**2), (n + 200, 1000))
        return np.exp(lfilter([1], [1, -0.97], shocks, axis=0)[200:] - deviation**2)

    shared, own = random.standard_t(5, (2, n, 1000)) * persistent(0.4)
    low, high = error_ratio_interval(persistent(drift) * (0.8 * shared + 0.6 * own), shared, 1)
    assert 0.9 <= ((low < 1) & (high > 1)).mean() <= 0.98
