"""Paths of the market model, by tamed Euler steps on whole days of historical residuals."""

from collections.abc import Iterator

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.model.market_model import MarketModel


def step(
    model: MarketModel, factors: Floats, interior: Floats, residuals: Floats
) -> tuple[Floats, Floats]:
    """One day's log returns and changes of all factors, for (paths, factors) and one draw each."""
    d = model.n_primary
    state = model.sde.state(factors[:, :d], interior)
    drift, sigma = model.sde.step_law(state)
    # Taming depends on units. In those of implied vol it spares all but runaway steps.
    units = np.concatenate(([1.0], np.sqrt((model.basis.loadings[:d] ** 2).mean(axis=1))))
    drift /= 1 + np.sqrt(drift**2 @ units**2)[:, None]
    size = np.sqrt(sigma.reshape(len(sigma), -1) ** 2 @ np.repeat(units**2, 1 + d))
    move = drift + np.einsum("nij,nj->ni", sigma, residuals[:, : 1 + d]) / (1 + size[:, None])
    secondary = (model.persistence - 1) * factors[:, d:] + state.level * residuals[:, 1 + d :]
    return move[:, 0], np.hstack((move[:, 1:], secondary))


def simulate(
    model: MarketModel, start: Floats, n_paths: int, n_days: int, seed: int
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each day's cumulative log returns and (paths, factors), beginning with day 0.

    A start outside the polytope moves to the nearest interior point, and a step that would leave
    it is reflected.
    """
    d, polytope = model.n_primary, model.sde.polytope
    random = np.random.default_rng(seed)
    residuals = model.residuals - model.residuals.mean(axis=0)
    factors, log_returns = np.tile(start, (n_paths, 1)), np.zeros(n_paths)
    if not polytope.contains(start[:d]):
        factors[:, :d] = polytope.nearest_interior(start[None, :d])
    yield log_returns, factors
    for _ in range(n_days):
        draws = residuals[random.integers(len(residuals), size=n_paths)]
        returns, changes = step(model, factors, factors[:, :d], draws)
        factors, log_returns = factors + changes, log_returns + returns
        factors[:, :d] = polytope.reflect(factors[:, :d])
        yield log_returns, factors
