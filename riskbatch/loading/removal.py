"""Take back a book, or one snapshot of it, that was loaded by mistake."""

import datetime as dt

from riskbatch.errors import RiskbatchError
from riskbatch.loading.storing import books_locked
from riskbatch.reports import behind
from riskbatch.store.access import journal, stored_books, stored_orders, stored_positions
from riskbatch.store.access.stored_files import Counts, record_change
from riskbatch.workspace.exchange import Exchange
from riskbatch.workspace.folders import OpenWorkspace


def remove_positions(workspace: OpenWorkspace, book: str, date: dt.date | None) -> str:
    """The rows are kept, and no longer count. Returns a sentence on what was done."""
    database = workspace.database
    with (
        books_locked(database, [book]) as held,
        behind.changing(workspace.reports),
        database.write() as connection,
    ):
        removed, ids = (
            stored_positions.remove(connection, book, date),
            journal.underlying_ids(connection),
        )
        if not removed:
            snapshots = stored_books.read_snapshots(connection)
            if date and book in snapshots:
                latest = ", ".join(str(day) for day, _ in snapshots[book][-5:])
                raise RiskbatchError(
                    f"Book {book} has no snapshot of {date}; its latest: {latest}."
                )
            traded = (stored_books.first_fills(connection, number) for number in ids.values())
            names = ", ".join(sorted({*snapshots}.union(*traded))) or "none"
            what = f"snapshot of book {book}" if date else f"book {book}"
            raise RiskbatchError(f"There is no {what}; the books are: {names}.")
        kind, first, file_id = min(removed, key=lambda entry: entry[1])
        for name in sorted(held[book]):
            counts = Counts(n_removed=len(removed))
            record_change(connection, file_id, ids[name], first, kind, counts, [book])
            listing = Exchange(workspace.job_files.job_or_stand_in(name)).listing
            stored_orders.credit_fills(connection, ids[name], book, listing, first, dt.date.today())
    what = f"the snapshot of book {book} on {date}" if date else f"book {book} with all its fills"
    return f"Removed {what}; the next `riskbatch run` restates from {first}."
