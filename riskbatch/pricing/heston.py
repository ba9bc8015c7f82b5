"""Calls in Heston's model, in forward terms.

    dF/F = √v dW,    dv = κ(θ − v) dt + σ√v dZ,    d⟨W, Z⟩ = ρ dt.

m = ln(K/F) and τ (years) broadcast against each other, in any order; c = C/(D·F).
An option with τ ≤ 0 is worth its payoff, and a NaN in m or τ gives NaN.
"""

from dataclasses import dataclass

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.pricing import black, fourier

# The formulas divide by κ and σ. At these floors they have reached their limits.
_LEAST_KAPPA = 1e-8
_LEAST_SIGMA = 1e-12


@dataclass(frozen=True)
class HestonParameters:
    v0: float  # variance now
    kappa: float  # speed of mean reversion, per year
    theta: float  # long-run variance
    sigma: float  # volatility of variance
    rho: float  # correlation of the forward with its variance


@dataclass(frozen=True)
class HestonGreeks:
    price: Floats  # c
    delta: Floats  # c − ∂c/∂m, which is ∂C/∂F over D
    dv0: Floats  # ∂c/∂v0


def call_price(p: HestonParameters, m: Floats | float, tau: Floats | float) -> Floats:
    """c, never below the intrinsic value."""
    return call_greeks(p, m, tau).price


def call_greeks(p: HestonParameters, m: Floats | float, tau: Floats | float) -> HestonGreeks:
    """The price and its analytic derivatives, each in the broadcast shape of m and τ."""
    m, tau = np.broadcast_arrays(np.asarray(m, np.float64), np.asarray(tau, np.float64))
    shape, m, tau = m.shape, m.ravel(), tau.ravel()
    intrinsic = np.maximum(-np.expm1(m), 0.0)
    values = np.zeros((3, m.size))
    is_live = np.isfinite(m + tau) & (tau > 0.0)
    if not is_live.all():
        values[1] = black.call_delta(m, 0.0, 0.0)
        values[:, np.isnan(m + tau)] = np.nan

    live = np.flatnonzero(is_live)
    order = live[np.lexsort((m[live], tau[live]))]
    kappa, sigma = max(float(p.kappa), _LEAST_KAPPA), max(float(p.sigma), _LEAST_SIGMA)
    parameters = (float(p.v0), kappa, float(p.theta), sigma, float(p.rho))
    values[:, order] = fourier.invert(parameters, m[order], tau[order])[:3]

    # The true values obey these bounds; far in the wings the rule's own small error may not.
    return HestonGreeks(
        price=np.minimum(np.maximum(values[0], intrinsic), 1.0).reshape(shape),
        delta=np.minimum(np.maximum(values[1], 0.0), 1.0).reshape(shape),
        dv0=np.maximum(values[2], 0.0).reshape(shape),
    )
