"""The record of issued orders: adding to it, reading it, and crediting orders with their fills."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection
from itertools import groupby
from typing import Any

from sqlalchemy import Connection, bindparam, insert, or_, select, update

from riskbatch.desk.contracts import Listing, Terms
from riskbatch.desk.holdings import Line, with_contract
from riskbatch.desk.roles import ORDER_LIFE, IssuedOrder, OrderBook
from riskbatch.store.access import stored_books, stored_ledger
from riskbatch.store.schema import ledger
from riskbatch.store.schema.base import new_token, now
from riskbatch.store.schema.inputs import Day, Portfolio
from riskbatch.store.schema.results import BookDoubt, Order

_ISSUED = ledger.IssuedOrder
_SHARED = [column.name for column in Order.__table__.columns]
_FIGURES = [name for name in _SHARED if name not in ("day_id", "portfolio_id", "ordinal")]
_WITHHELD = select(BookDoubt.portfolio_id).filter_by(day_id=bindparam("day"), withholds=True)
_TO_SEND = (
    select(Order.__table__)
    .filter_by(day_id=bindparam("day"))
    .where(Order.portfolio_id.not_in(_WITHHELD))
    .order_by(Order.ordinal)
)
_RECORDED = select(_ISSUED.__table__).filter_by(day_id=bindparam("day")).order_by(_ISSUED.ordinal)


def issue(connection: Connection, day_id: int, is_hindsight: bool) -> list[str]:
    """Record a stored day's orders, unless they are withheld or on record already.

    Returns the books that have new orders to send.
    """
    orders = defaultdict(list)
    recorded: dict[int, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in connection.execute(_TO_SEND, {"day": day_id}):
        orders[row.portfolio_id].append(row._asdict())
    if not orders:
        return []
    for row in connection.execute(_RECORDED, {"day": day_id}):
        recorded[row.portfolio_id][row.issue].append([getattr(row, name) for name in _FIGURES])
    facts = {
        "issued_at": now(),
        "last_file_id": stored_ledger.last_file_id(connection),
        "is_hindsight": is_hindsight,
        "filled_quantity": 0.0,
    }
    rows = []
    for book, own in orders.items():
        last = max(recorded[book], default=0)
        if recorded[book][last] != [[order[name] for name in _FIGURES] for order in own]:
            rows += [{**order, **facts, "issue": last + 1} for order in own]
    if rows:
        connection.execute(insert(_ISSUED.__table__), rows)
        _touch(connection, {day_id})
    books = set() if is_hindsight else {row["portfolio_id"] for row in rows}
    return sorted(connection.scalars(select(Portfolio.name).where(Portfolio.id.in_(books))))


def read(
    connection: Connection,
    underlying_id: int,
    book: str,
    listing: Listing,
    first: dt.date,
    last: dt.date,
) -> list[IssuedOrder]:
    """Those of some days that a trader could have sent, with nothing filled."""
    query = (
        select(Day.date, _ISSUED.__table__)
        .join_from(Day, _ISSUED)
        .join(Portfolio)
        .where(Day.underlying_id == underlying_id, Day.date.between(first, last))
        .where(Portfolio.name == book, ~_ISSUED.is_hindsight)
        .order_by(Day.date, _ISSUED.issue, _ISSUED.ordinal)
    )
    orders = []
    for row in connection.execute(query):
        terms = Terms(row.type, row.root, row.expiry, row.strike, None, row.multiplier)
        if contract := with_contract(Line(0, terms, 0, "", None), listing).contract:
            key = row.day_id, row.issue, row.ordinal
            orders.append(IssuedOrder(key, row.date, contract, row.quantity, row.last_file_id))
    return orders


def credit_fills(
    connection: Connection,
    underlying_id: int,
    book: str,
    listing: Listing,
    first: dt.date,
    last: dt.date,
) -> None:
    """Bring up to date what was filled of the orders that fills or orders of some days bear on."""
    first, last = first - ORDER_LIFE, last + ORDER_LIFE
    orders = read(connection, underlying_id, book, listing, first - ORDER_LIFE, last + ORDER_LIFE)
    if not (concerned := [order for order in orders if first <= order.date <= last]):
        return
    fill, order_book = ledger.Fill, OrderBook()
    strikes = {order.contract.strike for order in orders}
    scales = {product.scale for product in listing.products}
    written = {round(strike * scale, 8) for strike in strikes for scale in scales}
    fills = stored_books.read_fills(
        connection,
        underlying_id,
        listing,
        Portfolio.name == book,
        fill.date.between(orders[0].date, concerned[-1].date + ORDER_LIFE),
        or_(fill.strike.is_(None), fill.strike.in_(written)),
    )
    order_book.add(orders)
    for _, of_day in groupby(fills.get(book, ()), key=lambda fill: fill.date):
        order_book.with_roles(list(of_day))
    own = _ISSUED.portfolio_id == select(Portfolio.id).filter_by(name=book).scalar_subquery()
    day_ids = {order.key[0] for order in concerned}
    key = (_ISSUED.day_id, _ISSUED.issue, _ISSUED.ordinal)
    query = select(*key, _ISSUED.filled_quantity).where(
        own, _ISSUED.day_id.between(*_span(day_ids))
    )
    stored = {tuple(row[:3]): row[3] for row in connection.execute(query)}
    changed = [order for order in concerned if stored[order.key] != order.filled]
    for order in changed:
        is_it = (column == value for column, value in zip(key, order.key, strict=True))
        connection.execute(update(_ISSUED).where(own, *is_it).values(filled_quantity=order.filled))
    _touch(connection, {order.key[0] for order in changed})


def _span(numbers: Collection[int]) -> tuple[int, int]:
    return min(numbers), max(numbers)


def _touch(connection: Connection, day_ids: Collection[int]) -> None:
    """Have these days' issued orders published again."""
    for part in stored_ledger.in_parts(day_ids):
        connection.execute(update(Day).where(Day.id.in_(part)).values(orders_token=new_token()))
