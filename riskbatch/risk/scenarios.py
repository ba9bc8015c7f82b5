"""Scenarios of the underlying and the surface, for value at risk and stress tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskbatch.arrays import TRADING_DAYS_PER_YEAR, Floats, Ints
from riskbatch.market.history import History
from riskbatch.model.market_model import MarketModel
from riskbatch.model.simulation import step

MIN_HISTORY = 100  # one-day moves that filtered historical simulation needs
_WINDOW = 1000
_FILTER_DECAY = 0.94
_UNDERLYING_MOVES = np.array([-20, -10, -5, -2, 0, 2, 5, 10, 20]) / 100
_FACTOR_MOVES = np.array([-1.0, 0.0, 1.0, 2.0, 4.0])
_REPLAYS_PER_TAIL = 15
_EXACT_SMILES = 64


@dataclass(frozen=True)
class Scenarios:
    log_returns: Floats
    # (scenarios, k): changes of the model's factors, or relative changes of History's vol grid.
    shocks: Floats
    moves_factors: bool
    years: float  # the time that passes
    # If these are only some of a set: their numbers in it, and the nodes of its smiles.
    numbers: Ints | None = None
    nodes: Floats | None = None

    @cached_property
    def shocks_by_factor(self) -> Floats:
        return np.ascontiguousarray(self.shocks.T)

    @cached_property
    def smile_nodes(self) -> tuple[Floats, Floats]:
        """The returns at which smiles are read, and each scenario's position among those.

        They are all the returns if these are few, and else a grid that is dense near 0.
        """
        nodes = np.union1d(self.log_returns, (0.0, 1e-9)) if self.nodes is None else self.nodes
        if len(nodes) > _EXACT_SMILES:
            steps = np.linspace(0, 1, 14) ** 2
            nodes = np.union1d(nodes[0] * steps, nodes[-1] * steps)
        return nodes, np.interp(self.log_returns, nodes, np.arange(len(nodes)) * (1 - 1e-12))

    def only(self, kept: Ints) -> "Scenarios":
        returns, shocks, nodes = self.log_returns[kept], self.shocks[kept], self.smile_nodes[0]
        return replace(self, log_returns=returns, shocks=shocks, numbers=kept, nodes=nodes)


def model_scenarios(
    model: MarketModel,
    factors: Floats,
    covariance: Floats,
    horizons: Sequence[int],
    n: int,
    day: int,
) -> dict[int, Scenarios]:
    """Paths from the day's factors, driven by whole days of the model's residuals.

    Steps are mixed so that the first has the given covariance in place of the model's own. They
    are not reflected at the polytope: real crash days leave it, and risk must allow for that.
    """
    d = model.n_primary
    residuals = model.residuals - model.residuals.mean(axis=0)
    interior = model.sde.polytope.nearest_interior(factors[None, :d])
    own, wanted = np.linalg.cholesky([model.sde.covariance(factors[None, :d])[0], covariance])
    mixing = np.eye(1 + len(factors))
    mixing[: 1 + d, : 1 + d] = wanted @ np.linalg.inv(own)
    drawn_days = draws(len(residuals), n, max(horizons), day)
    returns, changes = np.zeros(n), np.zeros((n, len(factors)))
    scenarios = {}
    for horizon, drawn in enumerate(drawn_days, start=1):
        # All paths share their first day's law.
        now = factors[None] if horizon == 1 else factors + changes
        moved = np.column_stack(step(model, now, interior, residuals[drawn])) @ mixing.T
        returns, changes = returns + moved[:, 0], changes + moved[:, 1:]
        if horizon in horizons:
            scenarios[horizon] = Scenarios(returns, changes, True, years(horizon))
    return scenarios


def filtered_scenarios(
    history: History, horizons: Sequence[int], n: int, day: int
) -> dict[int, Scenarios]:
    """Past days' moves, rescaled from their own EWMA volatility to today's; none if too few."""
    rows = history.one_day_moves()[-_WINDOW:]
    if len(rows) < MIN_HISTORY:
        return {}
    returns, moves = filtered_returns(history.log_returns[rows]), history.vol_moves[rows]
    moves = (moves - moves.mean(axis=0)) * _to_today((moves**2).mean(axis=1))[:, None]
    drawn_days = draws(len(rows), n, max(horizons), day)
    return {
        h: Scenarios(
            returns[drawn_days[:h]].sum(axis=0),
            np.expm1(moves[drawn_days[:h]].sum(axis=0)),
            False,
            years(h),
        )
        for h in horizons
    }


def filtered_returns(returns: Floats) -> Floats:
    return (returns - returns.mean()) * _to_today(returns**2)


def stress_grid(n_factors: int) -> Scenarios:
    """Moves of the underlying against moves of ξ_1; without a model, of the underlying alone."""
    factor_moves = _FACTOR_MOVES if n_factors else np.zeros(1)
    moves, first = (a.ravel() for a in np.meshgrid(_UNDERLYING_MOVES, factor_moves, indexing="ij"))
    return Scenarios(np.log1p(moves), np.outer(first, np.eye(1, n_factors)), True, 0.0)


def replays(history: History) -> tuple[Ints, Scenarios]:
    """The stored days with the largest moves either way, in the underlying or in vol."""
    rows = history.one_day_moves()
    ranked = np.argsort((history.log_returns[rows], history.vol_moves[rows].mean(axis=1)), axis=1)
    rows = rows[np.union1d(ranked[:, :_REPLAYS_PER_TAIL], ranked[:, -_REPLAYS_PER_TAIL:])]
    shocks = np.expm1(history.vol_moves[rows])
    return history.days[rows], Scenarios(history.log_returns[rows], shocks, False, 0.0)


def years(horizon: int) -> float:
    return horizon / TRADING_DAYS_PER_YEAR


def draws(n_days: int, n: int, steps: int, seed: int) -> Ints:
    """(steps, n) past days. Each step uses every day equally often, which spares sampling noise."""
    random = np.random.default_rng(abs(seed))
    latest = n_days - 1 - np.arange(n) % n_days
    return np.array([random.permutation(latest) for _ in range(steps)])


def _to_today(squares: Floats) -> Floats:
    """Per day, tomorrow's EWMA volatility over the one that was forecast for that day."""
    kernel = (1 - _FILTER_DECAY) * _FILTER_DECAY ** np.arange(len(squares))
    seed = squares[:20].mean() * _FILTER_DECAY ** np.arange(len(squares) + 1)
    variance = seed + np.append(0, np.convolve(squares, kernel[:250])[: len(squares)]) + 1e-16
    return np.sqrt(variance[-1] / variance[:-1])
