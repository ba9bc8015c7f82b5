"""Store a file's checked rows, in one transaction."""

import datetime as dt
import itertools
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.kinds.books import BookRows
from riskbatch.ingest.kinds.positions import PositionLine
from riskbatch.ingest.reader import Contents
from riskbatch.ingest.request import Request
from riskbatch.loading.closes import store_closes
from riskbatch.loading.fills import store_fills, unknown_products, unsized_options
from riskbatch.loading.retakes import was_superseded
from riskbatch.loading.stored_changes import StoredChanges, total
from riskbatch.progress import track
from riskbatch.store.access import (
    journal,
    stored_doubts,
    stored_files,
    stored_mandates,
    stored_positions,
)
from riskbatch.store.access.corrections import Mode
from riskbatch.store.access.stored_files import Counts
from riskbatch.store.access.stored_quotes import WRITERS, QuoteWriter
from riskbatch.store.database import Database
from riskbatch.store.locks import writer_lock

_MAX_STRIKE_OVER_SPOT = 100


@contextmanager
def books_locked(
    database: Database, books: Collection[str], underlyings: Collection[str] = ()
) -> Iterator[dict[str, set[str]]]:
    """Be the only writer of some underlyings, and of those that some books hold, which it gives."""
    with ExitStack() as stack:
        held: dict[str, set[str]] = {}
        if books:
            # Books span underlyings, so which of those to lock is itself read under a lock.
            stack.enter_context(writer_lock(database, "the books"))
            with database.read() as connection:
                held = stored_positions.underlyings_held(connection, books)
        for name in sorted(set(underlyings).union(*held.values())):
            stack.enter_context(writer_lock(database, name))
        yield held


def find_loaded(
    connection: Connection, path: Path, identity: dict[str, str], kind: str | None
) -> Any:
    """The kind and layout of the file, if loading it again would change nothing."""
    known = stored_files.find_file(connection, identity, kind)
    if known is None or known.kind != "trades":
        return known
    is_partial = stored_doubts.is_partly_stored(connection, identity["name"])
    return None if is_partial or was_superseded(connection, path, known.id) else known


def store(
    database: Database,
    contents: Contents,
    path: Path,
    identity: dict[str, str],
    request: Request,
    *,
    replace: bool,
) -> StoredChanges | None:
    """None if another process stored the same file while this one was reading it."""
    lines = contents.books.all_lines
    names = {underlying for underlying, _ in contents.days} | {line.underlying for line in lines}
    counted_under = _counted_under(database, request, names | {line.root for line in lines})
    chains = [d for d in contents.days if contents.kind == "quotes" and request.tracked_by(d[0])]
    names = names.union(*counted_under.values()) - {"", *(root for root, _ in chains)}
    with (
        books_locked(database, {line.book for line in lines}, names) as held,
        database.write() as connection,
    ):
        names = names.union(*held.values())
        if not replace and find_loaded(connection, path, identity, contents.kind):
            return None
        ids = {name: journal.add_underlying(connection, name) for name in sorted(names)}
        ledger = contents.tally
        columns = {
            "kind": contents.kind,
            "layout": contents.layout,
            "n_bytes": path.stat().st_size,
            "n_read": ledger.n_read,
            "n_stored": contents.n_kept,
            "n_set_aside": ledger.counts.total(),
        }
        file_id = stored_files.record_file(connection, identity | columns, ledger.rows)
        if contents.kind == "closes":
            return store_closes(connection, contents.closes, file_id, ids, counted_under)
        if contents.kind in ("positions", "trades"):
            _check_strikes(connection, contents.book_lines)
            if contents.kind == "trades":
                outcome = store_fills(connection, contents, path, file_id, ids, request, replace)
            else:
                for line in lines:
                    held[line.book] |= counted_under[line.root]
                outcome = _store_positions(connection, contents.books, file_id, ids, held)
                outcome.warnings += unknown_products(connection, contents.positions, ids, request)
            outcome.warnings += unsized_options(contents.book_lines, request)
            return outcome
        if contents.kind == "quotes":
            for name in sorted(names & {underlying for underlying, _ in contents.days}):
                stored_positions.claim_lines(connection, name, ids[name])
        mode: Mode = "replace" if replace else "patch" if ledger.cut_line else "overlap"
        outcome = _store_days(connection, contents, file_id, ids, mode)
        for root, date in chains:
            from riskbatch.loading.tracker_chains import store_chain  # which imports SciPy

            listing = request.listing(request.tracked_by(root))
            if counts := store_chain(connection, contents, (root, date), listing, file_id, replace):
                outcome.changes.append(counts)
                # As closes do, it changes the books' marks and leaves the index's market as it is.
                for name in sorted(counted_under[root]):
                    stored_files.record_change(
                        connection, file_id, ids[name], date, "closes", counts
                    )
        return outcome


