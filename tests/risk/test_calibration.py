import numpy as np
import pytest
from scipy.stats import norm

from riskbatch.risk.calibration import Series, TrackRecord


def test_a_widened_forecast_is_that_of_a_wider_distribution_with_the_same_median():
    series = Series("desk", "unhedged", "market_model", 0.99, 1)
    scenarios = norm.ppf(np.arange(1, 100_000) / 100_000, loc=3, scale=10)
    record = TrackRecord({series.key: [1.6, 30.0, np.log(1.25)]})  # twice as wide in all
    forecasts = record.forecast_all([series[:2]], [("market_model", 1)], [0.99], scenarios)
    var, shortfall, scenario_var, *_ = forecasts.figures[0]
    z = norm.ppf(0.99)
    assert var == pytest.approx(20 * z - 3, rel=1e-3)
    assert shortfall == pytest.approx(20 * norm.pdf(z) / 0.01 - 3, rel=1e-3)
    assert scenario_var == pytest.approx(10 * z - 3, rel=1e-3)
