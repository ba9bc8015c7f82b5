"""The books of one underlying on a day."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskbatch.arrays import Bools, Ints, day_number
from riskbatch.desk.contracts import Contract, Listing
from riskbatch.desk.holdings import HEDGE, BookDoubt, Fill, Line
from riskbatch.desk.marking import HoldingsArrays
from riskbatch.desk.reconciliation import Break
from riskbatch.desk.uncovered import Uncovered
from riskbatch.market.contracts import Records


class BookHoldings(NamedTuple):
    """What one book holds on a day, and how it came to."""

    name: str
    snapshot_id: int | None
    lines: list[Line]
    fills: list[Fill]  # the sound ones since the last day done
    breaks: list[tuple[dt.date, Break]]  # of the snapshots since then
    has_fills: bool  # it has ever had any
    barriers_since: dict[tuple[Any, ...], dt.date]
    uncovered: Sequence[Uncovered] = ()
    doubts: Sequence[BookDoubt] = ()


@dataclass(frozen=True)
class DeskHoldings:
    """Of several books. `lines`, `book` and `is_marked` cover every line of them all in turn."""

    held: list[BookHoldings]
    listing: Listing
    root_names: Mapping[int, str]  # by code, of the quotes and of these lines

    @property
    def names(self) -> list[str]:
        return [book.name for book in self.held]

    @cached_property
    def lines(self) -> list[Line]:
        return [line for book in self.held for line in book.lines]

    @cached_property
    def book(self) -> Ints:
        return np.repeat(np.arange(len(self.held)), [len(book.lines) for book in self.held])

    @cached_property
    def is_marked(self) -> Bools:
        return np.array([line.contract is not None for line in self.lines], dtype=bool)

    @cached_property
    def books(self) -> HoldingsArrays:
        """The lines that can be marked."""
        lines, book = [line for line in self.lines if line.contract], self.book[self.is_marked]
        contracts = [line.contract for line in lines if line.contract]
        return HoldingsArrays(
            self.names,
            book,
            self.instruments(book, contracts),
            np.array([line.units for line in lines]),
            np.array([line.role == HEDGE for line in lines], dtype=bool),
            contracts,
        )

    def of(self, books: slice) -> "DeskHoldings":
        return replace(self, held=self.held[books])

    def instruments(self, book: Ints, contracts: list[Contract]) -> Records:
        """With each barrier live from the day on which its book first held it."""
        instruments = self.listing.instruments(contracts)
        for row in np.flatnonzero(instruments["barrier"]):
            _, _, *terms, _ = contracts[row].terms
            since = self.held[book[row]].barriers_since.get(tuple(terms), dt.date.max)
            instruments["since"][row] = day_number(since)
        return instruments
