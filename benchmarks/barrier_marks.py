"""Down-and-out calls on simulated Heston markets, against QuantLib's finite differences.

python -m benchmarks.barrier_marks

QuantLib prices each market's vanillas. riskbatch is given only those quotes, and marks the barriers
as it would any book's. The true delta moves the index and holds the variance.
"""

import datetime as dt
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import QuantLib as ql
from pyarrow import csv

from benchmarks.results import table
from riskbatch import Workspace
from riskbatch.arrays import Floats

TODAY, SPOT, RATE, DIVIDEND_YIELD = dt.date(2025, 6, 3), 3000.0, 0.04, 0.015
V0, KAPPA, THETA = 0.03, 2.0, 0.04
MARKETS = ((0.6, -0.75), (1.1, -0.6), (0.35, -0.9))  # σ and ρ
EXPIRIES = tuple(TODAY + dt.timedelta(days) for days in (17, 45, 108, 199, 290, 380, 563))
# Expiry, strike and barrier.
BARRIERS = tuple(product((EXPIRIES[3], EXPIRIES[5]), (2550, 3000, 3300), (2400, 2700, 2850)))
_GRID = (100, 400, 60)  # steps of time, the index and the variance
_BUMP = 5.0
_JOB = """risk = {methods = []}
orders = {aim = "none", paper_account = false}
[hedging]
categories = ["naive"]
sweep = false
"""


def _date(date: dt.date) -> Any:
    return ql.Date(date.day, date.month, date.year)


def _model(sigma: float, rho: float, spot: float = SPOT) -> Any:
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(_date(TODAY), rate, ql.Actual365Fixed()))
        for rate in (RATE, DIVIDEND_YIELD)
    )
    level = ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.HestonModel(ql.HestonProcess(rates, dividends, level, V0, KAPPA, THETA, sigma, rho))


def _terms(kind: str, expiry: dt.date, strike: float) -> tuple[Any, Any]:
    side = ql.Option.Call if kind == "call" else ql.Option.Put
    return ql.PlainVanillaPayoff(side, strike), ql.EuropeanExercise(_date(expiry))


def vanilla(model: Any, kind: str, expiry: dt.date, strike: float) -> float:
    option = ql.VanillaOption(*_terms(kind, expiry, strike))
    option.setPricingEngine(ql.AnalyticHestonEngine(model))
    return float(option.NPV())


def knock_out(model: Any, expiry: dt.date, strike: float, barrier: float) -> float:
    option = ql.BarrierOption(ql.Barrier.DownOut, barrier, 0.0, *_terms("call", expiry, strike))
    option.setPricingEngine(ql.FdHestonBarrierEngine(model, *_GRID))
    return float(option.NPV())


def true_figures(sigma: float, rho: float) -> Floats:
    """(price and delta, barriers), both from prices on either side of the spot."""
    down, up = (
        np.array([knock_out(_model(sigma, rho, spot), *terms) for terms in BARRIERS])
        for spot in (SPOT - _BUMP, SPOT + _BUMP)
    )
    return np.array(((up + down) / 2, (up - down) / (2 * _BUMP)))


def chain(model: Any) -> list[dict[str, Any]]:
    """Prices to the cent, at the strikes whose call and put are both worth 0.05 or more."""
    quotes = []
    for expiry, strike in product(EXPIRIES, range(1500, 4001, 50)):
        prices = {kind: round(vanilla(model, kind, expiry, strike), 2) for kind in ("call", "put")}
        if min(prices.values()) >= 0.05:
            terms = {"expiry": expiry, "strike": strike, "spot": SPOT}
            quotes += [terms | {"type": kind, "price": price} for kind, price in prices.items()]
    return quotes


def our_figures(quotes: list[dict[str, Any]], method: str) -> Floats:
    """(price and delta, barriers), with that setting of `hedging.barriers`."""
    line = {"book": "barriers", "type": "down_and_out_call", "quantity": 1}
    book = [line | {"expiry": e, "strike": k, "barrier": b} for e, k, b in BARRIERS]
    with tempfile.TemporaryDirectory() as scratch:
        home, workspace = Path(scratch), Workspace.init(scratch)
        (home / "jobs" / "spx.toml").write_text(f'{_JOB}barriers = "{method}"\n')
        for name, rows in (("quotes.csv", quotes), ("positions.csv", book)):
            dated = [{"date": TODAY, "underlying": "SPX", **row} for row in rows]
            csv.write_csv(pa.Table.from_pylist(dated), home / name)
            workspace.load(home / name)
        workspace.run()
        marked = {
            (row["expiry"], row["strike"], row["barrier"]): row
            for row in workspace.sql("FROM book_positions").to_pylist()
        }
    lines = [marked[terms] for terms in BARRIERS]
    return np.array([[it[name] / it["units"] for it in lines] for name in ("value", "delta_units")])


def main() -> None:
    ql.Settings.instance().evaluationDate = _date(TODAY)
    is_below = np.array([barrier < strike for _, strike, barrier in BARRIERS])
    rows = []
    for sigma, rho in MARKETS:
        model, truth = _model(sigma, rho), true_figures(sigma, rho)
        calls = np.array([vanilla(model, "call", expiry, strike) for expiry, strike, _ in BARRIERS])
        quotes = chain(model)
        misses = [np.abs(our_figures(quotes, way) - truth) for way in ("smile", "reflection")]
        for place, chosen in (("below", is_below), ("above", ~is_below)):
            cells = []
            for price, delta in misses:
                cells += f"{(price / calls)[chosen].max():.1%}", f"{delta[chosen].max():.2f}"
            rows.append([f"{sigma}, {rho}", f"{place} the strike", chosen.sum(), *cells])
    table(
        "The largest errors: of the price, as a share of the plain call's, and of the delta",
        ["σ, ρ", "barrier", "options", "price", "delta", "price by `reflection`", "its delta"],
        rows,
    )


if __name__ == "__main__":
    main()
