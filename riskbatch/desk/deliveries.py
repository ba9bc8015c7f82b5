"""An option on a future that ends in the money turns into the future, once.

A delivery is two fills, as brokers book it: the option leaves at no price, and the future comes at
the strike. The option's intrinsic value so counts only in the future.
"""

import datetime as dt
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from riskbatch.arrays import day_number, to_date
from riskbatch.desk.contracts import Contract, Listing
from riskbatch.desk.holdings import HEDGE, BookDoubt, Fill, Line, Snapshot
from riskbatch.desk.running_book import Parts, Positions
from riskbatch.hedging.instruments import Kind

_BOOKED_WITHIN = 5  # days after an expiry, by which a broker has booked it
# Within these shares of the level from the strike, our price of the future does not decide it.
_TOO_CLOSE, _TOO_CLOSE_FOR_AN_ESTIMATE = 0.001, 0.01


class FinalPrice(NamedTuple):
    """Of the future, when an option on it expired."""

    price: float
    is_estimate: bool


@dataclass
class _Expiry:
    option: Contract
    future: Contract
    quantity: float  # of the option
    final: FinalPrice | None
    delivered: float = 0.0  # options, by our price or by a statement
    confirmed: float = 0.0  # those of them that a statement has shown

    @property
    def direction(self) -> float:
        return math.copysign(1, self.quantity if self.option.kind == Kind.CALL else -self.quantity)


