"""`trades mark` and `positions confirm`: the user's word where the statements leave a doubt."""

from collections.abc import Sequence
from functools import cache
from typing import get_args

from sqlalchemy import select

from riskbatch.desk.ledger.rows import Meaning
from riskbatch.errors import RiskbatchError
from riskbatch.loading.ledger import LedgerUpdate
from riskbatch.loading.storing import books_locked
from riskbatch.reports import behind
from riskbatch.store.access import stored_doubts, stored_ledger, stored_positions
from riskbatch.store.schema.inputs import Portfolio
from riskbatch.store.schema.ledger import StatementRow
from riskbatch.workspace.exchange import Exchange
from riskbatch.workspace.folders import OpenWorkspace

_LARGEST_ID = 2**31 - 1


def mark_rows(workspace: OpenWorkspace, row_ids: Sequence[int], meaning: str) -> str:
    """Returns a sentence on what was done, and on any doubt that follows from it."""
    if meaning not in get_args(Meaning):
        raise RiskbatchError(f"--as must be one of {', '.join(get_args(Meaning))}.")
    if not row_ids:
        raise RiskbatchError("Name a row, by its row_id in the view fills or statement_rows.")
    query = select(StatementRow.id, StatementRow.date, StatementRow.file_id, Portfolio.name)
    wanted = StatementRow.id.in_([number for number in row_ids if 0 < number <= _LARGEST_ID])
    with workspace.database.read() as connection:
        rows = connection.execute(query.join(Portfolio).where(wanted)).all()
    if unknown := sorted(set(row_ids) - {row.id for row in rows}):
        raise RiskbatchError(
            f"There is no row {unknown[0]}; give a row_id of the view fills or statement_rows."
        )
    books = sorted({row.name for row in rows})
    listing_of = cache(lambda name: Exchange(workspace.job(name)).listing)
    with (
        books_locked(workspace.database, books),
        behind.changing(workspace.reports),
        workspace.database.write() as connection,
    ):
        update = LedgerUpdate(connection, listing_of)
        for row in rows:
            stored_ledger.add_mark(connection, row.id, meaning)
        for book in books:
            update.read_again(book, {row.date for row in rows if row.name == book})
        has_changed = update.finish(max(row.file_id for row in rows))
    named = f"row{'s' * (len(rows) > 1)} {', '.join(map(str, sorted(set(row_ids))))}"
    outcome = (
        "`riskbatch run` brings the figures up to date" if has_changed else "no figure changes"
    )
    return " ".join([f"Marked {named} as {meaning}; {outcome}.", *update.new_doubts])


def confirm_positions(workspace: OpenWorkspace, book: str) -> str:
    """Returns the doubts that are put to rest, in words."""
    with books_locked(workspace.database, [book]), workspace.database.write() as connection:
        if book not in (known := stored_positions.books(connection)):
            names = ", ".join(sorted(known)) or "none"
            raise RiskbatchError(f"There is no book {book}; the books are: {names}.")
        confirmed = stored_doubts.confirm(connection, book)
    if not confirmed:
        return (
            f"Book {book} has no doubt that a confirmation settles; `riskbatch status` says what "
            "else withholds its orders, if anything does."
        )
    return "\n".join(
        [f"Confirmed what book {book} holds, in spite of this:", *confirmed, "Now `riskbatch run`."]
    )
