"""Reading shares' prices from wherever files gave them, and trackers' chains."""

import datetime as dt
import statistics
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

from sqlalchemy import Connection, func, select

from riskbatch.arrays import day_number
from riskbatch.market.share_chain import ShareChain
from riskbatch.market.share_prices import PriceSource
from riskbatch.store import packing
from riskbatch.store.access.stored_books import COUNTING, is_fill_of_shares
from riskbatch.store.schema.inputs import (
    Close,
    Snapshot,
    TrackerChain,
    UncoveredPosition,
    Underlying,
)
from riskbatch.store.schema.ledger import Fill

Said = dict[str, list[tuple[int, PriceSource, float]]]  # by root: a day, a source and a price


def read_prices(
    connection: Connection,
    trackers: Collection[str],
    proxies: Collection[str],
    is_before_close: Callable[[dt.date, dt.datetime], bool],
) -> Said:
    """But for those of chains. Of a day's statements, the largest line counts."""
    roots, line = [*trackers, *proxies], UncoveredPosition
    said: Said = defaultdict(list)
    closes = select(Underlying.name, Close.date, Close.close).join(Close)
    for root, date, close in connection.execute(closes.where(Underlying.name.in_(roots))):
        said[root] += [(day_number(date), PriceSource.CLOSE, close)] if close else []
    stated: Any = (
        select(line.symbol, Snapshot.date, Snapshot.taken_at, line.market_value / line.quantity)
        .join_from(line, Snapshot)
        .where(line.symbol.in_(roots), line.quantity != 0, line.market_value != 0)
        .where(Snapshot.id.in_(COUNTING))
        .order_by(func.abs(line.quantity), func.abs(line.market_value))
    )
    prices = _prices_of_fills(connection, proxies) if proxies else {}
    for root, date, time, price in connection.execute(stated):
        is_early = time is not None and is_before_close(date, time)
        prices[root, date, PriceSource.DURING_THE_DAY if is_early else PriceSource.STATEMENT] = abs(
            price
        )
    for (root, date, source), price in prices.items():
        said[root].append((day_number(date), source, price))
    return said


def _prices_of_fills(
    connection: Connection, roots: Collection[str]
) -> dict[tuple[str, dt.date, PriceSource], float]:
    """Each day's median."""
    query = select(Fill.root, Fill.date, Fill.price).where(Fill.status == "live", Fill.price > 0)
    traded = defaultdict(list)
    for root, date, price in connection.execute(query.where(is_fill_of_shares(roots))):
        traded[root, date, PriceSource.DURING_THE_DAY].append(price or 0.0)
    return {key: statistics.median(prices) for key, prices in traded.items()}


def read_chain_days(
    connection: Connection, roots: Collection[str]
) -> tuple[Said, dict[tuple[str, int], bool]]:
    """The prices that chains give; and for each root and day, whether it repeats the one before."""
    chain = TrackerChain
    query = select(chain.root, chain.date, chain.spot, chain.forward, chain.checksum)
    query = query.where(chain.root.in_(roots)).order_by(chain.root, chain.date)
    said: Said = defaultdict(list)
    repeats, last = {}, None
    for root, date, spot, forward, checksum in connection.execute(query):
        is_repeat = repeats[root, day_number(date)] = last == (root, checksum)
        if not is_repeat and (price := spot or forward):
            said[root].append(
                (day_number(date), PriceSource.STATEMENT if spot else PriceSource.CHAIN, price)
            )
        last = root, checksum
    return said, repeats


def read_chain(connection: Connection, root: str, date: dt.date) -> ShareChain:
    query = select(TrackerChain.quotes).filter_by(root=root, date=date)
    return packing.unpack(ShareChain, connection.execute(query).scalar_one())
