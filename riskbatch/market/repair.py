"""The smallest change to call prices, in Σ|ε|, that removes their static arbitrage."""

import numpy as np
from scipy import sparse

from riskbatch.arrays import Floats, Ints
from riskbatch.market.arbitrage import TOLERANCE, Constraints

# HiGHS is feasible to an absolute 1e-7, so it works in basis points of the forward.
_UNIT = 1e-4
_SOLVED = 1e-10  # how far a repaired price may still be from satisfying a row
_ROWS_PER_POINT = 2  # added in one round


def repair(system: Constraints, c: Floats) -> Floats:
    """c + ε with the least Σ|ε| that satisfies the system; `c` itself if it already does.

    Of the many rows only a few bind. So the programme is solved on the tightest rows alone, and
    again with more whenever the answer breaks one that was left out. The last answer satisfies all
    rows and is optimal for a subset of them, hence optimal.
    """
    if not np.isfinite(c).all():
        raise ValueError("only finite prices can be repaired")
    shortfall = system.bound - system.matrix @ c
    if not np.any(shortfall > TOLERANCE):
        return c
    change = np.zeros(len(c))
    is_used = np.zeros(len(shortfall), dtype=bool)
    remaining = shortfall
    while np.any(remaining > _SOLVED):
        is_used[_largest(remaining, _ROWS_PER_POINT * len(c))] = True
        rows = np.flatnonzero(is_used)
        # Optima tie. Solving in sorted order makes the choice independent of the caller's.
        change[system.order] = _least_change(system.matrix[rows][:, system.order], shortfall[rows])
        remaining = np.where(is_used, -np.inf, shortfall - system.matrix @ change)
    return c + change


def _largest(values: Floats, count: int) -> Ints:
    count = min(count, len(values))
    return np.argpartition(values, -count)[-count:]


def _least_change(matrix: sparse.csr_array, shortfall: Floats) -> Floats:
    """The ε of least Σ|ε| with matrix @ ε ≥ shortfall.

    It is the vector of multipliers of the dual, max shortfall·y over y ≥ 0 with |matrixᵀ·y| ≤ 1,
    whose simplex basis has only one row per price.
    """
    from scipy.optimize import linprog  # slow to import, and clean days never need it

    n_rows, n_points = matrix.shape
    result = linprog(
        np.append(-shortfall / _UNIT, np.zeros(n_points)),
        A_eq=sparse.vstack([matrix, sparse.eye_array(n_points, format="csr")]).T,
        b_eq=np.zeros(n_points),
        bounds=np.repeat([[0.0, np.inf], [-1.0, 1.0]], [n_rows, n_points], axis=0),
        method="highs-ds",
        options={"presolve": False},
    )
    if not result.success:
        raise ArithmeticError(f"the arbitrage repair failed: {result.message}")
    return -_UNIT * result.eqlin.marginals