class Deliveries:
    """Of one book. `final_price` gives None for an expiry before the first market."""

    def __init__(
        self, listing: Listing, final_price: Callable[[Contract], FinalPrice | None]
    ) -> None:
        self._listing, self._final_price = listing, final_price
        self._expiries: dict[Contract, _Expiry] = {}
        self._settled_until = dt.date.min  # by a snapshot

    def due(self, held: Mapping[Contract, Parts], date: dt.date) -> list[Fill]:
        """The fills for the options that have expired by a date, and have not been seen yet."""
        fills = []
        for option, parts in held.items():
            if option.future_expiry and option.settles <= day_number(date) and parts.total:
                is_new = option not in self._expiries
                if is_new and (expiry := self._expire(option, parts.total)) and expiry.delivered:
                    for role, quantity in zip(("", HEDGE), parts, strict=True):
                        fills += _delivery(expiry, to_date(option.settles), abs(quantity), role)
        return fills

    def recognised(self, fill: Fill, held: Mapping[Contract, Parts]) -> Fill:
        """A plain fill is a delivery if it is for all of an expired option, at its very strike."""
        future, day = fill.line.contract, day_number(fill.date)
        if future is None or future.kind != Kind.FUTURE or fill.line.role == HEDGE:
            return fill
        for option, parts in held.items():
            if option.future_expiry > option.settles and abs(parts.total) == abs(fill.quantity):
                expiry = self._expiries.get(option) or _Expiry(option, future, parts.total, None)
                is_just_over = 0 <= day - option.settles <= _BOOKED_WITHIN
                if is_just_over and not expiry.confirmed and _is_cause(expiry, fill):
                    return fill._replace(is_settlement=True)
        return fill

    def stated(self, rows: Sequence[Fill], held: Mapping[Contract, Parts]) -> Iterator[Fill]:
        """What a statement's settlement rows add to that: fees, and deliveries of their own."""
        for row in rows:
            future, size = row.line.contract, abs(row.quantity)
            yield row.with_line(quantity=0.0)
            if future is None or not size:
                continue
            day = day_number(row.date)
            for expiry in self._expiries.values():
                if _is_cause(expiry, row) and 0 <= day - expiry.option.settles <= _BOOKED_WITHIN:
                    shown = min(size, abs(expiry.quantity) - expiry.confirmed)
                    expiry.confirmed, size = expiry.confirmed + shown, size - shown
                    missed = max(expiry.confirmed - expiry.delivered, 0.0)
                    expiry.delivered += missed
                    yield from _delivery(expiry, row.date, missed, "")
            for option, parts in sorted(held.items()):  # assigned before its expiry
                if size and option.future_expiry and option.is_live(day) and parts.total:
                    early = _Expiry(option, future, parts.total, None)
                    if self._listing.named(option.root, "future") and _is_cause(early, row):
                        taken, size = min(size, abs(parts.total)), max(size - abs(parts.total), 0)
                        yield from _delivery(early, row.date, taken, "" if parts.own else HEDGE)
            if size:
                yield row.with_line(quantity=math.copysign(size, row.quantity))._replace(fees=0.0)

    def awaited_by(self, snapshot: Snapshot, expected: Mapping[Contract, Parts]) -> Positions:
        """The futures that a snapshot lacks because it still lists their expired options."""
        self._settled_until = snapshot.date - dt.timedelta(1)
        day, listed, awaited = day_number(snapshot.date), Positions(), Positions()
        for line in snapshot.lines:
            if line.contract:
                listed[line.contract] = listed.get(line.contract, 0.0) + (line.quantity or 0.0)
        for option, quantity in listed.items():
            if option.future_expiry and quantity and option.settles <= day:
                is_known = option in self._expiries
                expiry = self._expiries.get(option) or self._expire(option, quantity)
                if expiry is None or day - option.settles > _BOOKED_WITHIN:
                    continue
                held = expected.get(expiry.future, Parts()).total
                if not (is_known and listed.get(expiry.future, 0.0) == held):
                    futures = expiry.direction * expiry.delivered
                    awaited[expiry.future] = awaited.get(expiry.future, 0.0) + futures
        for option, expiry in self._expiries.items():
            expiry.confirmed = expiry.confirmed if option in listed else abs(expiry.quantity)
        return awaited

    def doubts(self, date: dt.date, since: int) -> Iterator[BookDoubt]:
        """Of the expiries that no statement or snapshot has shown."""
        for option, expiry in sorted(self._expiries.items()):
            is_open = expiry.confirmed < abs(expiry.quantity) and expiry.future.is_live(
                day_number(date)
            )
            if not is_open or to_date(option.settles) <= self._settled_until:
                continue
            what, final = f"{expiry.quantity:+g} {option.terms.name}", expiry.final
            futures = f"{expiry.direction * abs(expiry.quantity):+g} {expiry.future.terms.name}"
            margin = _TOO_CLOSE_FOR_AN_ESTIMATE if final and final.is_estimate else _TOO_CLOSE
            if final is None or abs(final.price / option.strike - 1) < margin:
                why = "too near its strike" if final else "before the first quotes"
                text = (
                    f"{what} expired {why} to tell whether it delivered {futures}; it is taken as "
                    f"{'delivered' if expiry.delivered else 'lapsed'}."
                )
                yield BookDoubt("uncertain_delivery", text)
            elif expiry.delivered and option.settles > since:
                text = f"{what} expired in the money, so the book now holds {futures}."
                yield BookDoubt("delivery", text, withholds=False)

    def _expire(self, option: Contract, quantity: float) -> _Expiry | None:
        if (future := self._listing.delivered_by(option)) is None:
            return None
        expiry = self._expiries[option] = _Expiry(
            option, future, quantity, self._final_price(option)
        )
        gap = expiry.final.price - option.strike if expiry.final else 0.0
        if (gap if option.kind == Kind.CALL else -gap) > 0:
            expiry.delivered = abs(quantity)
        return expiry


def _is_cause(expiry: _Expiry, row: Fill) -> bool:
    future = row.line.contract
    is_at_strike = math.isclose(expiry.option.terms.strike or 0, row.price or 0)
    is_same_size = future is not None and future.size == expiry.option.size
    return is_at_strike and is_same_size and expiry.direction * row.quantity > 0


def _delivery(expiry: _Expiry, date: dt.date, size: float, role: str) -> list[Fill]:
    legs = (
        (expiry.option, -math.copysign(size, expiry.quantity), 0.0),
        (expiry.future, expiry.direction * size, expiry.option.terms.strike),
    )
    return [
        Fill(date, Line(0, c.terms, quantity, role, None, c), price, 0.0, "", is_settlement=True)
        for c, quantity, price in legs
        if size
    ]
