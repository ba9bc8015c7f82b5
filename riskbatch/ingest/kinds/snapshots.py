"""What only a book's whole file shows: repeats, several snapshots of a day, and flat books."""

import datetime as dt
import itertools
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.cells.names import word
from riskbatch.ingest.kinds.positions import PositionLine
from riskbatch.ingest.matching import Match
from riskbatch.ingest.request import Request
from riskbatch.ingest.tally import Tally

_ONE_SNAPSHOT = dt.timedelta(minutes=2)  # a system may stamp each line as it writes it


def check_snapshots(lines: list[PositionLine], match: Match) -> None:
    """Refuse the two ordinary sheets whose books would silently come out wrong."""
    column = match.sides.get("", {}).get("date")
    books = {line.book for line in lines}
    is_blotter = column is not None and word(match.headings[column]) in ("tradedate", "tdate")
    if is_blotter and len({(line.book, line.date) for line in lines}) > len(books):
        raise RiskbatchError(
            "a book has several trade dates, and each date would replace the book's earlier "
            "lines; use `riskbatch trades load`, or give the holdings as of one day in a column "
            "named date."
        )
    spellings: dict[str, str] = {}
    for book in sorted(books):
        if (other := spellings.setdefault(book.casefold(), book)) != book:
            raise RiskbatchError(f"the books {other} and {book} differ only in case; use one name.")


def pasted_again(
    lines: Sequence[PositionLine], looks: Sequence[Hashable], headings: list[int], tally: Tally
) -> set[int]:
    """Set aside the lines that, under a second heading, repeat all of a book's day; name them."""
    days: dict[Hashable, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for i, line in enumerate(lines):
        days[line.book, line.date][bisect(headings, line.line)].append(i)
    repeats: set[int] = set()
    for parts in days.values():
        seen: list[Counter[Hashable]] = []
        for part in parts.values():
            held, first = Counter(looks[i] for i in part), lines[part[0]]
            if held in seen:
                repeats.update(lines[i].line for i in part)
                tally.warn(
                    f"From line {first.line}, the book {first.book} on {first.date} is there a "
                    "second time, line for line; the repeat is set aside."
                )
            elif len(held) > 1 and all(n % 2 == 0 for n in held.values()):
                tally.warn(
                    f"Every line of the book {first.book} on {first.date} is there twice, and "
                    "both count; if it was pasted twice, correct the file."
                )
            seen.append(held)
    _set_aside(tally, repeats, "duplicate", "repeats a line under the heading before")
    return repeats


def superseded(lines: Sequence[PositionLine], tally: Tally) -> set[int]:
    """Set aside a day's earlier snapshots of a book, which their times show; name them."""
    days = defaultdict(list)
    for line in lines:
        if line.time:
            days[line.book, line.date].append((line.time, line))
    earlier: set[int] = set()
    for (book, date), timed in days.items():
        timed.sort(key=lambda pair: pair[0])
        steps = enumerate(itertools.pairwise(time for time, _ in timed), 1)
        starts = [0, *(i for i, (before, after) in steps if after - before > _ONE_SNAPSHOT)]
        if len(starts) == 1:
            continue
        old, new = (
            [line for _, line in part] for part in (timed[: starts[-1]], timed[starts[-1] :])
        )
        before, after = ({line.contract for line in part} for part in (old, new))
        if 2 * len(before & after) >= len(before) or not any(line.quantity for line in new):
            earlier.update(line.line for line in old)
            tally.warn(
                f"The book {book} has several snapshots on {date}; the last, of "
                f"{timed[-1][0]:%H:%M}, counts."
            )
        else:
            tally.warn(
                f"The lines of the book {book} on {date} have different times and mostly "
                "different contracts, so all are held; of several snapshots, keep the last."
            )
    _set_aside(tally, earlier, "superseded", "belongs to an earlier snapshot of its day")
    return earlier


def with_flat_books(
    lines: list[PositionLine], emptied: dict[tuple[str, dt.date], int], request: Request
) -> list[PositionLine]:
    """A stored book that now holds nothing covered is flat, as is one whose only line is 0."""
    listed = {(line.book, line.date) for line in lines}
    lines = lines + [
        PositionLine(book, date, number, "", "underlying", "", None, None, None, 0.0, None, None)
        for (book, date), number in emptied.items()
        if (book, date) not in listed and book in request.books
    ]
    named = {line.book: line.underlying for line in lines if line.underlying}
    usual = request.wanted or next(iter((*named.values(), *request.jobs, *request.quoted)), None)
    placed = []
    for line in lines:
        underlying = (
            line.underlying or named.get(line.book) or request.books.get(line.book) or usual
        )
        if not underlying:
            raise RiskbatchError(f"line {line.line} has no underlying; give --underlying.")
        placed.append(line if line.underlying else line._replace(underlying=underlying))
    return placed


def _set_aside(tally: Tally, numbers: set[int], reason: str, text: str) -> None:
    for number in sorted(numbers)[: tally.count(reason, len(numbers))]:
        tally.list_row(number, reason, text)
