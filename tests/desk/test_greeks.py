"""Greeks and stress on a skewed market with carry, against QuantLib and finite differences."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.sparse import eye_array

from riskbatch.desk.greeks import unit_greeks
from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.marks import NO_SPREADS, value
from riskbatch.risk.stress import StressPoint, stress_pnl
from tests import chains
from tests.chains import TODAY

RATE, DIVIDEND = 0.04, 0.025
MARKET = chains.market()
VANILLAS = [(Kind.CALL, 31, 104), (Kind.PUT, 91, 90), (Kind.PUT, 365, 120), (Kind.CALL, 730, 80)]


def valued(*lines):
    return value(chains.instruments(*lines), MARKET, chains.history(100.0), NO_SPREADS)


def quantlib(kind, days, strike, spot=100.0, vol_move=0.0, days_on=0):
    vol = chains.skewed(days / 365, np.log(strike / 100) - (RATE - DIVIDEND) * days / 365)
    today = ql.Date(1, 3, 2024)
    ql.Settings.instance().evaluationDate = today
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (DIVIDEND, RATE)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), float(vol + vol_move), count)
        ),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == Kind.CALL else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days - days_on))
    option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return option


@pytest.mark.parametrize("line", VANILLAS)
def test_greeks_are_quantlibs_in_the_desks_units(line):
    option = quantlib(*line)
    expected = option.delta(), option.gamma() * 1.0, option.vega() / 100, option.thetaPerDay()
    assert unit_greeks(valued(line), MARKET.curve)[0] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("line", VANILLAS)
@pytest.mark.parametrize("point", [(-20, 10, 0), (2, 0, 7), (5, -5, 1)])
def test_stress_is_quantlibs_repricing_at_the_strikes_own_vol(line, point):
    move, vol_move, days = point
    expected = quantlib(*line, 100.0 + move, vol_move / 100, days).NPV() - quantlib(*line).NPV()
    pnl = stress_pnl(
        valued(line), eye_array(1, format="csr"), MARKET.curve, [StressPoint(None, *point)]
    )
    assert pnl[0, 0] == pytest.approx(expected, abs=2e-4)


def test_greeks_of_binaries_and_barriers_are_the_slopes_of_their_stress():
    valuation = valued(
        (Kind.BINARY_CALL, 91, 103),
        (Kind.BINARY_PUT, 182, 93),
        (Kind.DOWN_AND_OUT_CALL, 182, 100, 88),
        (Kind.DOWN_AND_IN_CALL, 365, 86, 90),
    )
    bumps = [(0.1, 0, 0), (-0.1, 0, 0), (0, 0.05, 0), (0, -0.05, 0), (0, 0, 0.05)]
    points = [StressPoint(None, *bump) for bump in bumps]
    up, down, more, less, later = stress_pnl(
        valuation, eye_array(4, format="csr"), MARKET.curve, points
    ).T
    expected = ((up - down) / 0.2, (up + down) / 0.01, (more - less) / 0.1, later / 0.05)
    for ours, theirs in zip(unit_greeks(valuation, MARKET.curve).T, expected, strict=True):
        assert ours == pytest.approx(theirs, rel=0.01, abs=1e-6)


def test_a_future_is_its_forward_and_an_option_on_it_is_blacks_on_that_forward():
    forward = 100 * np.exp((RATE - DIVIDEND) * 365 / 365)
    future = valued((Kind.FUTURE, 365, 0))
    assert future.prices[0] == pytest.approx(forward, rel=1e-6)
    assert unit_greeks(future, MARKET.curve)[0, :3].tolist() == [1, 0, 0]

    market = chains.market(chains.quotes(chains.flat))
    on_future = chains.instruments((Kind.PUT, 91, 100))
    on_future["future_expiry"] = TODAY + 365
    expected = ql.blackFormula(
        ql.Option.Put, 100, forward, 0.2 * np.sqrt(91 / 365), np.exp(-RATE * 91 / 365)
    )
    price = value(on_future, market, chains.history(100.0), NO_SPREADS).prices[0]
    assert price == pytest.approx(expected, rel=1e-4)


def test_a_long_call_a_short_put_and_a_short_future_have_no_theta():
    lines = valued((Kind.CALL, 91, 100), (Kind.PUT, 91, 100), (Kind.FUTURE, 91, 0))
    call, put, future = unit_greeks(lines, MARKET.curve)[:, 3]
    assert abs(future) > 1e-3 and abs(call - put - future) < 0.03 * abs(future)
