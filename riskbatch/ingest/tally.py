"""The account of one file: what was read, what was set aside and why, and what was assumed."""

import datetime as dt
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from riskbatch.findings import Finding

DayKey = tuple[str, dt.date]

MAX_LISTED = 100_000  # rows kept for look-up, of each reason; all are counted
_MAX_TEXT = 400
_MAX_WARNINGS = 200


class SetAside(NamedTuple):
    line: int
    reason: str
    text: str


@dataclass
class Tally:
    n_read: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    rows: list[SetAside] = field(default_factory=list)
    counts_by_day: dict[DayKey, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    findings: dict[DayKey, list[Finding]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    not_covered: Counter[str] = field(default_factory=Counter)  # a book's rows, by what they hold
    checked: Counter[str] = field(default_factory=Counter)  # what agreed with the file's figures
    has_signed_amounts: bool = False  # which have agreed with the fills' sides
    parts: list[str] = field(default_factory=list)  # the members or sheets read so far
    other_products: set[str] = field(default_factory=set)
    cut_line: int | None = None  # the line within which the file stops

    def count(self, reason: str, n_rows: int) -> int:
        """Count rows as set aside, and return how many of them there is room to list."""
        room = max(MAX_LISTED - self.counts[reason], 0)
        if n_rows:
            self.counts[reason] += n_rows
        return min(room, n_rows)

    def list_row(self, line: int, reason: str, text: str) -> None:
        self.rows.append(SetAside(line, reason, text[:_MAX_TEXT].replace("\0", "\ufffd")))

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        if len(self.warnings) < _MAX_WARNINGS and sentence not in self.warnings:
            self.warnings.append(sentence)
