"""Whether a book's figures can be acted on. Every screen shows this one verdict.

What follows from the database is worked out from the views (`verdict_facts`), and travels in the
reports' seal too. What follows from the clock and the folder is added here, when it is asked for.
"""

import datetime as dt
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from riskbatch import feeds
from riskbatch.findings import WITH_THE_ORDERS
from riskbatch.inbox_files import arrivals
from riskbatch.reports import behind

_NAMED = 5  # reasons of one kind
_ALLOW = "set allow_uncovered = true under [orders] or [orders.books.BOOK] in the job file, and run"
_CONFIRM = "if the holdings shown are right, `riskbatch positions confirm --book {book}`, and run"
_NEXT_CLOSE = "Load the quotes of that day, and `riskbatch run`; until then, use `--level`."
# What releases the orders, where a reason does not say so itself.
_REMEDIES = {
    "incomplete_book": f"Correct the file and load it again; to go without those lines, {_ALLOW}.",
    "unquoted_lines": f"To go without those lines, {_ALLOW}.",
    "uncovered_lines": "A share counts once it has a beta under [proxies], and a tracker once its "
    f"index has quotes. To have orders that ignore them, {_ALLOW}.",
    "position_break": f"Load the missing fills or a corrected snapshot; {_CONFIRM}.",
    "hidden_fills": "Load a snapshot that has them. If they were filled on a later day, strike "
    f"them with `riskbatch trades mark ROW... --as void` and load them with that date; "
    f"{_CONFIRM}.",
    "missing_fills": f"Load the earlier statements or the book's positions; {_CONFIRM}.",
    "repeated_fill": "If both were traded, `riskbatch positions confirm --book {book}`, and run.",
    "uncertain_delivery": f"Load that day's statement or positions; {_CONFIRM}.",
    "refused_file": f"Load it under that name, as its refusal in the view runs says; {_CONFIRM}.",
    "later_fills": _NEXT_CLOSE,
    "later_snapshot": _NEXT_CLOSE,
    "failed_night": "Load sound quotes of that day or a later one, and `riskbatch run`.",
}
_OF_LINES_LEFT_OUT = ("incomplete_book", "unquoted_lines", "uncovered_lines")
# With one of these the day is over, and its orders are only history.
_OF_A_PAST_DAY = (
    *("past_day", "later_fills", "later_snapshot"),
    *("failed_night", "night_waiting", "overdue"),
)


class Reason(NamedTuple):
    kind: str
    message: str
    withholds: bool = True  # else it is only worth knowing


class Verdict(NamedTuple):
    underlying: str
    date: dt.date
    book: str
    reasons: list[Reason]

    @property
    def is_sound(self) -> bool:
        return not any(reason.withholds for reason in self.reasons)

    @property
    def needs_attention(self) -> bool:
        """It has a reason other than a standing choice of the job's."""
        return any(reason.kind != "by_beta" for reason in self.reasons)

    @property
    def is_past(self) -> bool:
        return any(reason.kind in _OF_A_PAST_DAY for reason in self.reasons)

    @property
    def is_partial(self) -> bool:
        return any(reason.kind in _OF_LINES_LEFT_OUT for reason in self.reasons)

    @property
    def headline(self) -> str:
        if not self.is_sound:
            return "NOT SOUND: do not act on these figures."
        return "Sound, but note this." if self.reasons else "Sound."

    def sentences(self) -> Iterator[str]:
        """The reasons, those that withhold first, each kind with what would settle it."""
        by_kind = defaultdict(list)
        for reason in sorted(self.reasons, key=lambda reason: not reason.withholds):
            if self.is_sound or not reason.message.startswith(WITH_THE_ORDERS):
                by_kind[reason.kind, reason.withholds].append(reason.message)
        for (kind, withholds), messages in by_kind.items():
            label = "INCOMPLETE: " * (kind == "incomplete_book")
            shown = [label + message for message in messages[:_NAMED]]
            if more := len(messages) - len(shown):
                shown[-1] += f" ({more} more like it are in the view book_doubts.)"
            if withholds and kind in _REMEDIES:
                shown[-1] += " " + _REMEDIES[kind].format(book=shlex.quote(self.book))
            yield from shown

    def __str__(self) -> str:
        subject = f"Book {self.book} on {self.underlying}, {self.date}."
        return " ".join((subject, self.headline, *self.sentences()))


class Facts(NamedTuple):
    """What the database says. It is stored as JSON."""

    verdicts: list[Verdict]
    overdue: dict[str, tuple[dt.date, dt.datetime]]  # the awaited session and its deadline, in UTC
    precedents: feeds.Precedents

    def to_json(self) -> Any:
        return [
            [(it.underlying, str(it.date), it.book, it.reasons) for it in self.verdicts],
            {name: list(map(str, pair)) for name, pair in self.overdue.items()},
            {pattern: sorted(kinds) for pattern, kinds in self.precedents.items()},
        ]

    @classmethod
    def from_json(cls, stored: Any) -> "Facts":
        verdicts, overdue, precedents = stored or ([], {}, {})
        date, time = dt.date.fromisoformat, dt.datetime.fromisoformat
        return cls(
            [
                Verdict(name, date(day), book, [Reason(*reason) for reason in reasons])
                for name, day, book, reasons in verdicts
            ],
            {name: (date(day), time(deadline)) for name, (day, deadline) in overdue.items()},
            {pattern: set(kinds) for pattern, kinds in precedents.items()},
        )


def verdicts_at(facts: Facts, reports: Path, now: dt.datetime) -> list[Verdict]:
    shared = list(_of_folder(reports, facts.precedents)) if facts.verdicts else []
    found = []
    for verdict in facts.verdicts:
        reasons = [*verdict.reasons, *shared]
        session, deadline = facts.overdue.get(verdict.underlying, (None, dt.datetime.max))
        if deadline <= now.astimezone(dt.UTC).replace(tzinfo=None) and not verdict.is_past:
            text = (
                f"The night of {session} is overdue since {deadline:%F %H:%M} UTC. Load its quotes "
                "and `riskbatch run`; if no more are coming, set schedule.expect_quotes = false."
            )
            reasons.append(Reason("overdue", text))
        found.append(verdict._replace(reasons=reasons))
    return found


def as_rows(verdicts: Sequence[Verdict]) -> list[dict[str, Any]]:
    return [
        {"underlying": it.underlying, "date": it.date, "book": it.book, "is_sound": it.is_sound}
        | {"kinds": ", ".join(dict.fromkeys(reason.kind for reason in it.reasons))}
        | {"reasons": " ".join(it.sentences())}
        for it in verdicts
    ]


def _of_folder(reports: Path, precedents: feeds.Precedents) -> Iterator[Reason]:
    if behind.is_behind(reports):
        text = (
            "A load is under way, or was cut off before it published; `riskbatch run` catches up."
        )
        yield Reason("reports_behind", text)
    inbox = reports.parent / "inbox"
    for path, _ in arrivals(inbox):
        place = path.relative_to(inbox)
        if feeds.likely_kind(path.name, feeds.telling_folder(place.parent.parts), precedents):
            text = f"inbox/{place} is not loaded yet; `riskbatch schedule --once` takes it."
            yield Reason("file_waiting", text)
