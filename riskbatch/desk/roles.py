"""Which fills answer the orders that were issued, and so are hedges."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from riskbatch.desk.contracts import Contract
from riskbatch.desk.holdings import HEDGE, OWN, BookDoubt, Fill, repeat_doubt

ORDER_LIFE = dt.timedelta(days=14)  # for which a fill answers an order: the longest holiday
_NEAR_STRIKE, _NEAR_DAYS = 0.03, 35  # within which another option stands in for an ordered one


@dataclass(eq=False)
class IssuedOrder:
    key: tuple[int, ...]  # the day's id, the issue, and the order's place in it
    date: dt.date
    contract: Contract
    quantity: float
    last_file: int  # the last that had been loaded when it was issued
    traded: float = 0.0  # contracts that may have answered it, or another order like it
    filled: float = 0.0  # those that are credited to this one
    booked_early: Fill | None = None  # a fill of it that bears the order's own date

    @property
    def left(self) -> float:
        return max(abs(self.quantity) - self.traded, 0.0)

    def could_cause(self, fill: Fill) -> bool:
        """A backtest loads its fills first, so a day's first orders count whenever they came."""
        was_known = self.last_file < fill.first_file
        if fill.date == self.date:  # the orders' own CSV, loaded with its date unchanged
            return was_known and fill.line.role == HEDGE
        return self.date < fill.date <= self.date + ORDER_LIFE and (was_known or self.key[1] == 1)


class OrderBook:
    """Takes one book's fills a day at a time, in order.

    An unfilled order is repeated on the next night, so a fill uses up every order that it could
    answer, and not just the one that is credited with it.
    """

    def __init__(self) -> None:
        self._orders: dict[Hashable, list[IssuedOrder]] = defaultdict(list)
        self._by_date: dict[dt.date, list[IssuedOrder]] = defaultdict(list)
        self._answered: set[int] = set()  # the rows of fills that an order wholly asked for

    def add(self, orders: Iterable[IssuedOrder]) -> None:
        """Those that it has already are passed over."""
        for order in orders:
            if any(known.key == order.key for known in self._by_date[order.date]):
                continue
            self._orders[order.contract.series, order.quantity > 0].append(order)
            self._by_date[order.date].append(order)

    def with_roles(self, fills: Sequence[Fill]) -> list[Fill]:
        """A fill without a role is a hedge up to the size ordered, and is split if it is larger."""
        parts = []
        for fill in sorted(fills, key=lambda fill: fill.line.role != HEDGE):
            size, order = self._answer(fill)
            self._answered.update([fill.row_id] * (size == abs(fill.quantity)))
            if order is None or fill.line.role:
                parts.append(fill)
                continue
            contract = fill.line.contract
            if contract and not contract.is_root_given:
                fill = fill.with_line(contract=order.contract)
            ordered = math.copysign(size, fill.quantity)
            parts.append(fill.with_line(quantity=ordered, role=HEDGE))
            if ordered != fill.quantity:
                parts.append(fill.with_line(quantity=fill.quantity - ordered)._replace(fees=0.0))
        return parts

    def doubts(self, fills: Sequence[Fill]) -> Iterator[tuple[Fill, BookDoubt]]:
        """Of one day's fills, once they have their roles."""
        yield from self._substitutes(fills)
        for fill in (fill for fill in fills if fill.line.role != OWN and not fill.is_settlement):
            contract = fill.line.contract
            for order in self._orders.get((contract and contract.series, fill.quantity > 0), ()):
                early = order.booked_early
                is_next = order.date == self._last_night(fill.date)
                if early and is_next and fill.row_id not in self._answered:
                    yield fill, repeat_doubt(fill, early, "bears its order's own date")
                    break

    def _last_night(self, date: dt.date) -> dt.date | None:
        """The latest with orders that a fill of a date could answer."""
        return max((day for day in self._by_date if date - ORDER_LIFE <= day < date), default=None)

    def _substitutes(self, fills: Sequence[Fill]) -> Iterator[tuple[Fill, BookDoubt]]:
        """The fills that lie next to an order left unfilled."""
        date = fills[0].date
        night = self._last_night(date)
        unfilled = [order for order in self._by_date[night] if order.left] if night else []
        for fill in (fill for fill in fills if not fill.line.role and not fill.is_settlement):
            order = next((o for o in unfilled if o.could_cause(fill) and _is_like(fill, o)), None)
            if order and fill.line.contract:
                text = (
                    f"The fill of {fill.quantity:+g} {fill.line.contract.terms.name} on {date} "
                    f"({fill.source}) counts as the book's own, but looks like a substitute for "
                    f"the order of {order.quantity:+g} {order.contract.terms.name}. If it is a "
                    f"hedge, `riskbatch trades mark {fill.row_id} --as hedge`; if not, `--as own`."
                )
                yield fill, BookDoubt("substitute_fill", text, withholds=False)

    def _answer(self, fill: Fill) -> tuple[float, IssuedOrder | None]:
        contract, size = fill.line.contract, abs(fill.quantity)
        if contract is None or fill.line.role == OWN or fill.is_settlement or not size:
            return 0.0, None
        alike = self._orders.get((contract.series, fill.quantity > 0), ())
        orders = sorted(
            (order for order in alike if order.left and order.could_cause(fill)),
            key=lambda order: (order.date < fill.date, order.date, order.left == size, order.key),
            reverse=True,
        )
        if not orders:
            return 0.0, None
        ordered = to_credit = min(size, max(order.left for order in orders))
        for order in orders:
            credit = min(to_credit, order.left)
            if order.date == fill.date and (credit or order.left == size):
                order.booked_early = fill
            order.filled += math.copysign(credit, order.quantity)
            order.traded, to_credit = order.traded + size, to_credit - credit
        return ordered, orders[0]


def _is_like(fill: Fill, order: IssuedOrder) -> bool:
    ours, wanted = fill.line.contract, order.contract
    if ours is None or ours.kind != wanted.kind or fill.quantity * order.quantity <= 0:
        return False
    is_near = abs(ours.settles - wanted.settles) <= _NEAR_DAYS or not ours.is_option
    return is_near and abs(ours.strike - wanted.strike) <= _NEAR_STRIKE * wanted.strike
