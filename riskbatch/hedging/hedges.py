"""Every strategy's hedge for a set of portfolios."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.hedging.exposures import Exposures
from riskbatch.hedging.learning import BLENDS
from riskbatch.hedging.strategies import STRATEGIES, Solution, solve

Blends = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Hedges:
    """Portfolios and instruments are rows of the day's `Portfolios`."""

    strategies: list[str]
    portfolios: Ints  # (hedges,)
    instruments: Ints  # (hedges, legs), the underlying first; −1 where no option is listed
    quantities: Floats  # (hedges, strategies, legs) to hold beside the portfolio, so −X
    is_fallback: Bools  # (hedges, strategies)

    def hedged(self, values: Floats) -> Floats:
        """(rows, ...) of anything additive, to (hedges, strategies, ...) with the hedges added."""
        added = np.einsum("hsl,hl...->hs...", self.quantities, values[self.instruments])
        return values[self.portfolios][:, None] + added

    def select(self, hedges: Ints, strategies: Sequence[str]) -> "Hedges":
        """Some of the hedges, under those of `strategies` that were computed."""
        names = [name for name in strategies if name in self.strategies]
        cells = np.ix_(hedges, np.array([self.strategies.index(n) for n in names], dtype=int))
        return Hedges(
            names,
            self.portfolios[hedges],
            self.instruments[hedges],
            self.quantities[cells],
            self.is_fallback[cells],
        )


def options_used(strategy: str) -> int:
    """The most hedge options that a strategy holds."""
    return max(STRATEGIES[part].max_options for part in BLENDS.get(strategy, [strategy]))


def hedge(
    exposures: Exposures,
    covariances: dict[str, Floats],
    blends: Blends,
    portfolios: Ints,
    options: Ints,
    liquid: Ints,
) -> Hedges:
    """Hedge each portfolio with the underlying and its row of (hedges, options)."""
    instruments = np.column_stack((np.zeros(len(portfolios), dtype=int), options))
    solutions = {
        name: solve(
            strategy,
            exposures[strategy.frame],
            covariances.get(strategy.frame),
            portfolios,
            instruments,
            liquid,
        )
        for name, strategy in STRATEGIES.items()
        if strategy.frame in exposures
    }
    for name, weights in blends.items():
        stand_in = solutions[next(iter(weights))]
        parts = [solutions.get(part, stand_in) for part in weights]
        # An ingredient that fell back is replaced too, so that the blend keeps its option leg.
        ratios = [np.where(p.is_fallback[:, None], stand_in.ratios, p.ratios) for p in parts]
        blended = sum(w * r for w, r in zip(weights.values(), ratios, strict=True))
        solutions[name] = Solution(np.asarray(blended), stand_in.is_fallback)
    return Hedges(
        list(solutions),
        portfolios,
        instruments,
        0.0 - np.stack([solution.ratios for solution in solutions.values()], axis=1),
        np.stack([solution.is_fallback for solution in solutions.values()], axis=1),
    )
