"""Barrier calls on a skewed market with carry, as static portfolios of their expiry's vanillas.

A portfolio replicates a down-and-out call if it pays the same above the barrier and is worth
nothing when the barrier is first touched. The article's reflection meets the second condition only
on a symmetric smile. Puts struck at or below the barrier are added, in the amounts that bring its
value closest to zero at the times and variances at which the day's Heston model expects a touch.
The portfolio is then priced on the market's own smile, like any other.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.sparse import csr_array, diags_array

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats
from riskbatch.hedging.instruments import Kind, Replication, has_barrier
from riskbatch.market.contracts import Records, years_to_expiry
from riskbatch.market.day import Market
from riskbatch.market.history import hat_weights
from riskbatch.pricing import heston

_PUT_SDS = np.array([0.0, 0.1, 0.25, 0.45, 0.7, 1.0, 1.4, 2.0])  # below the barrier
_TIMES = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2  # edges of the touch's periods, over τ
_VARIANCES = np.geomspace(0.3, 12, 10)  # at the touch, over the mean until expiry
_RIDGE = 1e-4  # keeps the amounts small, so that errors of the smile are not magnified
_PATHS, _STEPS_PER_PERIOD = 2000, 4
_STEP = 1e-4  # of the barrier: half the width of a binary's spread


def on_the_smile(
    instruments: Records, is_touched: Bools, market: Market
) -> tuple[Floats, Floats] | None:
    """The (puts, instruments) strikes and amounts to add to each down-and-out's reflection."""
    is_open = has_barrier(instruments) & ~is_touched & (instruments["settles"] > market.day)
    if market.barrier_model is None or not is_open.any():
        return None
    shape = (len(_PUT_SDS), len(instruments))
    strikes, amounts = np.ones(shape), np.zeros(shape)
    tau = years_to_expiry(instruments, market.day, market.early_closes)
    for years in np.unique(tau[is_open]):
        rows = np.flatnonzero(is_open & (tau == years))
        strikes[:, rows], amounts[:, rows] = _one_expiry(instruments[rows], years, market)
    return strikes, amounts


def within_the_call(
    replication: Replication, instruments: Records, is_touched: Bools, prices: Floats
) -> Replication:
    """Scale each barrier's knock-in part so that it is worth between nothing and the call."""
    weights = replication.weights
    rows = np.flatnonzero(has_barrier(instruments) & ~is_touched)
    is_out = instruments["kind"][rows] == Kind.DOWN_AND_OUT_CALL
    calls = replication.calls[rows]
    never_in = diags_array(1.0 * is_out) @ calls
    knock_in = np.where(is_out, -1, 1) * ((weights[rows] - never_in) @ prices)
    bounded = np.clip(knock_in, 0, calls @ prices)
    if (bounded == knock_in).all():
        return replication
    cut = diags_array(
        np.where(bounded == knock_in, 0, bounded / np.where(knock_in, knock_in, 1) - 1)
    )
    place = csr_array(
        (np.ones(len(rows)), (rows, np.arange(len(rows)))), (len(instruments), len(rows))
    )
    return replace(replication, weights=weights + place @ cut @ (weights[rows] - never_in))


def _one_expiry(barriers: Records, tau: float, market: Market) -> tuple[Floats, Floats]:
    """All is measured in units of each barrier, so that the puts' prices serve them all."""
    model, curve = market.barrier_model, market.curve
    assert model is not None
    decayed = -np.expm1(-model.kappa * tau) / (model.kappa * tau)
    mean = model.theta + (model.v0 - model.theta) * decayed
    puts = np.exp(-_PUT_SDS * np.sqrt(mean * tau))
    ratios, which = np.unique(barriers["strike"] / barriers["barrier"], return_inverse=True)
    top = np.maximum(ratios, 1.0)
    times = tau * (_TIMES[1:] + _TIMES[:-1]) / 2
    days = barriers["settles"][0] - (tau - times) * DAYS_PER_YEAR
    # (times, 1): the forward to expiry over the index, at each time of touching.
    growth = (curve.forward(barriers["settles"][:1]) / curve.forward(days))[:, None]

    k = np.concatenate((puts, [1 - _STEP, 1 + _STEP], top, 1 / top))
    m, left = np.log(k / growth), (tau - times)[:, None]
    calls = growth * np.array(
        [heston.call_price(replace(model, v0=v), m, left) for v in mean * _VARIANCES]
    )
    edges = np.cumsum([len(puts), 2, len(top)])
    put_prices, _, _, mirrored = np.split(calls - (growth - k), edges, axis=2)
    _, around, upper, _ = np.split(calls, edges, axis=2)
    above = -np.diff(around, axis=2) / (2 * _STEP)
    reflection = upper - ratios * mirrored + (top - ratios) * (2 * above - 1)

    amounts = np.empty((len(puts), len(barriers)))
    design = put_prices.reshape(-1, len(puts))
    distances = np.log(curve.level / barriers["barrier"])
    falls, variances = _paths(model, tau)
    for distance in np.unique(distances):
        rows = np.flatnonzero(distances == distance)
        weighted = design.T * _touch_weights(falls, variances / mean, distance).ravel()
        normal = weighted @ design
        ridge = _RIDGE * np.trace(normal) / len(puts) * np.eye(len(puts))
        wanted = -reflection.reshape(len(design), -1)[:, which[rows]]
        amounts[:, rows] = np.linalg.solve(normal + ridge, weighted @ wanted)
    return puts[:, None] * barriers["barrier"], amounts


def _touch_weights(falls: Floats, variances: Floats, distance: float) -> Floats:
    """(variances, times): where the paths first touch. A barrier beyond them takes the farthest."""
    first = (falls < min(distance, np.quantile(falls[-1], 0.98))).sum(axis=0)
    (touched,) = np.nonzero(first < len(falls))
    at_touch = np.log(np.maximum(variances[first[touched], touched], _VARIANCES[0]))
    by_period = np.eye(len(_TIMES) - 1)[first[touched] // _STEPS_PER_PERIOD]
    weights = hat_weights(at_touch, np.log(_VARIANCES)).T @ by_period
    return weights / len(touched) + 1e-5


def _paths(model: heston.HestonParameters, tau: float) -> tuple[Floats, Floats]:
    """(steps, paths): the largest fall of ln S so far, and the variance, without carry."""
    edges = np.arange(len(_TIMES)) * _STEPS_PER_PERIOD
    steps = tau * np.diff(np.interp(np.arange(edges[-1] + 1), edges, _TIMES))
    x, v = np.zeros(_PATHS), np.full(_PATHS, model.v0)
    falls, variances = np.empty((2, len(steps), _PATHS))
    for i, (dt, (own, other)) in enumerate(zip(steps, _shocks(), strict=True)):
        positive = np.maximum(v, 0)
        size = np.sqrt(positive * dt)
        x += size * own - positive * dt / 2
        v += -np.expm1(-model.kappa * dt) * (model.theta - positive)
        v += model.sigma * size * (model.rho * own + np.sqrt(1 - model.rho**2) * other)
        # Between steps a path falls 0.5826 deviations further: Broadie, Glasserman and Kou (1997).
        falls[i], variances[i] = 0.5826 * size - x, v
    return np.maximum.accumulate(falls), variances


@cache
def _shocks() -> Floats:
    """The same every day, so that marks move only with the market."""
    steps = (len(_TIMES) - 1) * _STEPS_PER_PERIOD
    return np.random.default_rng(0).standard_normal((steps, 2, _PATHS))
