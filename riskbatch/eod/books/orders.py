"""The accounts that orders are made for: what each book really holds, and its paper account."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from riskbatch.desk.book_figures import BookFigures
from riskbatch.desk.contracts import Contract, Listing
from riskbatch.desk.holdings import HEDGE, Line
from riskbatch.desk.limits import limits_of
from riskbatch.desk.orders.board import Account
from riskbatch.desk.orders.paper import STRATEGY, StoredLines
from riskbatch.desk.settings import Mandate
from riskbatch.eod.books.holdings import DeskHoldings
from riskbatch.eod.checkpoint import DeskMemory
from riskbatch.hedging.instruments import Kind, is_linear


def real_accounts(
    holdings: DeskHoldings,
    figures: Sequence[BookFigures],
    mandate: Mandate,
    last_orders: StoredLines,
) -> list[Account]:
    books, accounts = holdings.books, []
    for number, (held, measured) in enumerate(zip(holdings.held, figures, strict=True)):
        day = measured.own.conditions.market.day
        is_own = (books.book == number) & books.is_live(day) & ~books.is_hedge & (books.units != 0)
        is_own &= ~is_linear(books.instruments)
        own = [line for line in held.lines if line.role == ""]
        own_futures = (line for line in own if line.contract and line.contract.kind == Kind.FUTURE)
        filled = {
            fill.line.contract: fill.quantity
            for fill in held.fills
            if fill.line.contract and fill.line.role == HEDGE
        }
        accounts.append(
            Account(
                measured.own,
                books.instruments[is_own],
                books.units[is_own],
                live_positions(own_futures, day),
                live_positions((line for line in held.lines if line.role == HEDGE), day),
                mandate.orders.of_book(held.name),
                limits_of(mandate.limits, held.name),
                last_orders.live(held.name, holdings.listing, day) | filled,
                live_positions(
                    (line for line in own if line.contract and line.contract.is_share), day
                ),
            )
        )
    return accounts


def on_paper(real: Account, book: str, listing: Listing, last: DeskMemory) -> Account:
    """The paper account keeps to its own futures: the book's are part of what it hedges."""
    place = book, listing, real.own.conditions.market.day
    return replace(
        real,
        own=replace(real.own, record=(book, STRATEGY)),
        own_futures={},
        hedges=last.paper.live(*place),
        just_traded=last.paper_orders.live(*place),
    )


def live_positions(lines: Iterable[Line], day: int) -> dict[Contract, float]:
    totals: dict[Contract, float] = {}
    for line in lines:
        if line.contract and line.contract.is_live(day):
            totals[line.contract] = totals.get(line.contract, 0.0) + (line.quantity or 0.0)
    return {contract: total for contract, total in totals.items() if total}
