"""Which lines make each book's expected shortfall."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import diags_array

from riskbatch.arrays import Floats, Ints
from riskbatch.desk.book_figures import BookFigures
from riskbatch.desk.marking import Books
from riskbatch.hedging.marks import Valuation
from riskbatch.risk.measures import tail_count
from riskbatch.risk.outcomes import scenario_pnl

_BOOKS_AT_ONCE = 10  # all their lines are repriced in all their tails


def shortfall_shares(books: Books, valuation: Valuation, figures: Sequence[BookFigures]) -> Floats:
    """Each line's mean loss in its book's tail scenarios, scaled to sum to the headline shortfall.

    The figure is NaN where no value at risk is measured.
    """
    shares, tails = np.full(len(books.units), np.nan), defaultdict(dict[int, Ints])
    conditions = figures[0].whole.conditions
    market, sets = conditions.market, conditions.var_scenarios
    for number, book in enumerate(it.whole for it in figures):
        if book.headline is not None and (books.book == number).any():
            series = book.headline.series
            outcomes = book.risks["outcomes"][0, list(sets).index((series.method, series.horizon))]
            worst = np.argsort(outcomes, kind="stable")[: tail_count(len(outcomes), series.level)]
            tails[(series.method, series.horizon), number // _BOOKS_AT_ONCE][number] = worst
    each = diags_array(books.units * books.is_live(market.day), format="csr")
    for (key, _), by_book in tails.items():
        lines = np.flatnonzero(np.isin(books.book, list(by_book)))
        needed = np.unique(np.concatenate(list(by_book.values())))
        some = {key: sets[key].only(needed)}
        pnl = scenario_pnl(valuation, each[lines], market, conditions.basis, some)[:, 0]
        for number, worst in by_book.items():
            is_own = books.book[lines] == number
            losses = -pnl[is_own][:, needed.searchsorted(worst)].mean(axis=1)
            # What the track record adds is spread by size, which holds however small the total is.
            rest = (figures[number].whole["expected_shortfall"] or 0.0) - losses.sum()
            sizes = np.abs(losses) / max(np.abs(losses).sum(), 1e-300)
            shares[lines[is_own]] = losses + rest * sizes
    return shares
