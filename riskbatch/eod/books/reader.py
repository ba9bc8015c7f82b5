"""From the stored snapshots, fills and issued orders to each day's holdings."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskbatch.arrays import day_number, to_date
from riskbatch.desk.contracts import Contract, Listing
from riskbatch.desk.deliveries import FinalPrice
from riskbatch.desk.holdings import BookDoubt, Fill, Line, Snapshot
from riskbatch.desk.roles import IssuedOrder
from riskbatch.desk.settings import Mandate
from riskbatch.desk.uncovered import CountedShares, Uncovered, uncovered_lines
from riskbatch.eod.books.holdings import BookHoldings, DeskHoldings
from riskbatch.eod.books.replay import Replay
from riskbatch.eod.books.shares import ShareReader
from riskbatch.eod.context import JobContext
from riskbatch.market.contracts import root_code
from riskbatch.market.history import History
from riskbatch.market.share_prices import PriceSource
from riskbatch.store.access import stored_books, stored_doubts, stored_markets, stored_orders

_HIGHEST_STRIKE = 20  # times the underlying's level
_LONGEST_HOLIDAY = dt.timedelta(days=14)  # by which an expiry may be postponed
_LATELY = dt.timedelta(days=31)


@dataclass
class _StoredBook:
    """A `replay.BookSource`."""

    context: JobContext
    listing: Listing
    name: str
    fills: Sequence[Fill]
    snapshot_ids: dict[dt.date, int]
    first_fill: dt.date
    counted: CountedShares

    def __post_init__(self) -> None:
        self.snapshot_dates: Sequence[dt.date] = list(self.snapshot_ids)
        self._read = self.context.workspace.database.read
        self._uncovered: tuple[int | None, list[Uncovered]] = (None, [])

    def snapshot(self, date: dt.date, is_whole: bool) -> Snapshot:
        number, strikes = self.snapshot_ids[date], None if is_whole else self._strikes
        with self._read() as connection:
            place = (number, self.context.id)
            return stored_books.read_snapshot(
                connection, *place, self.listing, strikes, self.counted.proxies
            )

    def orders(self, first: dt.date, last: dt.date) -> list[IssuedOrder]:
        with self._read() as connection:
            place = (self.context.id, self.name, self.listing)
            return stored_orders.read(connection, *place, first, last)

    def had_fills_lately(self, date: dt.date) -> bool:
        if self.first_fill > date:
            return False
        with self._read() as connection:
            place = (self.context.id, self.name)
            span = date - _LATELY, date
            return stored_books.has_fills(connection, *place, *span, self.counted.proxies)

    def uncovered(self, snapshot_id: int | None) -> list[Uncovered]:
        if snapshot_id is not None and snapshot_id != self._uncovered[0]:
            with self._read() as connection:
                lines = stored_books.read_uncovered(connection, snapshot_id, self.counted)
            self._uncovered = snapshot_id, lines
        return self._uncovered[1]

    @cached_property
    def barriers_since(self) -> dict[tuple[Any, ...], dt.date]:
        with self._read() as connection:
            return stored_books.barriers_first_held(connection, self.name, self.context.id)

    @cached_property
    def _strikes(self) -> set[float]:
        return {fill.line.terms.strike for fill in self.fills if fill.line.terms.strike}


class BookReader:
    """Gives consecutive days, and reads each snapshot once."""

    def __init__(
        self,
        context: JobContext,
        listing: Listing,
        history: History,
        since: dt.date,
        shares: ShareReader,
        mandate: Mandate,
    ) -> None:
        """It serves the day `since` and those after it, up to the end of `history`."""
        self._context, self._listing, self._history, self._since = context, listing, history, since
        self._replays: dict[str, Replay] = {}
        self._shares, self._counted = shares, self._counted_under(mandate)
        proxies = self._counted.proxies
        with context.workspace.database.read() as connection:
            snapshots = stored_books.read_snapshots(connection)
            first_fills = stored_books.first_fills(connection, context.id, proxies)
            bearing = stored_books.bearing_from(since - _LONGEST_HOLIDAY, listing)
            fills = stored_books.read_fills(
                connection, context.id, listing, bearing, proxies=proxies
            )
            self._uncovered_fills = stored_books.read_uncovered_fills(connection, self._counted)
            self._ledger_doubts = stored_doubts.read_ledger_doubts(connection, context.id, proxies)
            self._confirmed = stored_doubts.read_confirmed(connection)
        self._books = [
            _StoredBook(
                context,
                listing,
                name,
                fills.get(name, []),
                dict(snapshots.get(name, ())),
                first_fills.get(name, dt.date.max),
                self._counted,
            )
            for name in sorted({*snapshots, *first_fills, *fills, *self._ledger_doubts})
        ]

    @property
    def has_books(self) -> bool:
        return bool(self._books)

    def serves(self, mandate: Mandate) -> bool:
        return self._counted_under(mandate) == self._counted

    def _counted_under(self, mandate: Mandate) -> CountedShares:
        trackers = {product.root for product in self._listing.of_type("tracker")}
        others = frozenset({self._listing.index, *trackers, *mandate.elsewhere})
        return CountedShares(frozenset(mandate.proxies), others)

    def with_fills_after(self, date: dt.date) -> set[str]:
        return {book.name for book in self._books if book.fills and book.fills[-1].date > date}

    def holdings(self, date: dt.date, since: dt.date, level: float) -> DeskHoldings | None:
        """`since` is the last day done. A book that has gone flat since is still included."""
        held = [book for stored in self._books if (book := self._book(stored, date, since, level))]
        roots = self._context.root_names
        for root in {line.contract.root for book in held for line in book.lines if line.contract}:
            roots[root_code(root)] = root
        return DeskHoldings(held, self._listing, roots) if held else None

    def _book(
        self, stored: _StoredBook, date: dt.date, since: dt.date, level: float
    ) -> BookHoldings | None:
        name = stored.name
        if name not in self._replays:
            self._replays[name] = Replay(stored, self._listing, self._final_price, self._since)
        replay = self._replays[name]
        # A snapshot without lines on this underlying is the one way to go flat without a fill.
        has_snapshot = any(since < day <= date for day in stored.snapshot_dates)
        was_held = has_snapshot and bool(replay.book.lines(day_number(since)))
        fills, breaks = replay.advance(date)
        lines = replay.book.lines(day_number(since))
        start = replay.snapshot_date or dt.date.min
        doubts = [*self._of_ledger(name, start, date), *replay.doubts(date, since)]
        doubts += self._of_splits(
            lines, start if replay.snapshot_date else stored.first_fill, since, date
        )
        doubts = [doubt for doubt in doubts if (name, doubt.message) not in self._confirmed]
        if not (lines or fills or was_held or any(doubt.withholds for doubt in doubts)):
            return None
        snapshot_id = stored.snapshot_ids.get(start)
        traded = (line for day, line in self._uncovered_fills.get(name, ()) if start < day <= date)
        has_barriers = any(line.terms.barrier for line in (*lines, *(fill.line for fill in fills)))
        return BookHoldings(
            name,
            snapshot_id,
            [self._checked(line, date, level) for line in lines],
            [fill for fill in fills if self._checked(fill.line, date, level).contract],
            breaks,
            stored.first_fill <= date,
            stored.barriers_since if has_barriers else {},
            uncovered_lines((*stored.uncovered(snapshot_id), *traded), date),
            doubts,
        )

    def _checked(self, line: Line, date: dt.date, level: float) -> Line:
        if not (line.contract and line.contract.share):
            return _in_scale(line, level)
        root, day = line.contract.share, min(day_number(date), self._history.days[-1])
        if (known := self._shares.known.get(root)) is None:
            problem = f"{root} is no tracker of {self._listing.index}; add it under [products]."
        elif known.beta is not None and not (known.days <= day).any():
            problem = f"No file gives a price of {root} by {to_date(day)}; load its closes."
        else:
            return _in_scale(line, level * known.usual_ratio)
        return line._replace(contract=None, problem=problem)

    def _of_splits(
        self, lines: list[Line], known_on: dt.date, since: dt.date, date: dt.date
    ) -> Iterator[BookDoubt]:
        """A split changes the count of shares without a fill."""
        for root in sorted(
            {it.contract.share for it in lines if it.contract} & self._counted.proxies
        ):
            span = day_number(min(known_on, since)), day_number(date)
            for day, factor in self._shares.known[root].leaps(*span):
                text = (
                    f"{root}'s price of {to_date(day)} is {factor:.3g} times the one before. If it "
                    "has split, that day's P&L is wrong, and only a later snapshot has its shares."
                )
                yield BookDoubt("odd_price", text, to_date(day) > known_on)

    def _of_ledger(self, name: str, start: dt.date, date: dt.date) -> Iterator[BookDoubt]:
        """A snapshot or an expiry settles what is held, and leaves the doubt to the P&L alone."""
        for doubt in self._ledger_doubts.get(name, ()):
            is_open = doubt.date > start and (doubt.expiry is None or doubt.expiry > date)
            if doubt.date <= date and (is_open or date - doubt.date <= _LATELY):
                yield BookDoubt("ledger_doubt", doubt.message, is_open)

    def _final_price(self, option: Contract) -> FinalPrice | None:
        """As in the option's last mark: the index's settlement, grown to the future's expiry."""
        days = self._history.days
        if option.share:
            known, day = self._shares.known[option.share], option.settles
            # Of a day without a market, the history is that of the next.
            until = days[min(int(np.searchsorted(days, day)), len(days) - 1)]
            final = known.at_expiry(day, self._history.until(until)) if day <= days[-1] else None
            return FinalPrice(final.price, final.source > PriceSource.STATEMENT) if final else None
        if not days[0] <= option.settles <= days[-1]:
            return None
        day = int(days[np.searchsorted(days, option.settles)])
        with self._context.workspace.database.read() as connection:
            curve = stored_markets.read_curve(connection, self._context.id, to_date(day))
        near, far = curve.forward(np.array([day, max(option.future_expiry, day)]))
        value, is_estimate = self._history.until(day).settlement(
            self._listing.instruments([option])
        )
        return FinalPrice(float(value[0] * far / near), bool(is_estimate[0]))


def _in_scale(line: Line, level: float) -> Line:
    if line.contract and max(line.contract.strike, line.contract.barrier) > _HIGHEST_STRIKE * level:
        problem = (
            f"The strike or barrier is over {_HIGHEST_STRIKE} times the level; check its scale."
        )
        return line._replace(contract=None, problem=problem)
    return line
