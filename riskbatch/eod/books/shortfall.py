"""Which lines make each book's expected shortfall."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.desk.book_figures import BookFigures
from riskbatch.desk.marking import HoldingsArrays
from riskbatch.hedging.marks import Valuation
from riskbatch.risk.measures import tail_count
from riskbatch.risk.outcomes import scenario_pnl
from riskbatch.sparse import diagonal


def shortfall_shares(
    books: HoldingsArrays, valuation: Valuation, figures: Sequence[BookFigures]
) -> Floats:
    """Each line's mean loss in its book's tail scenarios, scaled to sum to the headline shortfall.

    The figure is NaN where no value at risk is measured.
    """
    shares = np.full(len(books.units), np.nan)
    tails: dict[tuple[str, int], dict[int, Ints]] = defaultdict(dict)  # by set and book
    conditions = figures[0].whole.conditions
    market, sets = conditions.market, conditions.var_scenarios
    for number, book in enumerate(it.whole for it in figures):
        if book.headline is not None and (books.book == number).any():
            series = book.headline.series
            outcomes = book.risks["outcomes"][0, list(sets).index((series.method, series.horizon))]
            worst = np.argsort(outcomes, kind="stable")[: tail_count(len(outcomes), series.level)]
            tails[series.method, series.horizon][number] = worst
    each = diagonal(books.units * books.is_live(market.day))
    for key, by_book in tails.items():
        needed = np.unique(np.concatenate(list(by_book.values())))
        some = {key: sets[key].only(needed)}
        pnl = scenario_pnl(valuation, each, market, conditions.basis, some)[:, 0]
        for number, tail in by_book.items():
            is_own = books.book == number
            losses = -pnl[is_own][:, needed.searchsorted(tail)].mean(axis=1)
            # What the track record adds is spread by size, which holds however small the total is.
            rest = (figures[number].whole["expected_shortfall"] or 0.0) - losses.sum()
            sizes = np.abs(losses) / max(np.abs(losses).sum(), 1e-300)
            shares[is_own] = losses + rest * sizes
    return shares
