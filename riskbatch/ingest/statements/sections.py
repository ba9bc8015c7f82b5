"""What the brokers' readers share: a statement's rows, and the lines that they make of them."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.cells.dates import parse_date, parse_time
from riskbatch.ingest.cells.names import word
from riskbatch.ingest.layouts import NEW_YORK
from riskbatch.ingest.matching import heading_keys
from riskbatch.ingest.vendors import last_us_session

REVERSAL = "reversal"  # the event of a cancellation that has the opposite quantity of its fill
_STAMP_DATE = re.compile(r"\d{1,4}/\d\d?/\d{1,4}|\d{4}-\d\d-\d\d|[A-Za-z]{3}-\d\d?-\d{4}")


class TextRow(NamedTuple):
    line: int
    cells: list[str]
    text: str
    is_unended: bool = False  # the file stops here, without a line end

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def keys(self) -> set[str]:
        return keys_of(self.cells)


class Record:
    """A row under its section's heading. Headings are given without case or punctuation."""

    def __init__(self, heading: TextRow, row: TextRow) -> None:
        self.heading, self.row = heading, row
        pairs = list(zip(heading.cells, row.cells, strict=False))[::-1]
        self._cells = {heading_keys(name)[n]: cell for n in (1, 0) for name, cell in pairs}

    def __call__(self, *names: str) -> str:
        """The first of these cells that is filled."""
        cells = (self._cells.get(name, "") for name in names)
        return next((cell for cell in cells if cell not in ("", "--")), "")

    def check_shape(self) -> None:
        row, names = self.row, self.heading.cells
        width = max(i for i, name in enumerate(names) if name) + 1
        if row.is_unended and len(row.cells) < width:
            raise RiskbatchError(f"line {row.line} is cut short; fetch the file again.")
        if any(row.cells[width:]):
            raise RiskbatchError(
                f"line {row.line} has more cells than its heading on line {self.heading.line}; "
                "look for a stray delimiter, as in an unquoted 1,000."
            )


@dataclass
class StatementLines:
    """Lines by kind, as fields of the plain layouts. A kind is there if its section is."""

    lines: dict[str, list[tuple[TextRow, dict[str, Any]]]] = field(default_factory=dict)
    date: dt.date | None = None  # of the positions, where no column gives it
    taken_at: dt.datetime | None = None  # the positions include every fill up to this time
    period: tuple[dt.date, dt.date] | None = None  # the days whose bookings it lists
    accounts: list[str] = field(default_factory=list)  # that have a section of positions
    paid: int = 1  # the sign of a fee that was paid
    date_order: str | None = "mdy"
    zone: str | None = None  # of its times, where that is the broker's and not the user's
    notes: tuple[str, ...] = ()

    def add(self, kind: str, record: Record, **fields: Any) -> None:
        record.check_shape()
        self.lines.setdefault(kind, []).append((record.row, fields))

    def set_aside(self, kind: str, row: TextRow, reason: str = "not_data") -> None:
        self.lines.setdefault(kind, []).append((row, {"aside": reason}))

    def stamp(self, text: str) -> None:
        """Take the positions' session and time from a US broker's stamp, in New York time."""
        found = _STAMP_DATE.findall(text)
        date = found and (parse_date(found[-1], "mdy") or parse_date(found[-1], "dmy"))
        time = parse_time(text, date) if date else None
        self.date = last_us_session(date, time.time() if time else None) if date else None
        self.taken_at = time and time.replace(tzinfo=ZoneInfo(NEW_YORK))

    def cover(self, first: str, last: str) -> None:
        start, end = parse_date(first, "mdy"), parse_date(last, "mdy")
        self.period = (start, end) if start and end else None

    def keep_level(self, kind: str, levels: tuple[str, ...]) -> None:
        """Summaries, lots and orders restate each other, so of a contract one `level` counts."""
        lines = [fields for _, fields in self.lines.get(kind, ()) if "level" in fields]
        groups = [(f.get("book"), f.get("symbol"), f.get("date")) for f in lines]
        ranks = [levels.index(f["level"]) if f["level"] in levels else len(levels) for f in lines]
        best: dict[object, int] = {}
        for group, rank in zip(groups, ranks, strict=True):
            best[group] = min(rank, best.get(group, len(levels) - 1))
        for fields, group, rank in zip(lines, groups, ranks, strict=True):
            del fields["level"]
            if rank != best[group]:
                fields["aside"] = "detail_row"


@dataclass(frozen=True)
class Broker:
    name: str
    is_heading: Callable[[Set[str]], bool]  # of a row's cells, without case or punctuation
    read: Callable[[list[TextRow], str], StatementLines]  # the file's rows and its name


def keys_of(cells: Iterable[str]) -> set[str]:
    return {key for cell in cells for key in heading_keys(cell)}


def records(rows: list[TextRow], is_heading: Callable[[Set[str]], bool]) -> Iterator[Record]:
    """Each row from the first heading on, under the last heading. A heading is under itself."""
    heading = None
    for row in rows:
        heading = row if is_heading(row.keys) else heading
        if heading:
            yield Record(heading, row)


def has_word(text: str, *words: str) -> bool:
    return any(part in word(text) for part in words)
