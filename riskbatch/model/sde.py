"""The neural SDE d(ln S, ξ) = μ(ξ) dt + σ(ξ) dW, with time in trading days.

σ = P(ξ) · diag(level(ξ)^p) · L(ξ). The level is the reconstructed at-the-money vol over its
training mean, so σ scales with volatility by construction. L is lower triangular and differs from
a constant by a bounded network, so it stays sensible however far a crisis takes ξ. P shrinks the
factors' diffusion towards the polytope's faces.

The formulas take `xp`, NumPy or PyTorch, so training and the nightly job share them and the
nightly job never imports PyTorch.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.model.polytope import Polytope

_LOWEST_LEVEL = 0.3
_SHRINK_AT_MARGIN = 20.0  # κρ at the polytope's margin; it is 100 on the median training day
_APPROACH_RATE = 0.5  # the drift may cover at most this share of the way to a face in a day


class State(NamedTuple):
    """What the coefficients need to know of each of n points, with no weight involved."""

    factors: Any  # (n, d) as decoded, which sets the level and the mean reversion
    features: Any  # (n, d) the network's input: the interior point, squashed
    level: Any  # (n, 1)
    shrink: Any  # (n, 1 + d, 1 + d)
    normals: Any  # (faces, 1 + d), zero for ln S
    distances: Any  # (n, faces)
    inwards: Any  # (n, 1 + d), from the interior point to the centre
    pull_per_excess: Any  # (n, faces)


def coefficients(weights: dict[str, Any], state: State, xp: Any = np) -> tuple[Any, Any]:
    """μ, (n, 1 + d), and the triangular part of σ, (n, 1 + d, 1 + d), before shrinking."""
    size = state.inwards.shape[1]
    hidden = xp.tanh(state.features @ weights["hidden"] + weights["hidden_bias"])
    shape = xp.tanh(hidden @ weights["diffusion"] + weights["diffusion_bias"])
    shape = shape.reshape(-1, size, size)
    identity = xp.eye(size, dtype=shape.dtype)
    triangle = weights["cholesky"] @ (xp.tril(shape, -1) + identity * xp.exp(shape))
    scale = state.level ** (1 + xp.tanh(weights["power"]) / 2)

    drift = state.factors @ weights["reversion"]
    drift = drift + (hidden @ weights["drift"]) @ weights["cholesky"].T / 10
    excess = -drift @ state.normals.T - _APPROACH_RATE * state.distances
    pull = xp.clip(xp.amax(excess * state.pull_per_excess, 1), 0, None)
    return drift + pull[:, None] * state.inwards, scale[:, :, None] * triangle


@dataclass(frozen=True)
class NeuralSde:
    weights: dict[str, Floats]
    polytope: Polytope
    level_slope: Floats

    def level(self, factors: Floats) -> Floats:
        return np.maximum(1 + factors @ self.level_slope, _LOWEST_LEVEL)[:, None]

    def state(self, factors: Floats, interior: Floats) -> State:
        """The state of (n, d) factors, with the network evaluated at the given interior points."""
        polytope = self.polytope
        distances = np.maximum(polytope.distances(interior), 0)
        inwards = polytope.centre - interior
        approach = inwards @ polytope.normals.T
        return State(
            factors,
            np.tanh(interior / 2),
            self.level(factors),
            _shrink(polytope, distances),
            _after_zero(polytope.normals),
            distances,
            _after_zero(inwards),
            (approach > polytope.margin) / np.maximum(approach, polytope.margin),
        )

    def observed(self, factors: Floats) -> State:
        """The state of decoded days, which may lie outside the polytope."""
        return self.state(factors, self.polytope.nearest_interior(factors))

    def step_law(self, state: State) -> tuple[Floats, Floats]:
        """One day's μ and σ."""
        drift, triangle = coefficients(self.weights, state)
        return drift, state.shrink @ triangle

    def covariance(self, factors: Floats) -> Floats:
        """Σ = σσᵀ per day, for (n, d) decoded factors."""
        sigma = self.step_law(self.observed(factors))[1]
        return sigma @ sigma.transpose(0, 2, 1)

    def residuals(self, factors: Floats, steps: Floats) -> Floats:
        """The dW that turn each day's law into its (ln S, ξ) step."""
        drift, sigma = self.step_law(self.observed(factors))
        return np.linalg.solve(sigma, (steps - drift)[:, :, None])[:, :, 0]


def _after_zero(rows: Floats) -> Floats:
    """From vectors of ξ to vectors of (ln S, ξ)."""
    return np.hstack((np.zeros((len(rows), 1)), rows))


def _shrink(polytope: Polytope, distances: Floats) -> Floats:
    """P: scale by √(κρ/(1 + κρ)) along the d nearest faces' normals, orthogonalised in turn."""
    n, d = len(distances), polytope.normals.shape[1]
    nearest = np.argsort(distances, axis=1)[:, :d]
    closeness = np.take_along_axis(distances, nearest, 1) * _SHRINK_AT_MARGIN / polytope.margin
    removed = 1 - np.sqrt(closeness / (1 + closeness))
    shrink = np.tile(np.eye(1 + d), (n, 1, 1))
    axes: list[Floats] = []
    for rank in range(d):
        axis = polytope.normals[nearest[:, rank]]
        for earlier in axes:
            axis = axis - (axis * earlier).sum(axis=1, keepdims=True) * earlier
        # A face parallel to a nearer one adds no direction of its own.
        axis = axis / np.maximum(np.linalg.norm(axis, axis=1, keepdims=True), 1e-6)
        axes.append(axis)
        shrink[:, 1:, 1:] -= removed[:, rank, None, None] * axis[:, :, None] * axis[:, None, :]
    return shrink


def gaussian_loss(errors: Floats, covariance: Floats) -> Floats:
    """Negative log-likelihood of each row of errors, without the constant."""
    solved = np.linalg.solve(covariance, errors[:, :, None])[:, :, 0]
    return ((errors * solved).sum(axis=1) + np.linalg.slogdet(covariance)[1]) / 2
