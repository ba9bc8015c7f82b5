"""What the standard deviation of tomorrow's P&L is made of.

The covariance of some portfolios is moves·movesᵀ, plus their quotes' own noise on the diagonal.
"""

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Floats
from riskbatch.desk.conditions import Conditions
from riskbatch.hedging.exposures import Exposures, aggregate, leg_exposures
from riskbatch.hedging.hedges import learnt_deltas
from riskbatch.hedging.marks import Valuation
from riskbatch.risk.noise import leg_noise
from riskbatch.risk.revaluation import revalue

# A few large days decide the scenarios' slope, so it is drawn this far towards the learnt delta.
_LEARNT_SHARE = 0.5


def moves(
    conditions: Conditions, valuation: Valuation, held: csr_array, exposures: Exposures | None
) -> Floats:
    """(portfolios, shocks) for the (portfolios, instruments) `held`."""
    market, basis = conditions.market, conditions.basis
    if exposures is None:
        legs = leg_exposures(valuation.marks, market.surface, conditions.heston, basis)
        exposures = aggregate(legs, valuation, held)
    learnt = learnt_deltas(exposures, conditions.covariances, conditions.weights, valuation.level)
    sets, columns = list(conditions.order_scenarios.values()), []
    for scenarios, pnl in zip(sets, revalue(valuation, held, market, basis, sets), strict=True):
        returns = np.expm1(scenarios.log_returns)
        returns, pnl = returns - returns.mean(), pnl - pnl.mean(axis=1, keepdims=True)
        slope = pnl @ returns / (returns @ returns)
        pnl += _LEARNT_SHARE * np.outer(learnt - slope, returns)
        columns.append(pnl / np.sqrt(len(returns) * len(sets)))
    by_expiry = leg_noise(valuation, market).by_expiry.toarray()
    return np.hstack((*columns, held @ (valuation.replication.weights @ by_expiry)))


def noise(conditions: Conditions, valuation: Valuation, held: csr_array) -> Floats:
    """A quote's expected return to the fit counts as risk: nobody should trade to collect it."""
    of_legs = leg_noise(valuation, conditions.market)
    legs = held @ valuation.replication.weights
    variance: Floats = legs.power(2) @ (of_legs.deviation**2 + of_legs.drift**2)
    return variance
