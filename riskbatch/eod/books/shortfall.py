"""Which lines make each book's expected shortfall."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import diags_array

from riskbatch.arrays import Floats
from riskbatch.desk.book_figures import BookFigures
from riskbatch.desk.marking import Books
from riskbatch.hedging.marks import Valuation
from riskbatch.risk.measures import tail_count
from riskbatch.risk.outcomes import scenario_pnl


def shortfall_shares(books: Books, valuation: Valuation, figures: Sequence[BookFigures]) -> Floats:
    """Each line's mean loss in its book's tail scenarios, scaled to sum to the headline shortfall.

    The figure is NaN where no value at risk is measured.
    """
    shares = np.full(len(books.units), np.nan)
    for number, book in enumerate(it.whole for it in figures):
        lines, headline = np.flatnonzero(books.book == number), book.headline
        if headline is None or not len(lines):
            continue
        market, sets = book.conditions.market, book.conditions.var_scenarios
        key = headline.series.method, headline.series.horizon
        outcomes = book.risks["outcomes"][0, list(sets).index(key)]
        count = tail_count(len(outcomes), headline.series.level)
        tail = {key: sets[key].only(np.argsort(outcomes, kind="stable")[:count])}
        each = diags_array(books.units * books.is_live(market.day), format="csr")[lines]
        in_tail = scenario_pnl(valuation, each, market, book.conditions.basis, tail)
        losses = -in_tail[:, 0].mean(axis=1)
        # What the track record adds is spread by size, which holds however small the total is.
        rest = headline.expected_shortfall - losses.sum()
        shares[lines] = losses + rest * np.abs(losses) / max(np.abs(losses).sum(), 1e-300)
    return shares
