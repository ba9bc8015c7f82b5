"""Portfolios' P&L in the scenarios of value at risk: the surface's moves, and the noise beside."""

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Floats
from riskbatch.hedging.marks import Valuation
from riskbatch.market.day import Market
from riskbatch.model.basis import Basis
from riskbatch.risk.noise import noise_pnl
from riskbatch.risk.revaluation import revalue
from riskbatch.risk.scenarios import Scenarios

ScenarioSets = dict[tuple[str, int], Scenarios]  # by method and horizon


def scenario_pnl(
    valuation: Valuation,
    weights: csr_array,
    market: Market,
    basis: Basis | None,
    sets: ScenarioSets,
) -> Floats:
    """(portfolios, sets, scenarios)."""
    if not sets:
        return np.empty((weights.shape[0], 0, 0))
    moves = list(sets.values())
    smooth = np.stack(revalue(valuation, weights, market, basis, moves), axis=1)
    return smooth + np.stack(noise_pnl(valuation, weights, market, moves), axis=1)
