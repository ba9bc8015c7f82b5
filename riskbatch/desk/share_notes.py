"""What a trader should know of a book's lines on shares: guessed prices, and likely assignments."""

from collections.abc import Iterator

import numpy as np

from riskbatch.arrays import to_date
from riskbatch.desk.holdings import BookDoubt
from riskbatch.desk.marking import HoldingsArrays, likely_assigned
from riskbatch.hedging.marks import Valuation
from riskbatch.market.day import Market
from riskbatch.market.share_prices import PriceSource
from riskbatch.market.shares import Share

_NAMED = 12
_ODD_RATIO = 0.05  # from the usual one: no tracker drifts so far


def share_doubts(
    books: HoldingsArrays, valuation: Valuation, market: Market
) -> list[list[BookDoubt]]:
    """For each book."""
    codes = books.instruments["share"] * (books.is_live(market.day) & (books.units != 0))
    found: list[list[BookDoubt]] = [[] for _ in books.names]
    assigned = likely_assigned(books, valuation) if codes.any() else ()
    for number in np.unique(books.book[codes != 0]).tolist():
        own = np.unique(codes[(books.book == number) & (codes != 0)]).tolist()
        shares = sorted((market.shares[code] for code in own), key=lambda it: it.known.root)
        found[number] += _of_proxies([it for it in shares if it.known.beta is not None])
        for share in (share for share in shares if share.known.beta is None):
            found[number] += _of_tracker(share)
        reasons = ("has no time value left", "is worth exercising for the coming dividend")
        for is_likely, why in zip(assigned, reasons, strict=True):
            lines = np.flatnonzero(is_likely & (books.book == number)).tolist()
            for name in sorted({books.contracts[line].terms.name for line in lines}):
                text = f"The short {name} {why}, so it is likely to be assigned early."
                found[number].append(BookDoubt("early_assignment", text, withholds=False))
    return found


def _of_proxies(shares: list[Share]) -> Iterator[BookDoubt]:
    if shares:
        names = _listed([f"{it.known.root} at {it.known.beta:g}" for it in shares])
        text = f"Counted by a beta, with their own risk left out of every figure: {names}."
        yield BookDoubt("by_beta", text, withholds=False)
    if old := [it for it in shares if not it.has_own_close]:
        names = _listed([f"{it.known.root} ({to_date(it.today.day)})" for it in old])
        text = (
            f"Without a close of this day, these have their last price, moved by the beta: {names}."
        )
        yield BookDoubt("estimated_price", text, withholds=False)


def _of_tracker(share: Share) -> Iterator[BookDoubt]:
    root, today, usual = share.known.root, share.today, share.known.usual_ratio
    ratio = f"{root}'s ratio to the index, {today.units:.5g},"
    if abs(today.units / usual - 1) > _ODD_RATIO:
        text = (
            f"{ratio} is far from the usual {usual:g}. Correct its price of {to_date(today.day)}, "
            f"or after a split set scale under [products.{root}]."
        )
        yield BookDoubt("odd_price", text)
    elif not today.is_exact:
        fix = "load its closes"
        why = {
            PriceSource.ASSUMED: f"is assumed, as no file gives its price at a close; {fix}",
            PriceSource.INDEX: f"is old: its last price is of {to_date(today.day)}; {fix}",
        }.get(today.source, "is estimated, as the index's own close is not loaded")
        yield BookDoubt("estimated_price", f"{ratio} {why}.", withholds=False)
    if share.is_chain_refused:
        text = (
            f"{root}'s chain of this day repeats the one before or is far from its price, so its "
            "options are marked on the index's smile."
        )
        yield BookDoubt("estimated_price", text, withholds=False)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
