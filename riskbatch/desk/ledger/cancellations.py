"""Which fill each cancellation takes back."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator

from riskbatch.desk.ledger.entries import (
    Entry,
    are_different_accounts,
    are_different_contracts,
    source_of,
)
from riskbatch.desk.ledger.rows import CORRECTED_WITHIN, Doubt, Row, command

# An evening's fill belongs to the next session, and its cancellation may bear the evening's date.
_AHEAD_OF_ITS_FILL = dt.timedelta(days=4)


class Cancellations:
    """Applies them to the entries. `of` then gives each cancelled fill's cancellation."""

    def __init__(self, entries: list[Entry]) -> None:
        self.of: dict[Entry, Entry] = {}
        self.spent: set[Entry] = set()  # the entries that are cancellations, and so no fills
        self.doubts: list[Doubt] = []
        self._fills: dict[Hashable, list[Entry]] = defaultdict(list)
        self._days: dict[dt.date, list[Entry]] = defaultdict(list)
        waiting = []
        for entry in entries:
            row = entry.fill
            if row.may_cancel:
                waiting += [entry] * (entry.status == "live")
                self.spent.update([entry] * row.is_cancellation)
            elif row.event == "fill" and entry.rows:
                self._fills[row.series].append(entry)
                self._days[row.date].append(entry)
        self._revised = {_figures(entry.fill) for entry in waiting}
        # Those that name their fill go first, or a vaguer one could take it from them.
        for entry in sorted(waiting, key=self._vagueness):
            self._apply(entry)
        self._pair_opposites()

    def _vagueness(self, entry: Entry) -> tuple[bool, bool]:
        return not self._named_by(entry.fill), not entry.fill.price

    def _near(self, row: Row) -> list[Entry]:
        return [
            fill
            for fill in self._fills[row.series]
            if -_AHEAD_OF_ITS_FILL <= row.date - fill.fill.date <= CORRECTED_WITHIN
            and not are_different_contracts(row, fill.fill)
            and not are_different_accounts(row, fill.fill)
        ]

    def _named_by(self, row: Row) -> list[Entry]:
        """Ids may begin anew each day, so on another day the figures must agree too."""
        return [
            fill
            for fill in self._near(row)
            if row.key and fill.fill.key == row.key
            if fill.fill.date == row.date or row.quantity == 0 or _same_size(row, fill.fill)
        ]

    def _apply(self, cancellation: Entry) -> None:
        row = cancellation.fill
        named = self._named_by(row)
        if not row.is_cancellation:
            named = [fill for fill in named if row.quantity in (0, -(fill.fill.quantity or 0))]
            if not named:
                return  # it is a fill after all
            self.spent.add(cancellation)
        pool = [fill for fill in named or self._near(row) if fill not in self.of]
        alike = [
            fill for fill in pool if _same_size(row, fill.fill) and _same_price(row, fill.fill)
        ]
        if not named and row.event == "reversal":
            alike = [fill for fill in alike if _is_opposite(row, fill.fill)]
        is_repeat = any(_same_price(row, fill.fill) for fill in named if fill in self.of)
        candidates = alike or (pool if named and not is_repeat else [])
        if not candidates:
            self.doubts += [] if named else [_without_a_fill(row)]
            return
        target = min(candidates, key=lambda fill: _distance(cancellation, fill))
        if not cancellation.ruling:
            self.doubts += _doubts(cancellation, target, candidates, bool(named))
        self._cancel(target, cancellation)

    def _pair_opposites(self) -> None:
        """A row with a fill's id and price, and the opposite quantity, takes it back."""
        for fills in self._fills.values():
            groups = defaultdict(list)
            for entry in (entry for entry in fills if entry.fill.key):
                row = entry.fill
                groups[row.key, abs(row.quantity or 0), row.rounded_price].append(entry)
            for group in (group for group in groups.values() if len(group) > 1):
                # Of two rows of one day, the one that charges less is the cancellation.
                group.sort(key=lambda entry: (entry.fill.date, -entry.fill.fees))
                for i, later in enumerate(group):
                    earlier = [entry for entry in group[:i] if self._takes_back(later, entry)]
                    if earlier:
                        self.spent.add(later)
                        self._cancel(min(earlier, key=lambda e: _distance(later, e)), later)

    def _takes_back(self, later: Entry, earlier: Entry) -> bool:
        if later.status != "live" or earlier.status == "removed":
            return False
        if not {later, earlier}.isdisjoint(self.spent) or earlier in self.of:
            return False
        row, fill = later.fill, earlier.fill
        # Both legs of a round trip pay, and a cancellation does not.
        is_round_trip = min(row.fees, fill.fees) > 0 and (
            row.date != fill.date or not later.sources.isdisjoint(earlier.sources)
        )
        is_near = row.date - fill.date <= CORRECTED_WITHIN and not are_different_accounts(row, fill)
        is_kept = row.statement.is_migrated and fill.statement.is_migrated
        return _is_opposite(row, fill) and is_near and not is_round_trip and not is_kept

    def _cancel(self, target: Entry, cancellation: Entry) -> None:
        self.of[target] = cancellation
        if target.status != "live" or target.stands_against(cancellation):
            return
        target.status, fees = "cancelled", target.fill.fees
        # A broker's statement is an account of cash, so a fee that it does not refund stays paid.
        if any(statement.is_brokers for statement in cancellation.statements):
            refund = math.copysign(cancellation.fill.fees, fees)
            target.kept_fees = round(fees - refund, 8) if abs(refund) <= abs(fees) else 0.0
        if not target.ruling and not cancellation.ruling:
            day = self._days[target.fill.date]
            self.doubts += _may_be_rebooked(target, cancellation, day, self._revised)


