"""Holding value at risk to its own track record.

Scenarios move a smooth surface. What is left of a hedged book is largely what they lack: quotes
that stray from the surface, and clusters of vol of vol. So each series' distance from its median
is widened by how far realised P&L has lately strayed beyond the scenarios', and by a factor that
rises after each breach and sinks between them (adaptive conformal inference).
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.risk.measures import ordered_tail_risk

_DECAY, _PRIOR_DAYS = 0.97, 10.0
_LARGEST_SURPRISE = 10.0  # times the usual, so that one bad mark does not rule for months
_BREACH_STEP = 0.1  # in the log of the factor
_LOWEST_FACTOR = 0.8
_NEGLIGIBLE = 1e-6  # a spread of scenario P&L this small is rounding in an exact hedge


class Series(NamedTuple):
    portfolio: str
    hedge: str  # a strategy, or 'unhedged'
    method: str
    level: float
    horizon: int

    @property
    def key(self) -> str:
        return f"{self.horizon}\n{self.level}\n{self.method}\n{self.hedge}\n{self.portfolio}"


@dataclass(frozen=True)
class Forecasts:
    """Per series, with a loss positive."""

    series: list[tuple[str, str, str, float, int]] = field(default_factory=list)
    # Columns: value at risk, expected shortfall, the scenarios' own value at risk, their median
    # P&L, and their mean distance from it.
    figures: Floats = field(default_factory=lambda: np.empty((0, 5)))

    def join(self, other: "Forecasts") -> "Forecasts":
        return Forecasts(self.series + other.series, np.vstack((self.figures, other.figures)))


@dataclass(frozen=True)
class TrackRecord:
    # By Series.key: the mean surprise, the days behind it, and the log of the breach factor.
    states: dict[str, list[float]] = field(default_factory=dict)

    def forecast_all(
        self,
        hedged: Sequence[tuple[str, str]],
        sets: Sequence[tuple[str, int]],
        levels: Sequence[float],
        pnl: Floats,
    ) -> Forecasts:
        """At every level, from the (hedged portfolios, sets, scenarios) P&L."""
        series = [
            Series(portfolio, hedge, method, level, horizon)
            for (portfolio, hedge), (method, horizon), level in product(hedged, sets, levels)
        ]
        if not series:
            return Forecasts()
        pnl = np.sort(pnl.reshape(-1, pnl.shape[-1]), axis=1)
        n = pnl.shape[1]
        median = pnl[:, n // 2]
        # The mean distance from it, in which the median cancels between the two halves.
        spread = (pnl[:, (n + 1) // 2 :].sum(axis=1) - pnl[:, : n // 2].sum(axis=1)) / n
        tails = np.stack([ordered_tail_risk(pnl, level) for level in levels], -1).reshape(2, -1)
        median, spread = median.repeat(len(levels)), spread.repeat(len(levels))
        widened = np.array([self.widening(s) for s in series]) * (tails + median) - median
        return Forecasts(list(series), np.column_stack((*widened, tails[0], median, spread)))

    def widening(self, series: Series) -> float:
        mean, _, log = self._state(series)
        return max(mean, 1) * math.exp(log)

    def score(
        self, forecasts: Forecasts, horizon: int, realised: Iterable[tuple[tuple[str, str], float]]
    ) -> "TrackRecord":
        """Learn from one horizon's P&L of some series, given by (portfolio, hedge)."""
        states, outcomes = dict(self.states), dict(realised)
        for terms, figures in zip(forecasts.series, forecasts.figures.tolist(), strict=True):
            pnl, (value_at_risk, _, _, median, spread) = outcomes.get((terms[0], terms[1])), figures
            if pnl is None or terms[-1] != horizon or spread < _NEGLIGIBLE:
                continue
            series = Series(*terms)
            mean, days, log = self._state(series)
            surprise = min(abs(pnl - median) / spread, _LARGEST_SURPRISE * max(mean, 1))
            # Overlapping windows tell the same story `horizon` times, so each counts for less.
            days = _DECAY ** (1 / horizon) * days + 1 / horizon
            log += _BREACH_STEP * ((-pnl > value_at_risk) - (1 - series.level)) / horizon
            mean += (surprise - mean) / (horizon * days)
            states[series.key] = [mean, days, max(log, math.log(_LOWEST_FACTOR))]
        return TrackRecord(states)

    def _state(self, series: Series) -> list[float]:
        return self.states.get(series.key, [1.0, _PRIOR_DAYS, 0.0])
