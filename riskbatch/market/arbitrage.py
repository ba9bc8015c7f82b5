"""Static arbitrage among call prices, as a sparse system of inequalities.

The conditions are those of Cohen, Reisinger and Wang, "Detecting and repairing arbitrage in traded
option prices", in k = K/F and c = C/(D·F). Every expiry gains the point (k, c) = (0, 1).
For an expiry with strikes 1..n, J_j holds the points of later expiries with k_{j−1} < k < k_j,
and J_{n+1} those beyond k_n.

1. c_n ≥ 0, c_1 ≥ 1 − k_1, prices fall with the strike, and neighbouring triples are convex.
2. c_q ≥ c_j for every q in J_j, and for every later q at the same strike.
3. (q, j, r) is convex for q in J_j or q = j − 1, and r in J_{j+1} or r = j + 1.

Each row is in units of price, so one tolerance suits them all however close two strikes are.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from riskbatch.arrays import Bools, Floats, Ints

TOLERANCE = 1e-8  # of the forward
_SAME_STRIKE = 1e-12  # K/F of two expiries can differ by rounding alone
_ORIGIN = -1  # stands for the point (0, 1) where a point's index is expected


@dataclass(frozen=True)
class Constraints:
    """Prices c are free of static arbitrage when matrix @ c ≥ bound."""

    matrix: sparse.csr_array  # (constraints, points), with points in the caller's order
    bound: Floats  # (constraints,)
    order: Ints  # the points by expiry and then strike

    def violations(self, c: Floats, tolerance: float = TOLERANCE) -> Bools:
        """Which rows fail: (constraints,) for c of shape (points,), else (constraints, days)."""
        return (self.bound - tolerance > (self.matrix @ c).T).T


def constraints(tau: Floats, k: Floats) -> Constraints:
    """The system for points (τ, k), both of shape (points,), in any order.

    The rows do not depend on that order. A point that is given twice must have one price.
    """
    tau, k = np.asarray(tau, np.float64), np.asarray(k, np.float64)
    if not np.all(np.isfinite(tau + k) & (k > 0.0)):
        raise ValueError("arbitrage constraints need finite expiries and positive strikes")
    k = _merge_close(k)
    order = np.lexsort((k, tau))
    is_repeat = (np.diff(tau[order], prepend=np.nan) == 0) & (np.diff(k[order], prepend=0) == 0)
    repeats = np.flatnonzero(is_repeat)
    blocks = [
        _dearer(order[repeats], order[repeats - 1]),
        _dearer(order[repeats - 1], order[repeats]),
    ]
    distinct = order[~is_repeat]
    expiries, strikes = tau[distinct], np.append(k, 0.0)  # so that strikes[_ORIGIN] is 0
    for expiry in np.unique(expiries):
        blocks += _one_expiry(distinct[expiries == expiry], distinct[expiries > expiry], strikes)
    return Constraints(*_assemble(blocks, len(k)), order)


class _Rows(NamedTuple):
    """Rows Σ weights·c[points] ≥ 0 with three terms each, of which some may have no weight."""

    points: Ints  # (rows, 3)
    weights: Floats


def _one_expiry(own: Ints, later: Ints, k: Floats) -> Iterator[_Rows]:
    """The rows for one expiry's points `own`, which ascend in strike."""
    before = np.append(_ORIGIN, own[:-1])
    yield _Rows(np.array([[own[-1], _ORIGIN, _ORIGIN]]), np.array([[1.0, 0.0, 0.0]]))
    yield _Rows(np.array([[own[0], _ORIGIN, _ORIGIN]]), np.array([[1.0, k[own[0]] - 1.0, 0.0]]))
    yield _dearer(before, own)

    gap = np.searchsorted(k[own], k[later])  # k[own[gap − 1]] < k[later] ≤ k[own[gap]]
    is_inside = gap < len(own)
    yield _dearer(later[is_inside], own[gap[is_inside]])

    # A butterfly centred on j takes one wing from each of the two gaps beside it.
    is_between = k[later] != k[own[np.minimum(gap, len(own) - 1)]]
    later, gap, centres = later[is_between], gap[is_between], np.arange(len(own))
    left, n_left = _by_centre(np.append(before, later), np.append(centres, gap), len(own))
    right, n_right = _by_centre(
        np.append(own[1:], later), np.append(centres[:-1], gap - 1), len(own)
    )
    n_pairs = n_left * n_right
    centre = np.repeat(centres, n_pairs)
    i, j = np.divmod(np.arange(len(centre)) - _starts(n_pairs)[centre], n_right[centre])
    yield _convex(
        left[_starts(n_left)[centre] + i], own[centre], right[_starts(n_right)[centre] + j], k
    )


def _by_centre(wings: Ints, centre: Ints, n_centres: int) -> tuple[Ints, Ints]:
    """The wings grouped by their centre, and how many each centre has."""
    has_centre = (centre >= 0) & (centre < n_centres)
    wings, centre = wings[has_centre], centre[has_centre]
    return wings[np.argsort(centre, kind="stable")], np.bincount(centre, minlength=n_centres)


def _starts(counts: Ints) -> Ints:
    return np.cumsum(counts) - counts


def _dearer(high: Ints, low: Ints) -> _Rows:
    return _Rows(np.column_stack([high, low, low]), np.tile([1.0, -1.0, 0.0], (len(high), 1)))


def _convex(left: Ints, centre: Ints, right: Ints, k: Floats) -> _Rows:
    """The centre lies on or below the chord between the wings."""
    share = (k[right] - k[centre]) / (k[right] - k[left])
    weights = np.column_stack([share, np.full(len(share), -1.0), 1.0 - share])
    return _Rows(np.column_stack([left, centre, right]), weights)


def _assemble(blocks: list[_Rows], n_points: int) -> tuple[sparse.csr_array, Floats]:
    points = np.concatenate([block.points for block in blocks], dtype=np.int32)
    weights = np.concatenate([block.weights for block in blocks])
    is_origin = points == _ORIGIN
    bound = -weights.sum(axis=1, where=is_origin)
    is_term = ~is_origin & (weights != 0.0)
    row_starts = np.append(0, np.cumsum(is_term.ravel())[2::3])
    entries = weights[is_term], points[is_term], row_starts
    return sparse.csr_array(entries, shape=(len(bound), n_points)), bound


def _merge_close(k: Floats) -> Floats:
    values, position = np.unique(k, return_inverse=True)
    is_new = np.diff(values, prepend=-np.inf) > _SAME_STRIKE
    return values[is_new][np.cumsum(is_new) - 1][position]
