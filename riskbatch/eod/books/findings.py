"""What is doubtful about the books on a day, and whether that withholds their orders."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from riskbatch.desk.greeks import unit_greeks
from riskbatch.desk.holdings import BookDoubt
from riskbatch.desk.orders.planning import Plan
from riskbatch.desk.orders.summary import expiry_ahead
from riskbatch.desk.settings import OrderSettings
from riskbatch.desk.share_notes import share_doubts
from riskbatch.desk.uncovered import uncovered_doubt
from riskbatch.eod.books.holdings import DeskHoldings
from riskbatch.findings import WITH_THE_ORDERS, Finding
from riskbatch.hedging.marks import Valuation
from riskbatch.market.day import Market

_NAMED = 5  # lines or contracts in one finding
_OWN_FINDINGS = ("incomplete_book", "position_break")  # these are worded below


def book_doubts(
    holdings: DeskHoldings,
    valuation: Valuation,
    market: Market,
    settings: OrderSettings,
    plans: Sequence[Plan] = (),
) -> list[list[BookDoubt]]:
    """For each book. `valuation` is of the lines that are marked."""
    books, curve = holdings.books, market.curve
    delta_money = unit_greeks(valuation, curve)[:, 0] * books.units * curve.level
    gross = np.bincount(books.book, np.abs(delta_money), len(holdings.held))
    found = []
    on_shares = share_doubts(books, valuation, market)
    for book, gross_delta, notes, plan in zip_longest(
        holdings.held, gross.tolist(), on_shares, plans
    ):
        is_allowed = settings.of_book(book.name).allow_uncovered
        doubts = [
            BookDoubt(
                "incomplete_book", f"line {it.number} is left out. {it.problem}", not is_allowed
            )
            for it in book.lines
            if it.problem
        ]
        if book.uncovered:
            doubts.append(uncovered_doubt(book.uncovered, gross_delta, is_allowed))
        doubts += [*book.doubts, *notes, *(expiry_ahead(plan) if plan else ())]
        if any(doubt.withholds for doubt in doubts):
            doubts = [it for it in doubts if not it.message.startswith(WITH_THE_ORDERS)]
        found.append(doubts)
    return found


def book_findings(holdings: DeskHoldings, doubts: list[list[BookDoubt]]) -> Iterator[Finding]:
    for book, own in zip(holdings.held, doubts, strict=True):
        if unmarked := [line for line in book.lines if line.problem]:
            lines = " ".join(f"Line {line.number}: {line.problem}" for line in unmarked[:_NAMED])
            yield Finding(
                "incomplete_book", len(unmarked), f"Book {book.name} is incomplete. {lines}"
            )
        # A book that is kept by snapshots alone differs from its last one as a matter of course.
        if book.breaks and book.has_fills:
            named = "; ".join(
                f"{contract.terms.name} is {stated:g}, not {expected:g}"
                for _, (contract, expected, stated) in book.breaks[:_NAMED]
            )
            detail = (
                f"The snapshot of book {book.name} differs from the one before plus the fills, and "
                f"it counts: {named}. The view position_breaks has all."
            )
            yield Finding("position_break", len(book.breaks), detail)
        by_kind = defaultdict(list)
        for doubt in (doubt for doubt in own if doubt.kind not in _OWN_FINDINGS):
            by_kind[doubt.kind].append(doubt.message)
        for kind, messages in by_kind.items():
            yield Finding(kind, len(messages), f"Book {book.name}: {' '.join(messages[:_NAMED])}")
