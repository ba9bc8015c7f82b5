"""Black's formula on many legs in many scenarios.

Each leg's prices depend on that leg alone, to the last bit, whatever is priced beside it.
"""

import numpy as np

from riskbatch.arrays import Bools, Floats
from riskbatch.kernels import Compiler
from riskbatch.pricing import black, elementary
from riskbatch.pricing.black import scalar_call

kernel = Compiler(borrows_from=(black, elementary), checksum="aaeee9f9")

_LOWEST_VOL = 0.25  # of the leg's vol before the shock


@kernel(error_model="numpy")
def scenario_vols(smile: Floats, positions: Floats, loadings: Floats, shocks: Floats) -> Floats:
    """(legs, scenarios) vols, read off (legs, nodes) smiles at the scenarios' `positions`.

    Each then moves by its (legs, k) loadings times the (k, scenarios) shocks.
    """
    vols = np.zeros((len(smile), len(positions)))
    nodes = positions.astype(np.uint32)
    shares = positions - nodes
    for leg in range(len(smile)):
        row, own = vols[leg], smile[leg]
        for k in range(len(shocks)):
            loading, shock = loadings[leg, k], shocks[k]
            if loading != 0:
                for s in range(len(row)):
                    row[s] += loading * shock[s]
        for s in range(len(row)):
            vol = own[nodes[s]] * (1 - shares[s]) + own[nodes[s] + np.uint32(1)] * shares[s]
            row[s] = max(vol + row[s], _LOWEST_VOL * vol)
    return vols


@kernel(error_model="numpy", fastmath={"contract"})
def scenario_prices(
    m: Floats, tau: Floats, scale: Floats, is_call: Bools, vols: Floats, returns: Floats
) -> Floats:
    """(legs, scenarios) prices, discounted to today, once the forwards have these log returns."""
    prices, growth, shrinkage = np.empty(vols.shape), np.exp(returns), np.exp(-returns)
    for leg in range(len(m)):
        row, vol, own_m, own_scale = prices[leg], vols[leg], m[leg], scale[leg]
        k, root_tau, is_put = np.exp(own_m), np.sqrt(tau[leg]), 0.0 if is_call[leg] else 1.0
        for s in range(len(row)):
            call = scalar_call(own_m - returns[s], k * shrinkage[s], vol[s] * root_tau)
            row[s] = own_scale * (growth[s] * call + is_put * (k - growth[s]))
    return prices


def call_prices(m: Floats, tau: Floats, vol: Floats) -> Floats:
    """As `black.call_price` on arrays of one shape: faster, but only to 1e-14 of the forward."""
    total_vol = vol * np.sqrt(np.maximum(tau, 0.0))
    return _call_prices(m.ravel(), np.exp(m).ravel(), total_vol.ravel()).reshape(m.shape)


@kernel(error_model="numpy", fastmath={"contract"})
def _call_prices(m: Floats, exp_m: Floats, total_vol: Floats) -> Floats:
    prices = np.empty(len(m))
    for i in range(len(m)):
        prices[i] = scalar_call(m[i], exp_m[i], total_vol[i])
    return prices