def _figures(row: Row) -> Hashable:
    """What a fill and its cancellation have in common."""
    return row.series, abs(row.quantity or 0), row.rounded_price


def _same_size(one: Row, other: Row) -> bool:
    return abs(one.quantity or 0) == abs(other.quantity or 0)


def _same_price(cancellation: Row, fill: Row) -> bool:
    return not cancellation.price or cancellation.rounded_price == fill.rounded_price


def _is_opposite(one: Row, other: Row) -> bool:
    return (one.quantity or 0) * (other.quantity or 0) < 0


def _distance(cancellation: Entry, entry: Entry) -> tuple[object, ...]:
    """Least for the fill that is most likely meant."""
    row, fill = cancellation.fill, entry.fill
    is_beside = not cancellation.sources.isdisjoint(entry.sources)
    is_posted_later = bool(row.posted and fill.posted and fill.posted[0] > row.posted[1])
    return (
        not _is_opposite(row, fill),
        fill.date > row.date,
        # One that is gone already takes the cancellation only if they came in one statement.
        entry.status != "live" and not is_beside,
        not (row.time and row.time == fill.time),
        abs(row.date - fill.date),
        entry.status == "live",
        entry.ruling is not None,
        round(abs(abs(row.fees) - abs(fill.fees)), 6),
        is_posted_later,
        # A later statement that keeps the cancellation and drops a fill has amended that fill.
        is_beside and entry.latest.statement.as_of < cancellation.latest.statement.as_of,
        entry.latest.statement.as_of,
    )


def _without_a_fill(row: Row) -> Doubt:
    return Doubt(
        row.date,
        row,
        None,
        f"{row} cancels a fill that is not loaded. Load the statement that has it, or that day's "
        f"positions; if the book never counted it, {command('void', row)}.",
    )


def _doubts(
    cancellation: Entry, target: Entry, candidates: list[Entry], is_named: bool
) -> Iterator[Doubt]:
    row, fill = cancellation.fill, target.fill
    date = max(row.date, fill.date)
    settle = f"If that is right, {command('traded', row)}; if not, {command('void', row)}"
    if row.quantity and not _same_size(row, fill):
        text = f"{row} has the id of {fill} but another size, and is taken to cancel all of it."
        yield Doubt(date, row, fill, f"{text} {settle} and load the fill with its true size.")
    others = [entry for entry in candidates if entry is not target and entry.status == "live"]
    for other in (entry.fill for entry in others if not is_named):
        is_nearer = abs(row.date - other.date) < abs(row.date - fill.date)
        is_other_side = _is_opposite(other, fill)
        if is_nearer if is_other_side else other.rounded_price != fill.rounded_price:
            text = f"{row} could cancel {other}, and is taken to cancel {fill}."
            yield Doubt(date, row, other, f"{text} {settle} and {command('void', other)}.")
            break
    twin = next((entry.fill for entry in others if entry.fill.look == fill.look), None)
    if twin and (pair := _may_be_two(cancellation, target)):
        first, second = pair
        yield Doubt(
            date,
            first,
            second,
            f"{first} and {second} are taken as one cancellation. If that is right, "
            f"{command('traded', first)}; if they are two, {command('void', twin)}.",
        )


def _may_be_two(cancellation: Entry, target: Entry) -> tuple[Row, Row] | None:
    """A statement that lists only its own day's news does not repeat an earlier statement."""
    rows = sorted(
        (row for row in cancellation.rows if not (row.posted or row.transaction_id)),
        key=lambda row: row.statement.rank,
    )
    news = [row for row in rows if source_of(row.statement) not in target.sources]
    if news and news[-1] is rows[-1] and rows[0].statement.content != rows[-1].statement.content:
        is_beside = rows[0] not in news
        if is_beside or rows[0].statement.as_of < rows[-1].statement.as_of:
            return rows[0], rows[-1]
    return None


def _may_be_rebooked(
    target: Entry, cancellation: Entry, of_its_day: list[Entry], revised: set[Hashable]
) -> Iterator[Doubt]:
    """A fill that is said again after its cancellation may be a repeat or a new booking."""
    first = min(cancellation.rows, key=lambda row: row.statement.rank)
    beside = {row.statement: row for row in cancellation.rows}
    overlapping = [entry for entry in of_its_day if len(entry.sources) > 1]
    alike = [entry for entry in overlapping if entry.fill.look == target.fill.look]
    # A statement that gives the fill's whole day would list a rebooking beside the fill.
    is_restated = any(
        0 < sum(statement in beside for statement in entry.statements) < len(entry.rows)
        for entry in overlapping
        if entry not in alike and _figures(entry.fill) not in revised
    )
    for entry in alike:
        is_said_apart = any(statement not in beside for statement in entry.statements)
        for row in entry.rows:
            if row.posted or row.transaction_id or row.statement.is_migrated:
                continue
            if row.statement in beside:
                is_after = (
                    is_said_apart and not is_restated and row.line > beside[row.statement].line
                )
            else:
                is_after = entry is target and row.statement.rank > first.statement.rank
            if is_after:
                yield Doubt(
                    max(row.date, first.date),
                    row,
                    first,
                    f"{row} comes after its cancellation, {first}, and is taken as a repeat. If "
                    f"that is right, {command('traded', first)}; if it was booked again, "
                    f"{command('traded', target.fill)}.",
                )
                return
