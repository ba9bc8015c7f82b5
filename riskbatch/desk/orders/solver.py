"""The convex core: minimise ½·xᵀHx + gᵀx + Σ c·|x − x0| within bounds, for positive definite H.

A sweep of coordinate descent finds which variables sit at x0 or on a bound, and a Newton step
solves for the rest exactly. Descent alone would crawl, as neighbouring options are nearly alike.
"""

from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.kernels import Compiler

kernel = Compiler()

_MAX_ROUNDS = 2000
_TOLERANCE = 1e-13  # of the objective's scale: a sweep that gains less ends the search


class Programme(NamedTuple):
    hessian: Floats
    gradient: Floats  # at x = 0
    cost: Floats
    held: Floats  # x0

    def objective(self, x: Floats) -> Floats:
        """Along the last axis."""
        risk = ((x @ self.hessian / 2 + self.gradient) * x).sum(axis=-1)
        return risk + np.abs(x - self.held) @ self.cost

    def only(self, kept: Ints) -> "Programme":
        """With the other variables at zero."""
        hessian = self.hessian.take(kept, 0).take(kept, 1)
        return Programme(hessian, self.gradient[kept], self.cost[kept], self.held[kept])


def solve(programme: Programme, low: Floats, high: Floats, start: Floats) -> Floats:
    x = np.minimum(np.maximum(start, low), high)
    descend(*programme, low, high, x)
    return x


@kernel(error_model="numpy")
def descend(
    h: Floats, g: Floats, c: Floats, x0: Floats, low: Floats, high: Floats, x: Floats
) -> None:
    """Move x, which is within its bounds, to the solution."""
    n, scale = len(g), 1e-300
    slope, step, factor = np.empty(n), np.empty(n), np.empty((n, n))
    free = np.empty(n, np.int64)
    for i in range(n):
        total = g[i]
        for j in range(n):
            total += h[i, j] * x[j]
        slope[i] = total
        scale = max(scale, g[i] * g[i] / h[i, i], slope[i] * slope[i] / h[i, i])
    for _ in range(_MAX_ROUNDS):
        gain = 0.0
        for i in range(n):
            wanted = x[i] - slope[i] / h[i, i] - x0[i]
            trade = max(abs(wanted) - c[i] / h[i, i], 0.0)
            new = min(max(x0[i] + (trade if wanted > 0 else -trade), low[i]), high[i])
            if new != x[i]:
                gain += h[i, i] * (new - x[i]) ** 2
                _move(h, x, slope, i, new)
        if gain < _TOLERANCE * scale:
            break
        while _newton(h, c, x0, low, high, x, slope, free, step, factor):
            pass


@kernel(forceinline=True)
def _move(h: Floats, x: Floats, slope: Floats, i: int, new: float) -> None:
    change = new - x[i]
    for j in range(len(x)):
        slope[j] += h[i, j] * change
    x[i] = new


@kernel(error_model="numpy")
def _newton(
    h: Floats,
    c: Floats,
    x0: Floats,
    low: Floats,
    high: Floats,
    x: Floats,
    slope: Floats,
    free: Ints,
    step: Floats,
    factor: Floats,
) -> bool:
    """Step the free variables towards their optimum. Returns whether one met x0 or a bound."""
    n = 0
    for i in range(len(x)):
        if x[i] != x0[i] and low[i] < x[i] < high[i]:
            free[n], step[n] = i, -slope[i] - (c[i] if x[i] > x0[i] else -c[i])
            n += 1
    for a in range(n):  # Cholesky's factor, and the forward substitution
        for b in range(a + 1):
            total = h[free[a], free[b]]
            for k in range(b):
                total -= factor[a, k] * factor[b, k]
            if b < a:
                factor[a, b] = total / factor[b, b]
                step[a] -= factor[a, b] * step[b]
            elif total > 0:
                factor[a, a] = np.sqrt(total)
            else:
                return False
        step[a] /= factor[a, a]
    share, blocked, stop = 1.0, -1, 0.0
    for a in range(n - 1, -1, -1):
        for b in range(a + 1, n):
            step[a] -= factor[b, a] * step[b]
        step[a] /= factor[a, a]
        i = free[a]
        if step[a] > 0:
            edge = min(high[i], x0[i]) if x[i] < x0[i] else high[i]
        else:
            edge = max(low[i], x0[i]) if x[i] > x0[i] else low[i]
        if abs(edge - x[i]) < share * abs(step[a]):
            share, blocked, stop = abs(edge - x[i]) / abs(step[a]), a, edge
    for a in range(n):
        _move(h, x, slope, free[a], stop if a == blocked else x[free[a]] + share * step[a])
    return blocked >= 0
