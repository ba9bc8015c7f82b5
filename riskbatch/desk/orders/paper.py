"""The paper account: hedges that follow the optimiser's own orders, filled at each day's marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from riskbatch.arrays import day_number, to_date
from riskbatch.desk.contracts import Contract, Listing, Terms
from riskbatch.desk.orders.planning import Order, Plan
from riskbatch.hedging.portfolios import Portfolios, Role
from riskbatch.sparse import from_cells

STRATEGY = "optimised"


class PaperLine(NamedTuple):
    contract: Contract
    quantity: float  # after the day's orders
    traded: float
    cost: float


@dataclass(frozen=True)
class StoredLines:
    """They are stored as JSON, so they are plain values."""

    # By book: type, root, expiry, strike, multiplier, quantity and the cost of trading one.
    books: dict[str, list[list[Any]]] = field(default_factory=dict)

    def join(self, other: Self) -> Self:
        """With those of other books."""
        return type(self)(self.books | other.books)

    def live(self, book: str, listing: Listing, day: int) -> dict[Contract, float]:
        """Those that have not settled by a day."""
        return {c: n for c, n, _ in self.lines(book, listing) if n and c.is_live(day)}

    def lines(self, book: str, listing: Listing) -> list[tuple[Contract, float, float]]:
        return [
            (listing.contract(Terms(kind, root, day and to_date(day), strike, None, size)), n, cost)
            for kind, root, day, strike, size, n, cost in self.books.get(book, ())
        ]

    @staticmethod
    def entry(contract: Contract, quantity: float, unit_cost: float) -> list[Any]:
        kind, root, expiry, strike, _, multiplier = contract.terms
        return [kind, root, expiry and day_number(expiry), strike, multiplier, quantity, unit_cost]


class PaperAccount(StoredLines):
    """The hedges that each book's paper account holds."""


def stored_orders(plans: Mapping[str, Plan]) -> StoredLines:
    return StoredLines(
        {
            book: [StoredLines.entry(order.contract, order.quantity, 0.0) for order in plan.orders]
            for book, plan in plans.items()
        }
    )


def follow(held: dict[Contract, float], orders: Sequence[Order]) -> list[PaperLine]:
    """A line for each contract held before or after the orders."""
    filled = {order.contract: order for order in orders}
    lines = []
    for contract in sorted({**filled, **held}):
        traded, cost = (
            (order.quantity, order.cost) if (order := filled.get(contract)) else (0.0, 0.0)
        )
        lines.append(PaperLine(contract, held.get(contract, 0.0) + traded, traded, cost))
    return lines


def as_portfolios(books: dict[str, list[PaperLine]], listing: Listing) -> Portfolios:
    """A row for each book's hedges, and an instrument for each of its lines in turn."""
    lines = [line for held in books.values() for line in held]
    rows = np.repeat(np.arange(len(books)), [len(held) for held in books.values()])
    units = np.array([line.quantity * line.contract.size for line in lines])
    weights = from_cells(units, rows, np.arange(len(lines)), (len(books), len(lines)))
    weights.eliminate_zeros()
    instruments = listing.instruments([line.contract for line in lines])
    return Portfolios(list(books), np.full(len(books), Role.PAPER), instruments, weights)


def turnover(
    old: PaperAccount, new: PaperAccount, book: str, listing: Listing, day: int
) -> tuple[float, float, float]:
    """Units of futures and of options traded from an earlier day's hedges to these, and the cost.

    A contract that is no longer in `new` costs what it did on the earlier day.
    """
    change: dict[Contract, float] = {}
    unit_costs = {}
    for sign, account in ((-1, old), (1, new)):
        for contract, quantity, unit_cost in account.lines(book, listing):
            if contract.is_live(day):
                change[contract] = change.get(contract, 0.0) + sign * quantity
                unit_costs[contract] = unit_cost
    futures, options = (
        sum(
            abs(n) * _usual_units(c, listing) for c, n in change.items() if c.is_option == is_option
        )
        for is_option in (False, True)
    )
    return futures, options, sum(abs(n) * unit_costs[c] for c, n in change.items())


def _usual_units(contract: Contract, listing: Listing) -> float:
    tracker = listing.named(contract.share, "tracker")
    return contract.size * (tracker.scale if tracker else 1.0)
