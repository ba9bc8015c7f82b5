"""From a history of surfaces to a validated market model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.errors import UntrainableError
from riskbatch.market.lattice import Lattice, listed_tenors, median_lattice
from riskbatch.market.surface import Surface
from riskbatch.model.basis import lattice_prices
from riskbatch.model.decoding import DecodingFigures, arbitrage_drift, fit_basis
from riskbatch.model.likelihood import fit_sde
from riskbatch.model.market_model import MarketModel
from riskbatch.model.polytope import arbitrage_polytope
from riskbatch.model.sde import NeuralSde, gaussian_loss
from riskbatch.model.settings import ModelSettings

_MIN_STEPS = 30
_MIN_HELD_OUT = 4


@dataclass(frozen=True)
class TrainingSet:
    """Days in order, one underlying after another."""

    days: Ints
    surfaces: Sequence[Surface]
    # The return since the row before; NaN unless that is the same underlying's last trading day.
    log_returns: Floats

    @property
    def starts(self) -> Ints:
        """The rows from which a one-day step begins."""
        return np.flatnonzero(np.isfinite(self.log_returns[1:]))

    @property
    def is_held_out(self) -> Bools:
        """Per step: every fifth calendar week.

        The calendar fixes them, so no model, old or new, was ever fitted to these steps.
        """
        return (self.days[self.starts] + 3) // 7 % 5 == 0


@dataclass(frozen=True)
class Trained:
    model: MarketModel
    figures: DecodingFigures
    validation_loss: float  # negative log-likelihood per held-out step
    constant_loss: float  # the same under a constant covariance
    n_repaired: int  # days whose lattice prices had static arbitrage


def train(data: TrainingSet, settings: ModelSettings) -> Trained:
    starts, is_held_out = data.starts, data.is_held_out
    if len(starts) < _MIN_STEPS or is_held_out.sum() < _MIN_HELD_OUT:
        raise UntrainableError(
            f"Training needs at least {_MIN_STEPS} pairs of consecutive trading days with a level "
            f"for the underlying, over five weeks, and found {len(starts)}; load more history"
            + (", with its spot column." if len(data.days) > 2 * _MIN_STEPS else ".")
        )
    tenors = listed_tenors(settings.tenor_days, data.surfaces)
    if len(tenors) < 2:
        raise UntrainableError(
            "The market's expiries reach fewer than two of the lattice's tenors; set shorter "
            "ones with model.tenor_days in the job file."
        )
    lattice = median_lattice(tenors, settings.deltas, data.surfaces)
    prices, repairs = np.stack([lattice_prices(lattice, s) for s in data.surfaces], axis=1)
    drifts = np.array([arbitrage_drift(lattice, surface) for surface in data.surfaces])
    basis, figures = fit_basis(
        lattice, prices, drifts, settings.factors, settings.secondary_factors
    )
    primary, secondary = np.hsplit(basis.decode(prices), [basis.n_primary])

    factors = primary[starts]
    steps = np.column_stack((data.log_returns[starts + 1], primary[starts + 1] - factors))
    blank = NeuralSde({}, arbitrage_polytope(basis, primary), basis.level_slope)
    sde, losses = fit_sde(blank, factors, steps, is_held_out, settings)
    before, after = secondary[starts], secondary[starts + 1]
    persistence = np.clip((before * after).sum(axis=0) / (before**2).sum(axis=0), 0, 0.999)
    innovations = (after - persistence * before) / sde.level(factors)
    residuals = np.hstack((sde.residuals(factors, steps), innovations))

    fitted = steps[~is_held_out]
    constant = gaussian_loss(steps[is_held_out] - fitted.mean(axis=0), np.cov(fitted.T, ddof=0))
    return Trained(
        MarketModel(basis, sde, persistence, residuals, data.days[starts], factors, losses),
        figures,
        float(losses[:, 1].min()),
        float(constant.mean()),
        int(repairs.any(axis=1).sum()),
    )


def yardstick_loss(model: MarketModel, data: TrainingSet, lattice: Lattice) -> float:
    """A validation loss that models with different factors can be compared by.

    It scores the forecast covariance of two things that every model describes: the return, and
    the mean change of the at-the-money vols at a lattice's tenors.
    """
    basis, d = model.basis, model.n_primary
    tau, m = lattice.tenors, np.zeros(len(lattice.tenors))
    starts = data.starts[data.is_held_out]
    today = [data.surfaces[i] for i in starts]
    factors = basis.decode(np.array([lattice_prices(basis.lattice, s)[0] for s in today]))[:, :d]
    exposures = np.zeros((len(starts), 2, 1 + d))
    exposures[:, 0, 0] = 1
    errors = np.empty((len(starts), 2))
    for row, (i, surface) in enumerate(zip(starts, today, strict=True)):
        exposures[row, 1, 1:] = basis.vol_loadings(surface, tau, m)[:, :d].mean(axis=0)
        change = data.surfaces[i + 1].vol(tau, m) - surface.vol(tau, m)
        errors[row] = data.log_returns[i + 1], change.mean()
    covariance = exposures @ model.sde.covariance(factors) @ exposures.transpose(0, 2, 1)
    return float(gaussian_loss(errors, covariance).mean())
