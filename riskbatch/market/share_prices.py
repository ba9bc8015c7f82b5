"""A share's price and its ratio to the index on a day, from the prices that files have given."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.market.contracts import find
from riskbatch.market.history import History

# Standard deviations of ln(ratio). Options close after the shares do, so a close over the level
# that they imply is off by the index's move in between.
_AGAINST_A_LEVEL, _OF_A_CHAIN, _OF_TWO_CLOSES = 0.0012, 0.0005, 0.00005
_DAILY_DRIFT, _OF_THE_USUAL = 0.00015, 0.002
_MOST_DAYS = 20
_LIKE_A_SPLIT = 0.35  # in logarithms; three for two is 0.41


class PriceSource(IntEnum):
    """Of a price. Where a day has several, the first counts."""

    CLOSE = 0
    STATEMENT = 1
    CHAIN = 2  # implied by its options
    DURING_THE_DAY = 3  # a fill, or a statement that was taken before the close
    INDEX = 4  # none of that day, so it has moved with the index
    ASSUMED = 5  # none at all


@dataclass(frozen=True)
class Dividends:
    """By ascending day number."""

    ex_days: Ints = field(default_factory=lambda: np.empty(0, int))
    last_cum_days: Ints = field(default_factory=lambda: np.empty(0, int))  # the sessions before
    per_year: int = 0
    yearly: float | None = None  # the yield; None takes the one that the index's options imply

    @property
    def each(self) -> float:
        """ln(price before / price after) of one ex-date."""
        return (self.yearly or 0.0) / self.per_year if self.per_year else 0.0

    def accrued(self, days: Ints | int) -> Floats:
        """ln(ratio) above its mean: a tracker gathers the index's dividends until it pays them."""
        if not self.each:
            return np.zeros(np.shape(days))
        periods = np.interp(days, self.ex_days, np.arange(len(self.ex_days)))
        return np.asarray(self.each * (periods % 1 - 0.5))

    def between(self, earlier: int, later: int) -> Ints:
        """The rows of those that a share loses after one close, and by another."""
        return np.flatnonzero((self.ex_days > earlier) & (self.ex_days <= later))


class Priced(NamedTuple):
    price: float
    units: float  # of the index, that one share counts as
    source: PriceSource
    day: int  # of the last price of its own; 0 if there is none
    is_exact: bool  # `units` rests on that day's closes of both, or on that day's chains


@dataclass(frozen=True)
class SharePrices:
    """Of a tracker, which has a usual ratio, or of another share, which has a beta."""

    root: str
    usual_ratio: float = 0.0
    beta: float | None = None
    dividends: Dividends = field(default_factory=Dividends)
    days: Ints = field(default_factory=lambda: np.empty(0, int))  # ascending, and each once
    prices: Floats = field(default_factory=lambda: np.empty(0))
    sources: Ints = field(default_factory=lambda: np.empty(0, int))

    def with_prices(self, said: list[tuple[int, PriceSource, float]]) -> "SharePrices":
        """From each price's day and source. A tracker's ratio needs the close."""
        is_tracker = self.beta is None
        usable = (it for it in said if not (is_tracker and it[1] == PriceSource.DURING_THE_DAY))
        best = {day: (source, price) for day, source, price in sorted(usable, reverse=True)}
        days = sorted(best)
        sources, prices = (np.array([best[day][i] for day in days]) for i in (0, 1))
        return replace(self, days=np.array(days, int), prices=prices, sources=sources.astype(int))

    def leaps(self, earlier: int, later: int) -> list[tuple[int, float]]:
        """The days of a span with a move as large as a split's, and its factor."""
        factors, days = self.prices[1:] / self.prices[:-1], self.days[1:]
        is_leap = (np.abs(np.log(factors)) > _LIKE_A_SPLIT) & (days > earlier) & (days <= later)
        return list(zip(days[is_leap].tolist(), factors[is_leap].tolist(), strict=True))

    def at_expiry(self, day: int, history: History) -> Priced | None:
        """As `on`, but whatever the yield is taken to be, so that no later day reads it anew."""
        return replace(self, dividends=Dividends()).on(day, history)

    def on(self, day: int, history: History) -> Priced | None:
        """None if it has no price and no usual ratio, or if the day is before the first market."""
        rows = np.flatnonzero(self.days <= day)[-_MOST_DAYS:]
        last = int(self.days[rows[-1]]) if len(rows) else 0
        source = PriceSource(self.sources[rows[-1]]) if last == day else PriceSource.INDEX
        is_own = source != PriceSource.INDEX and (
            source != PriceSource.CHAIN or day < history.days[0]
        )
        if day < history.days[0] and not is_own:
            return None
        index = _index_levels(history, np.append(self.days[rows], day))
        if self.beta is not None:
            if not len(rows):
                return None
            price = float(self.prices[rows[-1]] * (index[-1] / index[-2]) ** self.beta)
            return Priced(price, self.beta * price / index[-1], source, last, is_own)
        ratio, is_exact = self._ratio(day, rows, history)
        price = float(self.prices[rows[-1]]) if is_own else ratio * float(index[-1])
        return Priced(price, ratio, source if len(rows) else PriceSource.ASSUMED, last, is_exact)

    def _ratio(self, day: int, rows: Ints, history: History) -> tuple[float, bool]:
        """The last ratio of two closes and all later ones, each weighed by its precision."""
        days, is_chain = self.days[rows], self.sources[rows] == PriceSource.CHAIN
        close = np.where(is_chain, np.nan, history.closes.close(days))
        level = find(history.days, days).take(history.levels, np.nan)
        logs = np.log(self.prices[rows] / np.where(np.isnan(close), level, close))
        logs += self.dividends.accrued(day) - self.dividends.accrued(days)
        noise = np.select(
            (np.isfinite(close), is_chain), (_OF_TWO_CLOSES, _OF_A_CHAIN), _AGAINST_A_LEVEL
        )
        exact = days[np.isfinite(close)]
        is_used = np.isfinite(logs) & (days >= max(exact, default=0))
        logs, variances = logs[is_used], (noise**2 + _DAILY_DRIFT**2 * (day - days))[is_used]
        usual = np.log(self.usual_ratio) + self.dividends.accrued(day)
        if not len(logs) or (not len(exact) and abs(logs[-1] - usual) < 3 * _OF_THE_USUAL):
            logs, variances = np.append(logs, usual), np.append(variances, _OF_THE_USUAL**2)
        return float(np.exp(np.average(logs, weights=1 / variances))), day in exact


def _index_levels(history: History, days: Ints) -> Floats:
    """The close where that is known, else the options' level, else between the levels around."""
    is_known, close = np.isfinite(history.levels), history.closes.close(days)
    between = np.interp(days, history.days[is_known], history.levels[is_known])
    return np.where(np.isnan(close), between, close)
