"""Heston calibration on 130-point lattices, against QuantLib with the same start and objective.

Also holds the QuantLib set-up that the chain benchmark shares. There the forward is 1 and rates
are zero, so that QuantLib's prices are in our units.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks.timing import Row, best_seconds, show
from riskbatch.arrays import DAYS_PER_YEAR, Floats, Ints
from riskbatch.pricing import black, heston
from riskbatch.pricing.calibration import calibrate
from riskbatch.pricing.heston import HestonParameters

Engine = Callable[[ql.HestonModel], ql.PricingEngine]

TODAY = ql.Date(2, 1, 2024)
ACCURACY = 1e-8  # of the forward; an engine that prices this well counts as accurate


def _laguerre(order: int) -> Engine:
    return lambda model: ql.AnalyticHestonEngine(model, order)


ENGINES: dict[str, Engine] = {
    **{f"Gauss-Laguerre {n}": _laguerre(n) for n in (16, 32, 48, 64, 96, 144, 192)},
    "exponential fitting": ql.ExponentialFittingHestonEngine,
    "COS": ql.COSHestonEngine,
}
START = HestonParameters(v0=0.04, kappa=2.0, theta=0.04, sigma=0.6, rho=-0.6)
# At-the-money vol now and in the long run, and the skew: a calm day, a usual one and a crisis.
MARKETS = ((0.11, 0.17, -0.22), (0.19, 0.21, -0.2), (0.55, 0.3, -0.16))


@dataclass(frozen=True)
class Lattice:
    days: Ints
    m: Floats
    vol: Floats

    @property
    def tau(self) -> Floats:
        return self.days / DAYS_PER_YEAR

    def objective(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The arguments of `calibrate`."""
        at = self.m, self.tau, self.vol
        return self.m, self.tau, black.call_price(*at), 1.0 / black.vega(*at)

    def cost(self, p: HestonParameters) -> float:
        m, tau, price, weight = self.objective()
        return float(weight @ (heston.call_price(p, m, tau) - price) ** 2)


def measure() -> list[Row]:
    lattices = [_lattice(*market) for market in MARKETS]
    problems = [lattice.objective() for lattice in lattices]
    helpers = [_helpers(lattice) for lattice in lattices]

    def ours() -> list[HestonParameters]:
        return [calibrate(*problem, START).parameters for problem in problems]

    def theirs(name: str) -> list[HestonParameters]:
        return [_fit(ENGINES[name], h, p[3]) for h, p in zip(helpers, problems, strict=True)]

    fits = ours()
    error = {
        name: max(map(partial(_pricing_error, engine), fits, helpers))
        for name, engine in ENGINES.items()
    }
    once = {name: best_seconds(partial(theirs, name), rounds=1)[0] for name in ENGINES}
    fastest = min(once, key=once.__getitem__)
    accurate = min((name for name in once if error[name] <= ACCURACY), key=once.__getitem__)

    rows = []
    for name, kind in ((accurate, f"within {ACCURACY:g}"), (fastest, "at any accuracy")):
        seconds = best_seconds(ours, partial(theirs, name))
        cost = max(
            x.cost(a) / x.cost(b) for x, a, b in zip(lattices, fits, theirs(name), strict=True)
        )
        if cost > 1.0 + 1e-6:
            raise AssertionError(f"our objective is {cost} times that of QuantLib's {name}")
        our_ms, their_ms = (1e3 * s / len(lattices) for s in seconds)
        against = f"QuantLib's fastest engine {kind} ({name})"
        note = f"our objective is at most {cost:.6f} of theirs; they misprice by {error[name]:.0e}"
        rows.append(Row("Heston fit, 130 points", against, our_ms, their_ms, "ms", 20.0, note))
    return rows


def zero_curve() -> ql.YieldTermStructureHandle:
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))


def quantlib_model(p: HestonParameters, forward: float = 1.0) -> ql.HestonModel:
    curve, level = zero_curve(), ql.QuoteHandle(ql.SimpleQuote(forward))
    return ql.HestonModel(ql.HestonProcess(curve, curve, level, *astuple(p)))


def _lattice(near: float, far: float, skew: float) -> Lattice:
    """A smooth surface that Heston cannot fit exactly, as with a real one."""
    days = np.repeat([30, 60, 91, 122, 152, 182, 273, 365, 547, 730], 13)
    tau = days / DAYS_PER_YEAR
    level = far + (near - far) / (1.0 + 3.0 * tau)
    m = black.moneyness_at_delta(np.tile(np.linspace(0.8, 0.2, 13), 10), tau, level)
    x = m / (level * np.sqrt(tau))
    return Lattice(days, m, level * np.exp(skew * x + 0.02 * x * x))


def _helpers(lattice: Lattice) -> list[ql.HestonModelHelper]:
    curve = zero_curve()
    return [
        ql.HestonModelHelper(
            ql.Period(int(days), ql.Days),
            ql.NullCalendar(),
            1.0,
            float(np.exp(m)),
            ql.QuoteHandle(ql.SimpleQuote(float(vol))),
            curve,
            curve,
            ql.BlackCalibrationHelper.PriceError,
        )
        for days, m, vol in zip(lattice.days, lattice.m, lattice.vol, strict=True)
    ]


def _attach(engine: ql.PricingEngine, helpers: list[ql.HestonModelHelper]) -> None:
    for helper in helpers:
        helper.setPricingEngine(engine)


def _fit(engine: Engine, helpers: list[ql.HestonModelHelper], weight: Floats) -> HestonParameters:
    model = quantlib_model(START)
    _attach(engine(model), helpers)
    stop = ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8)
    model.calibrate(helpers, ql.LevenbergMarquardt(), stop, ql.NoConstraint(), weight.tolist())
    return HestonParameters(model.v0(), model.kappa(), model.theta(), model.sigma(), model.rho())


def _pricing_error(
    engine: Engine, p: HestonParameters, helpers: list[ql.HestonModelHelper]
) -> float:
    """The largest distance of the engine's prices from QuantLib's own adaptive quadrature."""
    model, prices = quantlib_model(p), []
    for pricer in (engine(model), ql.AnalyticHestonEngine(model, 1e-12, 1_000_000)):
        _attach(pricer, helpers)
        prices.append([helper.modelValue() for helper in helpers])
    return float(np.ptp(prices, axis=0).max())


if __name__ == "__main__":
    show(measure())
