"""Full revaluation: every vanilla leg repriced by Black's formula in every scenario."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Floats, Ints
from riskbatch.hedging.marks import Valuation
from riskbatch.market.day import Market
from riskbatch.market.history import move_weights
from riskbatch.model.basis import Basis
from riskbatch.pricing import black, repricing
from riskbatch.risk.scenarios import Scenarios

_CELLS_AT_ONCE = 2_000_000


def revalue(
    valuation: Valuation,
    weights: csr_array,
    market: Market,
    basis: Basis | None,
    sets: Sequence[Scenarios],
) -> list[Floats]:
    """For each set, the (portfolios, scenarios) P&L net of financing.

    A leg keeps its spread to its smile and slides along that as the forward moves. A
    barrier is tested against the scenario's final level only.
    """
    marks, surface = valuation.marks, market.surface
    legs, held = held_legs(valuation, weights)
    tau, m, vol, scale = marks.tau[legs], marks.m[legs], marks.vol[legs], marks.scale[legs]
    is_call = marks.is_call[legs]
    early, premium = marks.early, marks.early_slopes.price[legs]
    today = held @ (scale * (black.call_price(m, tau, vol) + np.expm1(m) * ~is_call + premium))
    underlying = weights @ valuation.linear_exposures

    @cache
    def loadings(on_factors: bool) -> Floats:
        if not on_factors:
            return move_weights(surface, tau, m) * vol[:, None]
        return basis.vol_loadings(surface, tau, m) if basis else np.empty((len(legs), 0))

    def pnl(scenarios: Scenarios) -> Floats:
        returns, remaining = scenarios.log_returns, np.maximum(tau - scenarios.years, 0)
        nodes, positions = scenarios.smile_nodes
        smile = marks.slid(legs, remaining[:, None], m[:, None] - nodes)
        exposed = np.ascontiguousarray(loadings(scenarios.moves_factors))
        result = np.outer(underlying, np.expm1(returns)) - today[:, None]
        size = max(_CELLS_AT_ONCE // max(len(legs), len(valuation.untouched_barriers), 1), 1)
        for start in range(0, len(returns), size):
            part = slice(start, start + size)
            moves = np.ascontiguousarray(returns[part])
            shocks = np.ascontiguousarray(scenarios.shocks_by_factor[:, part])
            vols = repricing.scenario_vols(smile, positions[part], exposed, shocks)
            prices = repricing.scenario_prices(m, remaining, scale, is_call, vols, moves)
            if early.groups:
                y = moves - m[:, None]
                early.add_premiums(prices, legs, scale * np.exp(m), y, vols, scenarios.years)
            result[:, part] += held @ prices
            if len(valuation.untouched_barriers):
                levels = valuation.level * np.exp(moves)
                result[:, part] += touch_pnl(valuation, weights, legs, prices, levels)
        return result

    return [pnl(scenarios) for scenarios in sets]


def held_legs(valuation: Valuation, weights: csr_array) -> tuple[Ints, csr_array]:
    """The live legs that portfolios hold, or would after a touch, and the amounts of those."""
    held, is_needed = (
        weights @ valuation.replication.weights,
        np.zeros_like(valuation.marks.is_call),
    )
    is_needed[held.indices] = True
    if len(valuation.untouched_barriers):
        is_needed[_change_on_touch(valuation).indices] = True
    legs = np.flatnonzero(is_needed & (valuation.marks.scale > 0))
    return legs, held if len(legs) == len(is_needed) else held[:, legs]


def touch_pnl(
    valuation: Valuation, weights: csr_array, legs: Ints, prices: Floats, levels: Floats
) -> Floats:
    """What touched barriers add to each portfolio, given (legs, scenarios) prices."""
    barriers = valuation.untouched_barriers
    touches = levels <= valuation.instruments["barrier"][barriers, None]
    return weights[:, barriers] @ (_change_on_touch(valuation)[:, legs] @ prices * touches)


def _change_on_touch(valuation: Valuation) -> csr_array:
    """In the legs of each untouched barrier."""
    barriers, replication = valuation.untouched_barriers, valuation.replication
    return replication.if_touched[barriers] - replication.weights[barriers]
