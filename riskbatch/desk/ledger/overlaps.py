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
        live = [entry for entry in said if entry.status == "live" and not entry.verdict]
        named: set[Entry] = set()
        unexplained = [
            it
            for it in live
            if any((s, it.fill.date, it.fill.series) not in rebooking for s in it.sources)
        ]
        for one, other in (*_twins(unexplained), *_migrated_twins(said)):
            if named.isdisjoint((one, other)):
                named.update((one, other))
                yield _one_or_two(one, other)
        shared = {frozenset(entry.statements) for entry in said if len(entry.rows) > 1}
        covering = [
            statement for statement in counting if statement.first <= date <= statement.last
        ]
        for entry in (entry for entry in live if entry not in named):
            if statement := next((s for s in covering if _omits(s, entry, shared)), None):
                yield _omitted(entry.latest, statement)
            elif entry.fill.amount_gap:
                yield _wrong_amount(entry.fill)


def _twins(live: list[Entry]) -> Iterator[tuple[Entry, Entry]]:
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
                totals = {
                    sum(entry.fill.quantity or 0 for entry in part) for part in (ours, theirs)
                }
                for one in ours:
                    like = (e for e in theirs if _may_be_one(one.fill, e.fill, len(totals) == 1))
                    if other := next(like, None):
                        yield one, other


def _may_be_one(one: Row, other: Row, have_equal_totals: bool) -> bool:
    if are_different_contracts(one, other) or are_different_accounts(one, other):
        return False
    if (one.may_be_cut or other.may_be_cut) and one.line == other.line:
        return True
    ours, theirs = one.statement, other.statement
    if ours.feed != theirs.feed and not (ours.is_migrated or theirs.is_migrated):
        return have_equal_totals or one.look == other.look  # an order, and its executions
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


def _migrated_twins(said: list[Entry]) -> Iterator[tuple[Entry, Entry]]:
    """Fills that an earlier release counted, and that this one would take for repeats."""
    alike = defaultdict(list)
    for entry in said:
        row = entry.fill
        if (
            row.statement.is_migrated
            and entry.status in ("live", "cancelled")
            and not entry.verdict
        ):
            alike[row.look].append(entry)
            alike[row.execution and row.execution[0]] += [entry] * bool(row.execution)
    for group in alike.values():
        for i, later in enumerate(by_file := sorted(group, key=lambda entry: entry.fill.id)):
            for earlier in by_file[:i]:
                if later.status == "live" and _was_misread(earlier, later):
                    yield earlier, later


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


def _one_or_two(one: Entry, other: Entry) -> Doubt:
    older, newer = sorted((one, other), key=lambda entry: entry.latest.statement.rank)
    # Of two accounts of one fill, a whole row of a broker's is the one to keep.
    spare = max(older, newer, key=lambda e: (e.fill.may_be_cut, not e.fill.statement.is_brokers))
    spare = next(entry for entry in (spare, newer, older) if entry.status == "live")
    text = f"{older.fill} and {newer.fill} may be one fill, and are taken as two."
    if one.status == "cancelled":
        text = f"{other.fill} may only repeat {one.fill}, which was cancelled, and is taken as new."
    settle = (
        f"If that is right, {command(spare.fill, 'traded')}; if not, {command(spare.fill, 'void')}."
    )
    return Doubt(one.fill.date, older.fill, newer.fill, f"{text} {settle}")


def _omitted(row: Row, statement: Statement) -> Doubt:
    return Doubt(
        row.date,
        row,
        None,
        f"{row} still counts, but is missing from {statement.name}, which is later and covers its "
        f"day. If it was traded, {command(row, 'traded')}; if not, {command(row, 'void')}.",
    )


def _wrong_amount(row: Row) -> Doubt:
    return Doubt(
        row.date,
        row,
        None,
        f"{row} has an amount that is {abs(row.amount_gap):,.2f} away from its quantity times its "
        f"price. If the quantity and price are right, {command(row, 'traded')}; if not, "
        f"{command(row, 'void')} and load the true fill.",
    )
