"""Statements that speak of one day and disagree, where no id or cancellation says who is right.

Every fill in question goes on counting, and a doubt names it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence

from riskbatch.desk.ledger.entries import (
    Entry,
    are_different_accounts,
    are_different_contracts,
    are_different_times,
    source_of,
)
from riskbatch.desk.ledger.rows import Doubt, Row, Statement, command, is_same_key

_ROUNDING = 0.006  # of a price that is shown with two decimals
_NAMED = 3  # rows of one side of a doubt
_ZONE_STEP = dt.timedelta(minutes=30)


def overlap_doubts(
    entries: list[Entry], statements: Sequence[Statement], cancelled_by: Mapping[Entry, Entry]
) -> Iterator[Doubt]:
    """One doubt at most for each fill."""
    by_day = defaultdict(list)
    for entry in entries:
        by_day[entry.fill.date].append(entry)
    # A fill that stands beside the cancellation of another is a rebooking, and no second account.
    rebooking = {
        (source, fill.fill.date, fill.fill.series)
        for fill, cancellation in cancelled_by.items()
        for source in cancellation.sources
    }
    counting = [s for s in statements if not (s.is_replaced or s.is_removed or s.is_migrated)]
    for date, said in by_day.items():
        live = [entry for entry in said if entry.status == "live" and not entry.ruling]
        named: set[Entry] = set()
        unexplained = [
            it
            for it in live
            if any((s, it.fill.date, it.fill.series) not in rebooking for s in it.sources)
        ]
        for ours, theirs in (*_twins(unexplained), *_migrated_twins(said)):
            if named.isdisjoint((*ours, *theirs)):
                named.update(ours, theirs)
                yield _once_or_twice(ours, theirs)
        shared = {frozenset(entry.statements) for entry in said if len(entry.rows) > 1}
        covering = [
            statement for statement in counting if statement.first <= date <= statement.last
        ]
        for entry in (entry for entry in live if entry not in named):
            if (statement := next((s for s in covering if _omits(s, entry, shared)), None)) or (
                statement := next((s for s in covering if _belies(s, entry, said)), None)
            ):
                yield _omitted(entry.latest, statement)
            elif entry.fill.amount_gap:
                yield _wrong_amount(entry.fill)


def _twins(live: list[Entry]) -> Iterator[tuple[list[Entry], list[Entry]]]:
    """Fills of one contract and side that no statement lists together, and that may be one."""
    sides: dict[Hashable, dict[frozenset[str], list[Entry]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for entry in live:
        side = entry.fill.series, (entry.fill.quantity or 0) > 0
        sides[side][frozenset(entry.sources)].append(entry)
    for parts in sides.values():
        ordered = sorted(parts.items(), key=lambda part: sorted(part[0]))
        for i, (sources, ours) in enumerate(ordered):
            for theirs in (part for others, part in ordered[:i] if sources.isdisjoint(others)):
                if _may_be_one_order(ours, theirs):
                    yield ours, theirs
                left = list(theirs)
                for one in ours:
                    if other := next((it for it in left if _may_be_one(one.fill, it.fill)), None):
                        left.remove(other)
                        yield [one], [other]


def _may_be_one_order(ours: list[Entry], theirs: list[Entry]) -> bool:
    """One kind of file may give an order at its average price, and another its executions."""
    one, other = ours[0].fill, theirs[0].fill
    if not _are_of_two_feeds(one, other) or are_different_contracts(one, other):
        return False
    totals = {sum(entry.fill.quantity or 0 for entry in part) for part in (ours, theirs)}
    is_booked_by_hand = one.statement.is_brokers != other.statement.is_brokers
    return len(totals) == 1 or is_booked_by_hand or {one.role, other.role} == {"hedge", ""}


def _are_of_two_feeds(one: Row, other: Row) -> bool:
    ours, theirs = one.statement, other.statement
    return ours.feed != theirs.feed and not (ours.is_migrated and theirs.is_migrated)


def _may_be_one(one: Row, other: Row) -> bool:
    if are_different_contracts(one, other) or are_different_accounts(one, other):
        return False
    if (one.may_be_cut or other.may_be_cut) and one.line == other.line:
        return True
    ours, theirs = one.statement, other.statement
    if _are_of_two_feeds(one, other) and not (ours.is_migrated or theirs.is_migrated):
        return one.look == other.look
    if one.key and other.key:
        return one.look == other.look and _kind_of_id(one.key) != _kind_of_id(other.key)
    is_same_size = one.quantity == other.quantity
    price_gap = abs((one.price or 0) - (other.price or 0))
    if one.time and other.time:
        if are_different_times(one, other):
            return one.look == other.look and not (one.time - other.time) % _ZONE_STEP
        return one.look != other.look and (is_same_size or not price_gap)
    if one.posted and other.posted and one.look == other.look:
        return False
    if is_same_size and price_gap < _ROUNDING:
        return True
    restates_the_day = ours.name == theirs.name or any(
        statement.first < one.date or statement.as_of > one.date for statement in (ours, theirs)
    )
    return restates_the_day and (is_same_size or not price_gap)


def _kind_of_id(key: str) -> tuple[bool, int]:
    return key.isdecimal(), key.count(".")


def _migrated_twins(said: list[Entry]) -> Iterator[tuple[list[Entry], list[Entry]]]:
    """Fills that an earlier release counted, and that this one would take for repeats."""
    alike = defaultdict(list)
    for entry in said:
        row = entry.fill
        if row.statement.is_migrated and entry.status in ("live", "cancelled") and not entry.ruling:
            alike[row.look].append(entry)
            alike[row.execution and row.execution[0]] += [entry] * bool(row.execution)
    for group in alike.values():
        for i, later in enumerate(by_file := sorted(group, key=lambda entry: entry.fill.id)):
            for earlier in by_file[:i]:
                if later.status == "live" and _was_misread(earlier, later):
                    yield [earlier], [later]


def _was_misread(earlier: Entry, later: Entry) -> bool:
    old, new = earlier.fill, later.fill
    if old.execution and new.execution:
        return earlier.status == "live" and old.execution[0] == new.execution[0]
    if old.statement is new.statement or (
        old.key and new.key and not is_same_key(old.key, new.key)
    ):
        return False
    return earlier.status == "cancelled" or (old.trade_id, old.price) != (new.trade_id, new.price)


def _omits(statement: Statement, entry: Entry, shared: set[frozenset[Statement]]) -> bool:
    """Whether a later statement gives the fill's whole day, and yet lacks it."""
    row = entry.latest
    said_by, (day, last_day) = row.statement, sorted((row.date, row.calendar_day or row.date))
    if day < statement.first or last_day > statement.last or source_of(statement) in entry.sources:
        return False
    if (statement.feed, statement.account) != (said_by.feed, said_by.account):
        return False
    if said_by.replaces_days and said_by.number > statement.number:
        return False
    is_namesake = statement.name == said_by.name
    if statement.as_of <= said_by.as_of and not (is_namesake and statement.rank > said_by.rank):
        return False
    overlaps = any({statement, said_by} <= together for together in shared)
    if row.key and not statement.is_brokers:
        return overlaps and (is_namesake or statement.first < day)
    return statement.is_brokers or overlaps or (is_namesake and not row.time)


