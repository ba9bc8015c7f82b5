"""The lattice of liquid (τ, m) points, and its convex hull, the liquid range."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats

if TYPE_CHECKING:
    from riskbatch.market.arbitrage import Constraints
    from riskbatch.market.surface import Surface

_MEDIAN_DAYS = 250  # evenly spaced days that the median moneyness is taken over


@dataclass(frozen=True)
class Lattice:
    tenors: Floats  # years, ascending
    moneyness: Floats  # (tenors, deltas), each row ascending

    @property
    def tau(self) -> Floats:
        return np.repeat(self.tenors, self.moneyness.shape[1])

    @property
    def m(self) -> Floats:
        return self.moneyness.ravel()

    @cached_property
    def constraints(self) -> "Constraints":
        from riskbatch.market.arbitrage import constraints

        return constraints(self.tau, np.exp(self.m))

    def edges(self, tau: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest m of the liquid range at each τ."""
        low, high = self._hull
        return -np.interp(tau, *low), np.interp(tau, *high)

    def contains(self, tau: Floats, m: Floats) -> Bools:
        low, high = self.edges(tau)
        slack = 0.5 / DAYS_PER_YEAR  # a morning settlement does not push a contract out
        is_listed = (tau >= self.tenors[0] - slack) & (tau <= self.tenors[-1] + slack)
        return is_listed & (m >= low) & (m <= high)

    @cached_property
    def _hull(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        return (
            _concave_envelope(self.tenors, -self.moneyness[:, 0]),
            _concave_envelope(self.tenors, self.moneyness[:, -1]),
        )


def listed_tenors(tenor_days: Sequence[int], surfaces: Sequence["Surface"]) -> Floats:
    """The tenors, in years, that the market's expiries reach on three days in four."""
    tenors = np.array(tenor_days) / DAYS_PER_YEAR
    longest = np.quantile([surface.longest for surface in surfaces], 0.25)
    return tenors[tenors <= 1.05 * longest]


def median_lattice(
    tenors: Floats, deltas: Sequence[float], surfaces: Sequence["Surface"]
) -> Lattice:
    """Each tenor and delta at its median moneyness over the surfaces."""
    sample = surfaces[:: -(-len(surfaces) // _MEDIAN_DAYS)]
    grids = [s.moneyness_at_delta(tenors[:, None], np.array(deltas)[None, :]) for s in sample]
    return Lattice(tenors, np.sort(np.median(grids, axis=0), axis=1))


def own_lattice(
    tenor_days: Sequence[int], deltas: Sequence[float], surface: "Surface", listed: Floats
) -> Lattice:
    """The day's own delta grid, which serves until there is a model.

    Where the usual tenors would take in none of the `listed` times to expiry, those stand in.
    """
    tenors = listed_tenors(tenor_days, [surface])
    if len(tenors) < 2 or (
        len(listed) and not ((listed >= tenors[0]) & (listed <= tenors[-1])).any()
    ):
        tenors = np.unique([max(surface.shortest, surface.longest / 4), surface.longest])
    return median_lattice(tenors, deltas, [surface])


def _concave_envelope(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    kept: list[int] = []
    for i in range(len(x)):
        while len(kept) > 1:
            a, b = kept[-2:]
            if (y[b] - y[a]) * (x[i] - x[a]) > (y[i] - y[a]) * (x[b] - x[a]):
                break
            kept.pop()
        kept.append(i)
    return x[kept], y[kept]