def _counted_under(database: Database, request: Request, roots: set[str]) -> dict[str, set[str]]:
    """For each of some names, the underlyings that count it as a tracker or by a beta."""
    with database.read() as connection:
        proxies = stored_mandates.proxies_by_underlying(connection)
    return {
        root: {request.tracked_by(root), *(name for name in proxies if root in proxies[name])}
        - {""}
        for root in roots
    }


def _store_days(
    connection: Connection, contents: Contents, file_id: int, ids: dict[str, int], mode: Mode
) -> StoredChanges:
    """Of the underlyings in `ids`, which no tracker is."""
    outcome, own = StoredChanges(), (day for day in contents.days if day[0] in ids)
    for underlying, group in itertools.groupby(own, key=lambda day: day[0]):
        days = list(group)
        writer = WRITERS[contents.kind](connection, ids[underlying], file_id, mode)
        if isinstance(writer, QuoteWriter):
            writer.prepare(list(contents.market.roots), first_date=days[0][1])
        for day in track(days, len(days), f"Storing {underlying}"):
            rows, findings = contents.market.spool.read(day), contents.tally.findings.get(day, [])
            counts, found = writer.write(day[1], rows, contents.spots[day], findings)
            outcome.changes += [counts] if counts else []
            outcome.findings += [(day, finding) for finding in found]
    return outcome


def _store_positions(
    connection: Connection,
    books: BookRows,
    file_id: int,
    ids: dict[str, int],
    held: dict[str, set[str]],
) -> StoredChanges:
    snapshots: dict[tuple[dt.date, str], list[PositionLine]] = defaultdict(list)
    uncovered = defaultdict(list)
    for line, value, tracker in books.uncovered:
        said = {"symbol": line.root, "expiry": line.expiry, "quantity": line.quantity}
        uncovered[line.date, line.book].append(said | {"market_value": value, "tracker": tracker})
        snapshots.setdefault((line.date, line.book), [])
    for line in books.positions:
        snapshots[line.date, line.book].append(line)
        held[line.book].add(line.underlying)
    outcome = StoredChanges()
    changes: dict[tuple[str, dt.date], dict[str, Counts]] = defaultdict(dict)
    outcome.warnings += _left_behind(connection, list(snapshots))
    for (date, book), snapshot in sorted(snapshots.items()):
        other = stored_positions.other_source(connection, book, date, file_id)
        rows = [line._asdict() | {"underlying_id": ids[line.underlying]} for line in snapshot]
        beside = uncovered[date, book], books.taken_at.get((book, date))
        if counts := stored_positions.write_snapshot(
            connection, file_id, book, date, rows, *beside
        ):
            outcome.changes.append(counts)
            if other and counts.n_removed:
                outcome.warnings.append(
                    f"This replaces the book {book} on {date} as {other} gave it, and drops "
                    f"{counts.n_removed} of its lines; to keep both, put their lines in one file, "
                    "or load each with a --book of its own."
                )
            for underlying in held[book]:
                changes[underlying, date][book] = counts
    for (underlying, date), parts in sorted(changes.items()):
        place = (file_id, ids[underlying], date)
        stored_files.record_change(connection, *place, "positions", total([*parts.values()]), parts)
    return outcome


def _left_behind(connection: Connection, snapshots: list[tuple[dt.date, str]]) -> Iterator[str]:
    """A book that drops out of a file of many goes on being hedged as it last stood."""
    if not snapshots:
        return
    books, last = {book for _, book in snapshots}, max(snapshots)[0]
    for book, date in stored_positions.companions(connection, books, last):
        yield (
            f"The book {book} came with these before but is not in this file, so its snapshot of "
            f"{date} is stale and still counts; if it is closed, load a line of quantity 0 for it."
        )


def _check_strikes(connection: Connection, lines: list[PositionLine]) -> None:
    for underlying in sorted({line.underlying for line in lines}):
        options = [line for line in lines if line.underlying == underlying and line.strike]
        if not options:
            continue
        spot = stored_positions.spot_before(
            connection, underlying, max(line.date for line in options)
        )
        strike = statistics.median(line.strike or 0 for line in options)
        if spot and strike > _MAX_STRIKE_OVER_SPOT * spot:
            raise RiskbatchError(
                f"its strikes are about {strike:.10g} with {underlying} at {spot:.10g}, so they "
                "look multiplied by 1000; correct the file, or declare its layout in a job file "
                "with scales = { strike = 0.001 }."
            )