def _belies(statement: Statement, entry: Entry, of_its_day: list[Entry]) -> bool:
    """Whether a broker lacks a hedge that was booked by hand, beside others that it did trade."""
    is_by_hand = not any(row.statement.is_brokers or row.key for row in entry.rows)
    if not (statement.is_brokers and is_by_hand and entry.fill.role == "hedge"):
        return False
    traded = {other.fill.series for other in of_its_day if statement in other.statements}
    beside = (other for other in of_its_day if not other.sources.isdisjoint(entry.sources))
    return any(other.fill.series in traded for other in beside)


def _once_or_twice(ours: list[Entry], theirs: list[Entry]) -> Doubt:
    def dispensability(part: list[Entry]) -> tuple[object, ...]:
        """Of two accounts of one trade, the whole, the broker's, the finer and the later stay."""
        row, is_live = part[0].fill, part[0].status == "live"
        age = [-number for number in (row.statement.as_of.toordinal(), row.id)]
        return is_live, row.may_be_cut, not row.statement.is_brokers, -len(part), age

    kept, spare = (
        [entry.fill for entry in part] for part in sorted((ours, theirs), key=dispensability)
    )
    said, other = (
        " + ".join(map(str, rows[:_NAMED])) + " + more" * (len(rows) > _NAMED)
        for rows in (spare, kept)
    )
    fate = "was cancelled" if ours[0].status == "cancelled" else "counts too"
    text = f"{said} may only repeat {other}, which {fate}."
    settle = (
        f"If it does, {command('void', *spare)}; "
        f"if it is another trade, {command('traded', *spare)}."
    )
    return Doubt(spare[0].date, spare[0], kept[0], f"{text} {settle}")


def _omitted(row: Row, statement: Statement) -> Doubt:
    return Doubt(
        row.date,
        row,
        None,
        f"{row} still counts, but is missing from {statement.name}, which covers its "
        f"day. If it was traded, {command('traded', row)}; if not, {command('void', row)}.",
    )


def _wrong_amount(row: Row) -> Doubt:
    return Doubt(
        row.date,
        row,
        None,
        f"{row} has an amount that is {abs(row.amount_gap):,.2f} away from its quantity times its "
        f"price. If the quantity and price are right, {command('traded', row)}; if not, "
        f"{command('void', row)} and load the true fill.",
    )
