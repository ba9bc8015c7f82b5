"""Fills that share an id: which of them correct each other, and which version counts."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from itertools import combinations

from riskbatch.desk.ledger.entries import (
    Entry,
    are_different_accounts,
    are_different_contracts,
    are_different_times,
)
from riskbatch.desk.ledger.rows import CORRECTED_WITHIN, Doubt, command
from riskbatch.feeds import name_pattern


def apply_corrections(fills: list[Entry], cancelled_by: Mapping[Entry, Entry]) -> list[Doubt]:
    """A version that was itself cancelled still replaces those before it."""
    versions = [e for e in fills if e.status in ("live", "cancelled") and e.fill.event == "fill"]
    _keep_last_executions(versions)
    same_day: dict[Hashable, list[Entry]] = defaultdict(list)
    same_figures: dict[Hashable, list[Entry]] = defaultdict(list)
    for entry in (entry for entry in versions if entry.fill.key and entry.status != "replaced"):
        row = entry.fill
        same_day[row.key, row.date].append(entry)
        same_figures[row.key, row.series, row.quantity, row.rounded_price].append(entry)
    repeated = {(e.fill.date, frozenset(e.sources)) for e in versions if len(e.rows) > 1}

    def repeats(one: Entry, other: Entry) -> bool:
        """Whether their statements have another fill of that day in common, as a patch has not."""
        return any(
            date == one.fill.date and sources & one.sources and sources & other.sources
            for date, sources in repeated
        )

    outcomes: list[tuple[Entry, Entry, Doubt | None]] = []
    for group in (*same_day.values(), *same_figures.values()):
        for one, other in combinations(group, 2):
            is_moved = one.fill.date != other.fill.date
            if (is_moved or one.fill.look != other.fill.look) and _are_versions(one, other, group):
                outcomes += _outcome(one, other, group, cancelled_by, repeats)
    for _, loser, _ in outcomes:
        loser.status = "replaced"
    return [doubt for winner, _, doubt in outcomes if doubt and winner.status != "replaced"]


def _keep_last_executions(versions: list[Entry]) -> None:
    executions = defaultdict(list)
    for entry in versions:
        if execution := entry.fill.execution:
            executions[entry.fill.date, execution[0]].append((execution[1], entry))
    for numbered in executions.values():
        number, last = max(numbered, key=lambda pair: pair[0])
        for earlier, entry in numbered:
            if earlier < number and entry.status == "live" and not entry.stands_against(last):
                entry.status = "replaced"
                # A correction that names no fee has not refunded it.
                is_charged = any(later.fill.fees for n, later in numbered if n > earlier)
                entry.kept_fees = 0.0 if is_charged else entry.fill.fees


def _are_versions(one: Entry, other: Entry, group: list[Entry]) -> bool:
    """An order's id stands on each of its partial fills and legs, and those are no corrections."""
    ours, theirs = one.fill, other.fill
    if not one.sources.isdisjoint(other.sources) or are_different_accounts(ours, theirs):
        return False
    if abs(ours.date - theirs.date) > CORRECTED_WITHIN:
        return False
    if ours.execution and theirs.execution and ours.execution[0] != theirs.execution[0]:
        return False
    if ours.statement.feed == theirs.statement.feed and ours.time and theirs.time:
        is_moved = ours.date != theirs.date and ours.time.time() == theirs.time.time()
        if are_different_times(ours, theirs) and not is_moved:
            return False
    if not are_different_contracts(ours, theirs):
        return True
    return not any(
        not third.sources.isdisjoint(beside.sources)
        and not are_different_contracts(third.fill, leg.fill)
        for leg, beside in ((one, other), (other, one))
        for third in group
    )


def _outcome(
    one: Entry,
    other: Entry,
    group: list[Entry],
    cancelled_by: Mapping[Entry, Entry],
    repeats: Callable[[Entry, Entry], bool],
) -> Iterator[tuple[Entry, Entry, Doubt | None]]:
    """The version that counts, the one that it replaces, and what is doubtful about that."""
    for gone, live in ((one, other), (other, one)):
        if gone.status == "cancelled" and gone in cancelled_by:
            cancellation = cancelled_by[gone]
            if not cancellation.sources.isdisjoint(live.sources):
                return  # cancelled and booked again in one statement
            if _rank(live) >= _rank(cancellation) and _rank(cancellation) >= _rank(gone):
                return
    loser, winner = sorted((one, other), key=_rank)
    # A file that is loaded later but ends earlier may be an old statement, or a correction.
    is_out_of_order = _last_loaded(loser) > _last_loaded(winner) and not _is_old_news(loser, winner)
    is_patch = loser.first_file > winner.first_file and not repeats(loser, winner)
    if is_out_of_order and is_patch and winner.status == "live":
        loser, winner = winner, loser
    if loser.status != "live" or loser.stands_against(winner):
        return
    is_doubtful = is_out_of_order or not _is_plain_correction(winner, loser, group, cancelled_by)
    old, new = loser.fill, winner.fill
    text = (
        f"{new} has the id of {old}, and is taken to correct it. If that is right, "
        f"{command('void', old)}; if it is the other way round, {command('void', new)}; if both "
        f"were traded, {command('traded', old)}."
    )
    doubt = Doubt(max(old.date, new.date), new, old, text)
    yield winner, loser, doubt if is_doubtful and not winner.ruling else None


def _rank(entry: Entry) -> tuple[object, ...]:
    """Saying a version again, with no later news, does not make it newer."""
    statements = entry.statements
    return max(s.as_of for s in statements), min(s.first_loaded for s in statements)


def _last_loaded(entry: Entry) -> int:
    return max(statement.first_loaded for statement in entry.statements)


def _is_old_news(loser: Entry, winner: Entry) -> bool:
    last = max(loser.statements, key=lambda statement: statement.first_loaded)
    was_known = loser.first_file < winner.first_file
    pattern = name_pattern(last.name)
    is_of_one_series = any(
        it.name != last.name and name_pattern(it.name) == pattern for it in winner.statements
    )
    is_older = last.as_of < winner.latest.statement.as_of
    return is_older and (last.is_brokers or was_known or is_of_one_series)


def _is_plain_correction(
    winner: Entry, loser: Entry, group: list[Entry], cancelled_by: Mapping[Entry, Entry]
) -> bool:
    new, old = winner.fill, loser.fill
    if are_different_contracts(new, old) or (new.quantity or 0) * (old.quantity or 0) < 0:
        return False
    if new.date != old.date and not (new.time and old.time):
        return False  # or ids begin anew each day, and the same trade was made again
    if winner in cancelled_by and _rank(cancelled_by[winner]) < _rank(winner):
        return False
    legs = [entry for entry in group if not are_different_contracts(entry.fill, new)]
    is_an_orders_id = any(
        not first.sources.isdisjoint(second.sources)
        and "cancelled" not in (first.status, second.status)
        for first, second in combinations(legs, 2)
    )
    return not is_an_orders_id
