"""How far a day's quotes usually lie from their fitted smiles."""

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from riskbatch.pricing import black

_TENOR_EDGES = np.array([14, 45, 120]) / DAYS_PER_YEAR
_DELTA_EDGES = np.array([0.03, 0.15, 0.5, 0.85])  # of the option's own delta, without its sign
_N_CELLS = (len(_TENOR_EDGES) + 1, len(_DELTA_EDGES) + 1)
_PRIOR_QUOTES = 3.0  # how many quotes the same deltas at all tenors count for in a cell
_WILDEST = 8.0  # times the median distance; a quote beyond it counts as if it were there


def usual_distances(quoted: Floats, m: Floats, tau: Floats, vol: Floats) -> Floats:
    """Per cell of tenor and delta, the usual distance of quotes from `vol`, over the forward.

    `quoted` has the calls' prices and the puts', over D·F, with NaN where there is none.
    """
    call = black.call_price(m, tau, vol)
    distance = np.abs(quoted - np.stack((call, call + np.expm1(m))))
    cells = np.stack([cells_of(m, tau, vol, side) for side in (True, False)])
    cells, distance = cells[~np.isnan(distance)], distance[~np.isnan(distance)]
    for deltas in range(_N_CELLS[1]):
        if (is_alike := cells % _N_CELLS[1] == deltas).any():
            alike = distance[is_alike]
            distance[is_alike] = np.minimum(alike, _WILDEST * np.median(alike))
    counts, squares = (
        np.bincount(cells, weights, np.prod(_N_CELLS)).reshape(_N_CELLS)
        for weights in (None, distance**2)
    )
    prior = (squares.sum(axis=0) + np.mean(distance**2)) / (counts.sum(axis=0) + 1)
    return np.sqrt((squares + _PRIOR_QUOTES * prior) / (counts + _PRIOR_QUOTES)).ravel()


def cells_of(m: Floats, tau: Floats, vol: Floats, is_call: Bools | bool) -> Ints:
    delta = np.abs(black.call_delta(m, tau, vol) - np.logical_not(is_call))
    return _TENOR_EDGES.searchsorted(tau, "right") * _N_CELLS[1] + _DELTA_EDGES.searchsorted(
        delta, "right"
    )
