"""Which future hedges a book, and how a change of delta is spread over the months that it holds."""

from collections.abc import Mapping

from riskbatch.desk.contracts import Contract, Listing, Terms
from riskbatch.desk.settings import BookOrderSettings

Positions = Mapping[Contract, float]


def hedge_future(
    listing: Listing, held: Positions, day: int, settings: BookOrderSettings
) -> Contract:
    """The front month of the product that the book holds, else of the first that is allowed.

    Where there is none, it is one unit of the underlying.
    """
    allowed = [p for p in listing.of_type("future") if p.root not in settings.excluded_roots]
    roots = {contract.root for contract, quantity in held.items() if quantity}
    for product in [p for p in allowed if p.root in roots] + allowed:
        return listing.future(product, day + settings.roll_days + 1)
    return listing.contract(Terms("underlying", "", None, None, None, None))


def is_same_product(contract: Contract, front: Contract) -> bool:
    return (contract.kind, contract.root, contract.size) == (front.kind, front.root, front.size)


def spread_over_months(
    change: float, front: Contract, held: Positions, hedges: Positions, roll_by: int
) -> dict[Contract, float]:
    """The trades in one product that change its net position by `change` contracts.

    `held` is all that the book has of it, and `hedges` the part held as hedges. A month that is
    due is rolled, a hedge on the wrong side is closed, and a reduction closes held months before
    it opens the front one, so that no spread is left.
    """
    net = sum(held.values()) + change
    trades = {}
    for contract, quantity in held.items():
        is_due = 0 < contract.settles <= roll_by
        is_stray = len(held) > 1 and quantity * net <= 0 and contract in hedges
        trades[contract] = -quantity if is_due or is_stray else 0.0
    rest = change - sum(trades.values())
    for contract, quantity in sorted(held.items()):
        if not trades[contract] and quantity * rest < 0:
            trades[contract] = -quantity if abs(quantity) < abs(rest) else rest
            rest -= trades[contract]
    for contract, hedge in sorted(hedges.items()):  # one that lies against the book's own futures
        if is_same_product(contract, front) and contract.is_live(roll_by):
            left = hedge + trades.get(contract, 0.0)
            if hedge * left > 0 > left * rest:
                closed = -left if abs(left) < abs(rest) else rest
                trades[contract], rest = trades.get(contract, 0.0) + closed, rest - closed
    trades[front] = trades.get(front, 0.0) + rest
    return {contract: quantity for contract, quantity in trades.items() if quantity}
