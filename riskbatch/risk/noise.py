"""What a smooth surface's moves leave out: each expiry's own moves, and each contract's own noise.

A contract's noise is read off the day's own quotes. On the training periods, about 0.7 of a quote's
distance from the fitted vols was gone the next day, and a new distance of the usual size came.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import DAYS_PER_YEAR, TRADING_DAYS_PER_YEAR, Floats, Ints
from riskbatch.hedging.marks import Valuation, once_per_valuation
from riskbatch.kernels import Compiler
from riskbatch.market.contracts import contract_keys
from riskbatch.market.day import Market
from riskbatch.market.distances import cells_of
from riskbatch.pricing import black
from riskbatch.risk.scenarios import Scenarios

kernel = Compiler()

_REVERSION = 0.7
_LEAST_NOISE = 0.003  # as a share of the vol, however smooth today's quotes are
# Daily deviations of an expiry's ln(vol): in level, and in skew per standard deviation of strike.
# Both grow as 1/τ in the last days.
_EXPIRY_LEVEL, _EXPIRY_SKEW, _SHORT_DAYS = 0.012, 0.010, 20.0
# The share of those that value at risk adds: the rest is in its scenarios' moves already.
_BEYOND_PAST_MOVES, _BEYOND_FACTORS = 0.4, 0.8
# All noise in one scenario shares a scale: Student's, and larger when the index moves far.
_DEGREES, _QUIET_SHARE = 5.0, 0.6
_N_STARTS, _MOST_SCENARIOS = 1 << 16, 100_000


@dataclass(frozen=True)
class LegNoise:
    """Per vanilla leg, for one day and in index points."""

    drift: Floats  # back towards the fitted vols
    deviation: Floats  # independent of every other leg's
    by_expiry: csr_array  # (legs, 2·expiries): exposures to independent unit shocks


@once_per_valuation
def leg_noise(valuation: Valuation, market: Market) -> LegNoise:
    marks, legs = valuation.marks, valuation.replication.legs
    m, tau, is_real = marks.m, marks.tau, ~legs["is_synthetic"]
    log_vega = marks.scale * marks.vol * black.vega(m, tau, marks.vol)
    fitted = black.call_price(m, tau, marks.surface_vol) + np.expm1(m) * ~marks.is_call
    distance = np.where(
        (marks.scale > 0) & ~marks.is_american, marks.price - marks.scale * fitted, 0.0
    )
    size = marks.scale * market.usual_distances[cells_of(m, tau, marks.surface_vol, marks.is_call)]
    # Far out of the money, a price cannot stray by more than its own size.
    size = np.hypot(np.minimum(size, 0.5 * marks.price), _LEAST_NOISE * log_vega)

    expiries = market.curve.expiries
    column = 2 * np.minimum(np.searchsorted(expiries, legs["settles"]), len(expiries) - 1)
    shock = log_vega * np.hypot(1, _SHORT_DAYS / DAYS_PER_YEAR / np.maximum(tau, 2 / DAYS_PER_YEAR))
    sds = np.clip(m / (marks.surface_vol * np.sqrt(tau)), -3, 3)
    by_expiry = csr_array(
        (
            np.column_stack((_EXPIRY_LEVEL * shock, _EXPIRY_SKEW * shock * sds)).ravel(),
            (column[:, None] + (0, 1)).ravel(),
            np.arange(0, 2 * len(m) + 1, 2),
        ),
        (len(m), 2 * len(expiries)),
    )
    return LegNoise(-_REVERSION * distance * is_real, size * is_real, by_expiry)


def noise_pnl(
    valuation: Valuation, weights: csr_array, market: Market, sets: Sequence[Scenarios]
) -> list[Floats]:
    """For each set, the (portfolios, scenarios) P&L that noise adds.

    A contract draws the same noise in every valuation of a day, so hedges and lines add up.
    """
    noise = leg_noise(valuation, market)
    held = weights @ valuation.replication.weights
    legs, by_expiry = valuation.replication.legs, held @ noise.by_expiry
    keys = contract_keys(legs, legs["is_call"]) * np.uint64(0x9E3779B97F4A7C15 + 2 * market.day)
    starts = (keys >> np.uint64(48)).astype(int)[held.indices]
    own = held.indptr.astype(int), held.data * noise.deviation[held.indices], starts
    starts = (market.day + 997 * by_expiry.indices.astype(int)) % _N_STARTS
    shared = by_expiry.indptr.astype(int), by_expiry.data, starts
    vol, (normals, scales) = float(market.surface.vol(30 / DAYS_PER_YEAR, 0.0)), _draws()
    drift, drawn, outcomes = (held @ noise.drift)[:, None], {}, []
    for scenarios in sets:
        returns, numbers = scenarios.log_returns, scenarios.numbers
        numbers = np.arange(len(returns)) if numbers is None else numbers
        if (key := numbers.tobytes()) not in drawn:
            drawn[key] = _mixed(*own, normals, numbers), _mixed(*shared, normals, numbers)
        of_contracts, of_expiries = drawn[key]
        size = _QUIET_SHARE + (1 - _QUIET_SHARE) * returns**2 / (vol**2 * scenarios.years)
        # A contract's noise does not build up over days, whereas an expiry's moves do.
        share = _BEYOND_FACTORS if scenarios.moves_factors else _BEYOND_PAST_MOVES
        days = scenarios.years * TRADING_DAYS_PER_YEAR
        moves = of_contracts + share * np.sqrt(days) * of_expiries
        outcomes.append(drift + np.sqrt(size) * scales[numbers] * moves)
    return outcomes


@kernel()
def _mixed(ends: Ints, exposures: Floats, starts: Ints, normals: Floats, numbers: Ints) -> Floats:
    """(portfolios, scenarios) sums of exposures times shocks; `ends` part the portfolios' own.

    Each exposure's shocks are a stretch of one long series of normal draws.
    """
    total, places = np.zeros((len(ends) - 1, len(numbers))), numbers.astype(np.uint64)
    for portfolio in range(len(total)):
        row = total[portfolio]
        for i in range(ends[portfolio], ends[portfolio + 1]):
            exposure, shocks = exposures[i], normals[starts[i] :]
            for s in range(len(row)):
                row[s] += exposure * shocks[places[s]]
    return total


@cache
def _draws() -> tuple[Floats, Floats]:
    """Standard normals, and scales that turn them into Student's t of unit variance."""
    random = np.random.default_rng(0)
    scales = np.sqrt((_DEGREES - 2) / random.chisquare(_DEGREES, _MOST_SCENARIOS))
    return random.standard_normal(_N_STARTS + _MOST_SCENARIOS), scales
