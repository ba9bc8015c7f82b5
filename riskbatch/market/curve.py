"""Forwards and discounts at any expiry, and what a futures hedge earns between two days."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats, Ints


@dataclass(frozen=True)
class Curve:
    """A day's forwards at the expiries it quotes. Dates are day numbers, ascending."""

    day: int
    level: float  # the spot where one was given, else the forwards extended to τ = 0
    expiries: Ints
    forwards: Floats
    rates: Floats  # continuously compounded, to each expiry
    is_reliable: Bools  # the forward rests on two or more put-call pairs

    def forward(self, expiry: Ints | Floats) -> Floats:
        """Log-linear between expiries, and at the whole curve's carry beyond the last."""
        days, logs, carry = self._knots
        return np.exp(np.interp(expiry, days, logs) + carry * np.maximum(expiry - days[-1], 0))

    @cached_property
    def _knots(self) -> tuple[Floats, Floats, float]:
        days = np.concatenate(([self.day], self.expiries), dtype=float)
        logs = np.log(np.concatenate(([self.level], self.forwards)))
        return days, logs, (logs[-1] - logs[0]) / max(days[-1] - days[0], 90)

    def discount(self, expiry: Ints | Floats) -> Floats:
        return np.exp(-self.rate(expiry) * (expiry - self.day) / DAYS_PER_YEAR)

    def rate(self, expiry: Ints | Floats) -> Floats:
        return np.interp(expiry, self.expiries, self.rates)

    def carry(self, expiry: Ints) -> Floats:
        """The forward's yearly growth up to each expiry, measured over a quarter or more.

        It starts from the first forward and not the spot, which closes at another time.
        """
        start = self.expiries[:1] if len(self.expiries) > 1 else np.array([self.day])
        end = np.maximum(expiry, min(start[0] + 91, self.expiries[-1]))
        return np.log(self.forward(end) / self.forward(start)) * DAYS_PER_YEAR / (end - start)

    def growth(self, day: int) -> float:
        """What one unit of cash has become on a later day."""
        return float(1 / self.discount(np.array([day]))[0])


def flat_curve(day: int, level: float) -> Curve:
    """Zero carry, for a day that has a surface but no contracts."""
    return Curve(
        day, level, np.array([day + 30]), np.array([level]), np.zeros(1), np.zeros(1, bool)
    )


def forward_return(earlier: Curve, later: Curve) -> float:
    """The log return of the forward, over the two nearest expiries reliable on both days.

    The cash index closes at another time than the options, so its return would add noise to
    every hedge.
    """
    expiries = np.intersect1d(
        earlier.expiries[earlier.is_reliable], later.expiries[later.is_reliable]
    )[:2]
    if not len(expiries):
        expiries = later.expiries[:1]
    return float(np.log(later.forward(expiries) / earlier.forward(expiries)).mean())


def spot_return(earlier: Curve, later: Curve) -> float:
    """The log return of the cash index, net of financing and dividends at the nearest carry."""
    month = np.array([earlier.day + 30])
    carry = np.log(earlier.forward(month)[0] / earlier.level) / 30
    return float(np.log(later.level / earlier.level) - carry * (later.day - earlier.day))
