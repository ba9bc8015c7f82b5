"""Choosing the price basis from a history of lattice prices, one factor at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Floats
from riskbatch.errors import UntrainableError
from riskbatch.market.lattice import Lattice
from riskbatch.market.surface import Surface
from riskbatch.model.basis import Basis, implied_vols
from riskbatch.model.settings import FactorKind
from riskbatch.pricing import black

_SEARCH_COMPONENTS = 4
_SEARCH_DIRECTIONS = 300
_NEGLIGIBLE_VOL = 1e-7  # a component this small is rounding, not a factor


@dataclass(frozen=True)
class DecodingFigures:
    """In-sample, from the primary factors alone, in percent."""

    mape_pct: float
    psas_pct: float  # days whose reconstruction has static arbitrage
    pda_pct: float  # variance of the no-arbitrage drift z that lies outside the basis


def arbitrage_drift(lattice: Lattice, surface: Surface) -> Floats:
    """z = −∂c/∂τ + ½γ²(∂²c/∂m² − ∂c/∂m), with γ the shortest at-the-money vol."""
    tau, m = lattice.tau, lattice.m
    dt, dm = 1 / DAYS_PER_YEAR, 0.02 * np.sqrt(tau)
    c, sooner, later, down, up = surface.price(
        np.stack((tau, tau - dt, tau + dt, tau, tau)), np.stack((m, m, m, m - dm, m + dm))
    )
    spot_variance = surface.vol(lattice.tenors[0], 0.0) ** 2
    in_m = (up - 2 * c + down) / dm**2 - (up - down) / (2 * dm)
    return (sooner - later) / (2 * dt) + spot_variance * in_m / 2


def fit_basis(
    lattice: Lattice,
    prices: Floats,
    drifts: Floats,
    kinds: Sequence[FactorKind],
    n_secondary: int,
) -> tuple[Basis, DecodingFigures]:
    """Decode (days, points) prices; `drifts` holds `arbitrage_drift` of the same days."""
    mean = prices.mean(axis=0)
    mean_vol = implied_vols(lattice, mean)
    vega = black.vega(lattice.m, lattice.tau, mean_vol)
    scaled = (prices - mean) / vega
    z = (drifts - drifts.mean(axis=0)) / vega
    residual, z_residual = scaled, z
    for n_found, kind in enumerate(kinds):
        components, scales = _principal_components(residual)
        if not len(scales):
            raise UntrainableError(
                f"The surfaces move in only {n_found} independent ways, too few for "
                f"{len(kinds)} factors; shorten model.factors in the job file."
            )
        if kind == "statistical":
            direction = components[0]
        elif kind == "dynamic_arbitrage":
            # Only a direction that prices also move in can carry a factor.
            direction = _principal_components(z_residual @ components.T @ components)[0][0]
        else:
            direction = _least_arbitrage(
                lattice, prices - residual * vega, residual, components[:_SEARCH_COMPONENTS], vega
            )
        residual = residual - np.outer(residual @ direction, direction)
        z_residual = z_residual - np.outer(z_residual @ direction, direction)

    # Rotating within the span decorrelates the factors and leaves reconstructions as they were.
    primary, primary_scales = _principal_components(scaled - residual)
    secondary, secondary_scales = (a[:n_secondary] for a in _principal_components(residual))
    loadings = np.vstack((primary * primary_scales[:, None], secondary * secondary_scales[:, None]))
    basis = Basis(lattice, mean, mean_vol, loadings, len(primary))
    rebuilt = prices - residual * vega
    return basis, DecodingFigures(
        mape_pct=100 * float(np.mean(np.abs(rebuilt - prices) / np.maximum(prices, 1e-6))),
        psas_pct=100 * float(lattice.constraints.violations(rebuilt.T).any(axis=0).mean()),
        pda_pct=100 * float((z_residual**2).sum() / (z**2).sum()),
    )


def _principal_components(rows: Floats) -> tuple[Floats, Floats]:
    """Unit directions, largest first and signed to rise with vol, and the scores' deviations."""
    variances, vectors = np.linalg.eigh(rows.T @ rows / len(rows))
    keep = np.flatnonzero(variances > max(_NEGLIGIBLE_VOL**2, 1e-12 * variances[-1]))[::-1]
    directions = vectors.T[keep]
    signs = np.where(directions.sum(axis=1) < 0, -1.0, 1.0)
    return directions * signs[:, None], np.sqrt(variances[keep])


def _least_arbitrage(
    lattice: Lattice, rebuilt: Floats, residual: Floats, components: Floats, vega: Floats
) -> Floats:
    """The blend of components that frees most days of arbitrage; then the one that fits best."""
    system = lattice.constraints
    scores = residual @ components.T
    slack = system.matrix @ rebuilt.T - system.bound[:, None] + 1e-8
    effect = system.matrix @ (components * vega).T
    # Only a constraint and day that some direction could break need be looked at.
    rows, days = np.nonzero(
        slack < np.outer(np.linalg.norm(effect, axis=1), np.linalg.norm(scores, axis=1))
    )
    slack = slack[rows, days]

    def badness(blend: Floats) -> tuple[int, float]:
        score = scores @ blend
        is_broken = slack + (effect @ blend)[rows] * score[days] < 0
        return int(np.count_nonzero(np.bincount(days[is_broken]))), -float(score @ score)

    best = np.eye(len(components))[0]
    least = badness(best)
    if least[0]:
        draws = np.random.default_rng(0).standard_normal((_SEARCH_DIRECTIONS, len(components)))
        for step, draw in zip(np.geomspace(3.0, 0.02, len(draws)), draws, strict=True):
            blend = best + step * draw
            blend /= np.linalg.norm(blend)
            if (found := badness(blend)) < least:
                best, least = blend, found
    return best @ components
