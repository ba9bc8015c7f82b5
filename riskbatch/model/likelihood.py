"""Fitting the SDE's weights in PyTorch, on the Euler Gaussian likelihood."""

from dataclasses import replace

import numpy as np

from riskbatch.arrays import Bools, Floats
from riskbatch.errors import UntrainableError
from riskbatch.model.sde import NeuralSde, State, coefficients
from riskbatch.model.settings import ModelSettings

_LEARNING_RATE = 0.02
_PATIENCE = 40
# Gaussian priors about zero. Weaker ones fitted the held-out weeks better and later quarters worse.
_PRIOR_PRECISION = {"hidden": 1.0, "diffusion": 300.0, "drift": 1500.0, "power": 20.0}
_FIXED = ("cholesky", "reversion")


def fit_sde(
    blank: NeuralSde, factors: Floats, steps: Floats, is_held_out: Bools, settings: ModelSettings
) -> tuple[NeuralSde, Floats]:
    """Fit (n, 1 + d) steps from (n, d) factors, stopping early on the held-out ones.

    Also returns the (epochs, 2) training and validation losses per step. Full batches, one thread
    and a seeded start make it repeatable.
    """
    import torch

    state = blank.observed(factors)
    train = ~is_held_out
    start = _first_guess(factors[train], steps[train], state.level[train], settings)
    weights = {k: torch.tensor(v, requires_grad=k not in _FIXED) for k, v in start.items()}
    tensors = State(*(torch.tensor(array) for array in state))
    target, held_out = torch.tensor(steps), torch.tensor(is_held_out)
    unshrink = torch.linalg.inv(tensors.shrink)
    shrink_volume = torch.logdet(tensors.shrink)
    optimiser = torch.optim.Adam([w for w in weights.values() if w.requires_grad], _LEARNING_RATE)

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    losses: list[tuple[float, float]] = []
    best, best_epoch = start, 0
    try:
        for epoch in range(settings.max_epochs):
            drift, triangle = coefficients(weights, tensors, torch)
            errors = unshrink @ (target - drift)[:, :, None]
            noise = torch.linalg.solve_triangular(triangle, errors, upper=False)
            volume = triangle.diagonal(dim1=1, dim2=2).log().sum(1) + shrink_volume
            loss = noise.square().sum((1, 2)) / 2 + volume
            fitted = loss[~held_out].mean()
            losses.append((fitted.item(), loss[held_out].mean().item()))
            if losses[epoch][1] < losses[best_epoch][1]:
                best = {name: w.detach().numpy().copy() for name, w in weights.items()}
                best_epoch = epoch
            if epoch - best_epoch >= _PATIENCE:
                break
            prior = sum(p * weights[name].square().sum() for name, p in _PRIOR_PRECISION.items())
            optimiser.zero_grad()
            (fitted + prior / (2 * train.sum())).backward()
            optimiser.step()
    finally:
        torch.set_num_threads(threads)
    return replace(blank, weights=best), np.array(losses)


def _first_guess(
    factors: Floats, steps: Floats, level: Floats, settings: ModelSettings
) -> dict[str, Floats]:
    """Mean reversion and a level-scaled constant covariance, to which the network adds nothing."""
    d, units = factors.shape[1], settings.hidden_units
    x, y = factors / level, steps / level
    # Each factor reverts to its training mean. ln S gets no drift: a few years cannot measure it.
    speed = np.clip(-(x * y[:, 1:]).sum(axis=0) / (x * x).sum(axis=0), 1e-3, 1.0)
    reversion = np.column_stack((np.zeros(d), -np.diag(speed)))
    errors = y - x @ reversion
    try:
        cholesky = np.linalg.cholesky(errors.T @ errors / len(errors))
    except np.linalg.LinAlgError:
        raise UntrainableError(
            "The underlying or a factor never moves on its own in the training days; check the "
            "spot and the prices, or shorten model.factors in the job file."
        ) from None
    random = np.random.default_rng(settings.seed)
    return {
        "cholesky": cholesky,
        "reversion": reversion,
        "power": np.zeros(1 + d),
        "hidden": random.standard_normal((d, units)),
        "hidden_bias": random.standard_normal(units) / 2,
        "diffusion": np.zeros((units, (1 + d) ** 2)),
        "diffusion_bias": np.zeros((1 + d) ** 2),
        "drift": np.zeros((units, 1 + d)),
    }
