"""What the ledger holds: statements, their rows as they were said, and the user's marks on them."""

import datetime as dt
import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

# A reversal is a cancellation whose quantity is known to be the opposite of its fill's. A
# settlement is a row of an expiry or an assignment that carries a fee or delivers a future.
Event = Literal["fill", "cancellation", "reversal", "settlement"]
Meaning = Literal["hedge", "own", "void", "traded"]

CORRECTED_WITHIN = dt.timedelta(days=92)  # how far a fill may lie from the row that corrects it
_IN_SCIENTIFIC_NOTATION = re.compile(r"\d(?:[.,]\d+)?E\+\d+", re.IGNORECASE)
# An execution at Interactive Brokers. A correction differs only after the last point.
_EXECUTION = re.compile(r"((?:[0-9a-f]{8}\.){2}[0-9a-f]{2}(?:\.[0-9a-f]{2})*)\.(\d\d)")
_SPREADSHEET_DIGITS = 15


@dataclass(frozen=True, eq=False)
class Statement:
    """What one file says of one book."""

    number: int  # the file's place in the order of loading
    name: str
    feed: str  # equal for files of one kind of export, whose ids and clocks can be compared
    account: str  # as the file names it, whatever book it was loaded into
    is_brokers: bool
    first: dt.date  # the calendar days that it covers
    last: dt.date
    as_of: dt.date  # the last day that it knows of
    content: str  # equal for copies of one file
    first_loaded: int  # the number of the first such copy
    replaces_days: bool = False
    is_replaced: bool = False  # by the same file, taken again
    is_removed: bool = False
    is_migrated: bool = False  # it has only the rows that an earlier release kept

    @property
    def rank(self) -> tuple[dt.date, int]:
        """Larger for a later statement."""
        return self.as_of, self.first_loaded


@dataclass(frozen=True, eq=False)
class Row:
    id: int
    statement: Statement
    line: int
    date: dt.date  # the session
    series: Hashable  # its contract but for the root, which not every export gives
    root: str
    quantity: float | None
    price: float | None
    fees: float = 0.0
    role: str = ""
    trade_id: str = ""
    event: Event = "fill"
    effect: str = ""  # open or close
    time: dt.datetime | None = None
    calendar_day: dt.date | None = None  # where that is not the session's
    posted: tuple[dt.date, dt.date] | None = None  # the broker booked it within these days
    execution_id: str = ""
    transaction_id: str = ""  # of this very row, where a rebooking keeps the trade's id
    amount_gap: float = 0.0  # by how much its amount differs from its quantity times its price
    may_be_cut: bool = False  # the file stops here, without a line end
    old_status: str = ""  # as an earlier release left it

    @cached_property
    def key(self) -> str:
        return trade_key(self.trade_id)

    @property
    def look(self) -> Hashable:
        return self.date, self.series, self.quantity, self.rounded_price

    @property
    def rounded_price(self) -> float | None:
        """A spreadsheet saves 151.20999999999998 as 151.21."""
        return None if self.price is None else round(self.price, 6)

    @property
    def is_cancellation(self) -> bool:
        return self.event in ("cancellation", "reversal")

    @property
    def may_cancel(self) -> bool:
        is_said = may_cancel(self.event, self.trade_id, self.quantity, self.price)
        return is_said and not self.statement.is_migrated

    @property
    def execution(self) -> tuple[str, int] | None:
        return execution_of(self.execution_id or self.trade_id)

    def __str__(self) -> str:
        size, price = (
            "?" if figure is None else f"{figure:{form}}"
            for figure, form in ((self.quantity, "+.10g"), (self.price, ".10g"))
        )
        return f"row {self.id} ({size} at {price}, line {self.line} of {self.statement.name})"


class Mark(NamedTuple):
    """What the user has said of a row, and so of every row that repeats it."""

    row_id: int
    meaning: Meaning
    last_file: int  # the last that had been loaded by then


class Doubt(NamedTuple):
    date: dt.date
    row: Row
    other: Row | None
    message: str


def trade_key(trade_id: str) -> str:
    """The part of an id that survives a spreadsheet."""
    return "" if _IN_SCIENTIFIC_NOTATION.fullmatch(trade_id) else trade_id.lstrip("0")


def execution_of(execution_id: str) -> tuple[str, int] | None:
    """The execution that an id names a version of, and the version's number."""
    found = _EXECUTION.fullmatch(execution_id)
    return (found[1], int(found[2])) if found else None


def is_same_key(one: str, other: str) -> bool:
    """A spreadsheet turns the digits of a number after its fifteenth into zeros."""
    if one == other:
        return True
    is_rounded = any(set(key[_SPREADSHEET_DIGITS:]) == {"0"} for key in (one, other))
    return (
        is_rounded
        and len(one) == len(other)
        and (one + other).isdecimal()
        and one[:_SPREADSHEET_DIGITS] == other[:_SPREADSHEET_DIGITS]
    )


def may_cancel(event: str, trade_id: str, quantity: float | None, price: float | None) -> bool:
    """It is called a cancellation, or it repeats an id with no size or no price."""
    is_bare = event == "fill" and bool(trade_key(trade_id)) and (quantity == 0 or not price)
    return event in ("cancellation", "reversal") or is_bare


def command(meaning: Meaning, *rows: Row) -> str:
    return f"`riskbatch trades mark {' '.join(str(row.id) for row in rows)} --as {meaning}`"
