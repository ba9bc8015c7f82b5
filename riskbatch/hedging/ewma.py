"""Exponentially weighted hedging errors, for one horizon."""

from dataclasses import dataclass, field

import numpy as np

from riskbatch.arrays import Floats, Ints


@dataclass(frozen=True)
class Ewma:
    portfolios: list[str] = field(default_factory=list)
    strategies: list[str] = field(default_factory=list)
    # (2, portfolios, strategies): mean squares of hedged and unhedged P&L; NaN before the first.
    squares: Floats = field(default_factory=lambda: np.empty((2, 0, 0)))

    def update(
        self,
        portfolios: list[str],
        strategies: list[str],
        hedged: Floats,
        unhedged: Floats,
        decay: float,
    ) -> tuple["Ewma", Floats]:
        """Add (portfolios, strategies) hedged and (portfolios,) unhedged P&L.

        Also returns their relative errors in percent, NaN where nothing has ever moved. A series
        is seeded with its first squared P&L and stands still on days when it has none.
        """
        all_portfolios, rows = _extend(self.portfolios, portfolios)
        all_strategies, columns = _extend(self.strategies, strategies)
        squares = np.full((2, len(all_portfolios), len(all_strategies)), np.nan)
        squares[:, : len(self.portfolios), : len(self.strategies)] = self.squares
        latest = np.stack(np.broadcast_arrays(hedged, unhedged[:, None])) ** 2
        before = squares[:, rows[:, None], columns]
        after = np.where(np.isnan(before), latest, decay * before + (1 - decay) * latest)
        squares[:, rows[:, None], columns] = after
        error_pct = 100 * np.sqrt(after[0] / np.where(after[1] > 0, after[1], np.nan))
        return Ewma(all_portfolios, all_strategies, squares), error_pct


def _extend(known: list[str], names: list[str]) -> tuple[list[str], Ints]:
    places = {name: i for i, name in enumerate(known)}
    indices = [places.setdefault(name, len(places)) for name in names]
    return list(places), np.array(indices, dtype=int)
