"""Implied vols, Heston prices, deltas and vegas for a 14,000-row chain, against a QuantLib loop.

QuantLib's Heston engines give no Greeks, so its loop takes one forward difference for each, which
is the cheapest way there is. Its option objects are built before the clock starts.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks.heston_calibration import ACCURACY, ENGINES, TODAY, Engine, quantlib_model
from benchmarks.timing import Row, best_seconds, show
from riskbatch.arrays import DAYS_PER_YEAR, Floats, Ints
from riskbatch.pricing import black, heston
from riskbatch.pricing.heston import HestonParameters

PARAMETERS = HestonParameters(v0=0.025, kappa=3.0, theta=0.045, sigma=0.9, rho=-0.75)
N_EXPIRIES, N_STRIKES = 40, 350
_BUMP = 1e-6


@dataclass(frozen=True)
class Chain:
    days: Ints
    m: Floats
    otm: Floats  # the quoted out-of-the-money price


def measure() -> list[Row]:
    chain = _chain()
    sample = Chain(chain.days[::97], chain.m[::97], chain.otm[::97])
    name = _fastest_accurate_engine(sample)
    theirs = partial(_theirs, chain, _options(chain), ENGINES[name])
    vol, price, delta, dv0 = np.abs(_ours(chain) - theirs()).max(axis=1)
    seconds = best_seconds(partial(_ours, chain), theirs, rounds=3)
    return [
        Row(
            f"implied vols, Heston prices, deltas and vegas, {len(chain.m):,} rows",
            f"a QuantLib loop, its fastest engine within {ACCURACY:g} ({name})",
            1e3 * seconds[0],
            1e3 * seconds[1],
            "ms",
            30.0,
            f"largest gaps: vol {vol:.0e}, price {price:.0e}, delta {delta:.0e}, vega {dv0:.0e}",
        )
    ]


def _chain() -> Chain:
    """Expiries from two days to three years, with every row a strike of its own, shuffled."""
    expiries = np.arange(N_EXPIRIES) + np.geomspace(2, 1050, N_EXPIRIES).astype(int)
    days = np.repeat(expiries, N_STRIKES)
    x = np.tile(np.linspace(-5.0, 2.5, N_STRIKES), N_EXPIRIES)
    tau = days / DAYS_PER_YEAR
    m = 0.18 * np.sqrt(tau) * x
    otm = black.otm_price(m, tau, 0.18 * np.exp(-0.15 * x + 0.005 * x * x))
    order = np.random.default_rng(0).permutation(len(m))
    return Chain(days[order], m[order], otm[order])


def _ours(chain: Chain) -> Floats:
    tau = chain.days / DAYS_PER_YEAR
    greeks = heston.call_greeks(PARAMETERS, chain.m, tau)
    vol = black.implied_vol(chain.otm, chain.m, tau)
    return np.array([vol, greeks.price, greeks.delta, greeks.dv0])


def _options(chain: Chain) -> list[ql.VanillaOption]:
    return [
        ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, k), ql.EuropeanExercise(TODAY + d))
        for k, d in zip(np.exp(chain.m).tolist(), chain.days.tolist(), strict=True)
    ]


def _theirs(chain: Chain, options: list[ql.VanillaOption], engine: Engine) -> Floats:
    price = _prices(options, engine(quantlib_model(PARAMETERS)))
    up = _prices(options, engine(quantlib_model(PARAMETERS, forward=1.0 + _BUMP)))
    more = _prices(options, engine(quantlib_model(replace(PARAMETERS, v0=PARAMETERS.v0 + _BUMP))))
    total_vol = [
        ql.blackFormulaImpliedStdDev(ql.Option.Put if k < 1.0 else ql.Option.Call, k, 1.0, otm)
        for k, otm in zip(np.exp(chain.m).tolist(), chain.otm.tolist(), strict=True)
    ]
    vol = total_vol / np.sqrt(chain.days / DAYS_PER_YEAR)
    return np.array([vol, price, (up - price) / _BUMP, (more - price) / _BUMP])


def _prices(options: list[ql.VanillaOption], engine: ql.PricingEngine) -> Floats:
    prices = []
    for option in options:
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


def _fastest_accurate_engine(sample: Chain) -> str:
    options, model = _options(sample), quantlib_model(PARAMETERS)
    exact = _prices(options, ql.AnalyticHestonEngine(model, 1e-12, 1_000_000))
    seconds = {}
    for name, engine in ENGINES.items():
        task = partial(_prices, options, engine(model))
        if np.abs(task() - exact).max() <= ACCURACY:
            seconds[name] = best_seconds(task)[0]
    return min(seconds, key=seconds.__getitem__)


if __name__ == "__main__":
    show(measure())
