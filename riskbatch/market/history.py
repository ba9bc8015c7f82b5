"""What each past day contributes to later ones: its close, its return and its vol moves."""

from dataclasses import dataclass, fields

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Floats, Ints
from riskbatch.market.surface import Surface

# The grid of vol moves: tenors, and moneyness in at-the-money standard deviations.
# It is part of the stored format.
MOVE_TENORS = np.array([10, 30, 91, 182, 365, 730]) / DAYS_PER_YEAR
MOVE_SDS = np.array([-2.0, -1.0, 0.0, 1.0])
N_MOVES = len(MOVE_TENORS) * len(MOVE_SDS)


@dataclass(frozen=True)
class History:
    """Trading days in order. The moves are those since the day before in this list."""

    days: Ints
    levels: Floats
    days_elapsed: Ints  # trading days; 1 unless there was a gap, and 0 on the first
    log_returns: Floats  # NaN on the first day, and for surfaces given without a spot
    vol_moves: Floats  # (days, grid): changes of ln(vol) at fixed tenor and moneyness

    def until(self, day: int) -> "History":
        end = np.searchsorted(self.days, day, side="right")
        return History(*(getattr(self, field.name)[:end] for field in fields(self)))

    def one_day_moves(self) -> Ints:
        """The rows whose moves span one trading day."""
        return np.flatnonzero((self.days_elapsed == 1) & np.isfinite(self.log_returns))

    def trading_days_since(self, day: int) -> int:
        """From an earlier day to the last, missing days included."""
        return int(self.days_elapsed[np.searchsorted(self.days, day, side="right") :].sum())

    def close(self, day: Ints) -> Floats:
        """The last level on or before each day."""
        return self.levels[np.maximum(np.searchsorted(self.days, day, side="right") - 1, 0)]

    def lowest_close(self, first: Ints, last: Ints) -> Floats:
        """The lowest level between two days inclusive; infinite where there is none."""
        starts = np.searchsorted(self.days, first)
        ends = np.searchsorted(self.days, last, side="right")
        spans, index = np.unique(np.stack((starts, ends)), axis=1, return_inverse=True)
        lows = [np.fmin.reduce(self.levels[start:end], initial=np.inf) for start, end in spans.T]
        return np.array(lows, dtype=float)[index.ravel()]


def vol_moves(earlier: Surface, later: Surface) -> Floats:
    tau = MOVE_TENORS[:, None]
    m = MOVE_SDS * earlier.vol(tau, 0.0) * np.sqrt(tau)
    return np.log(later.vol(tau, m) / earlier.vol(tau, m)).ravel()


def move_weights(surface: Surface, tau: Floats, m: Floats) -> Floats:
    """(options, grid): how each option's ln(vol) follows the grid's, bilinearly."""
    sds = m / (surface.vol(tau, 0.0) * np.sqrt(tau))
    by_tenor = hat_weights(np.log(tau), np.log(MOVE_TENORS))
    by_sd = hat_weights(sds, MOVE_SDS)
    return (by_tenor[:, :, None] * by_sd[:, None, :]).reshape(len(tau), N_MOVES)


def hat_weights(x: Floats, knots: Floats) -> Floats:
    """(points, knots): the weights of linear interpolation, flat outside the knots."""
    position = np.interp(x, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(position[:, None] - np.arange(len(knots))), 0)
