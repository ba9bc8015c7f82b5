"""What the user said about a file, in options and in job files."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, get_args

from riskbatch.desk.contracts import Listing
from riskbatch.desk.products import PRODUCTS, index_of
from riskbatch.errors import RiskbatchError
from riskbatch.feeds import Precedents
from riskbatch.ingest.cells.names import known_underlying, plain_name
from riskbatch.ingest.settings import DateOrder, DecimalMark, InputSettings, is_encoding

_INDICES = frozenset(product.index for product in PRODUCTS)


class KnownExchange(Protocol):
    listing: Listing

    def local(self, time: dt.datetime) -> dt.datetime: ...

    def in_utc(self, time: dt.datetime) -> dt.datetime: ...

    def session_of(self, time: dt.datetime) -> dt.date: ...


@dataclass(frozen=True)
class Request:
    underlying: str | None = None
    date: dt.date | None = None
    positions: bool = False
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    jobs: Mapping[str, InputSettings] = field(default_factory=dict)
    trades: bool = False
    book: str | None = None
    role: str | None = None
    is_hypothetical: bool = False  # trades for a what-if, which need no date or price
    is_trial: bool = False  # of a layout that a refusal might suggest
    precedents: Precedents = field(default_factory=dict)
    folder: str = ""  # of the inbox, if its name tells the file's kind
    exchanges: Callable[[str], KnownExchange] | None = None  # by underlying
    # Roots that a job file adds, with their index; and those that are underlyings in their own
    # right here, as XSP is for a desk that loads its quotes.
    indices: Mapping[str, str] = field(default_factory=dict)
    expiry: dt.date | None = None
    quoted: Collection[str] = ()  # the underlyings that have quotes
    books: Mapping[str, str] = field(default_factory=dict)  # the stored ones, with an underlying
    # Whether an underlying's quotes have had a root and an expiry.
    is_quoted: Callable[[str, str, dt.date], bool] = lambda *_: False
    proxies: Collection[str] = ()  # the shares that some job counts by a beta
    sized: Collection[str] = ()  # the underlyings whose job or preset gives a multiplier

    def __post_init__(self) -> None:
        if self.date_order not in (None, *get_args(DateOrder)):
            raise RiskbatchError("--date-order must be dmy, mdy or ymd.")
        if self.decimal not in (None, *get_args(DecimalMark)):
            raise RiskbatchError("--decimal must be point or comma.")
        if self.encoding is not None and not is_encoding(self.encoding):
            raise RiskbatchError(f"{self.encoding} is not an encoding; try cp1252, cp932 or cp950.")
        if self.underlying is not None and not plain_name(self.underlying):
            raise RiskbatchError("--underlying is empty; give a name such as SPX.")
        if self.book is not None and not self.book.strip():
            raise RiskbatchError("--book is empty; give the book's name.")
        if self.role not in (None, "hedge", "own"):
            raise RiskbatchError("--role must be hedge or own.")

    @property
    def kind(self) -> str | None:
        """The one kind of file that the command takes."""
        return "trades" if self.trades else "positions" if self.positions else None

    def under_index(self, underlying: str, root: str, is_future: bool) -> tuple[str, str]:
        """A book's line on a product such as ES or XSP stands under its index, with that root."""
        index = self.indices.get(underlying) or index_of(underlying, is_future) or underlying
        return index, root if index == underlying else root or underlying

    def tracked_by(self, root: str) -> str:
        """The index of a tracker; '' for any other name, and for one that is an underlying here."""
        index = self.under_index(root, "", False)[0]
        if index == root or not self.listing(index).named(root, "tracker"):
            return ""
        return index

    def covers(self, underlying: str) -> bool:
        """Whether it has a job or quotes here, or is an index whose products are known."""
        is_own = underlying in self.jobs or underlying in self.quoted or underlying == self.wanted
        return is_own or underlying in _INDICES

    def listing(self, underlying: str) -> Listing:
        if self.exchanges:
            return self.exchanges(underlying).listing
        return Listing(tuple(p for p in PRODUCTS if p.index == underlying), lambda day: day)

    def in_utc(self, underlying: str, time: dt.datetime) -> dt.datetime:
        """Without a zone, as times are stored. One that had none is taken as the exchange's."""
        if self.exchanges and self.covers(underlying):
            time = self.exchanges(underlying).in_utc(time)
        return (time.astimezone(dt.UTC) if time.tzinfo else time).replace(tzinfo=None)

    @cached_property
    def wanted(self) -> str | None:
        """The stored name of the underlying that was asked for."""
        return self.identify(self.underlying)[0] if self.underlying else None

    def identify(self, text: str) -> tuple[str, str]:
        """The underlying that a name stands for, and the option root if the name is one."""
        name = plain_name(text)
        if name in self.jobs:
            return name, ""
        for underlying, settings in self.jobs.items():
            if name in map(plain_name, settings.aliases):
                return underlying, known_underlying(name)[1]
        return known_underlying(name)

    def job_default(self, key: str) -> Any:
        """An [input] key of the job asked for, else the one value that the jobs agree on."""
        if self.wanted and self.wanted in self.jobs:
            return getattr(self.jobs[self.wanted], key)
        values = {getattr(settings, key) for settings in self.jobs.values()} - {None}
        return values.pop() if len(values) == 1 else None

    def accepts_american(self, underlying: str) -> bool:
        return underlying in self.jobs and self.jobs[underlying].accept_american
