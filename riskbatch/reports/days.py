"""Which finished day a command that prints a day's figures is about."""

import datetime as dt
import logging
from collections.abc import Iterable
from pathlib import Path

from duckdb import DuckDBPyConnection

from riskbatch.errors import RiskbatchError
from riskbatch.reports.cautions import positions_without_quotes, stale_snapshots, waiting_inputs
from riskbatch.reports.verdict import Verdict
from riskbatch.reports.verdict_facts import read_verdicts

log = logging.getLogger(__name__)


def chosen_days(
    views: DuckDBPyConnection,
    underlying: str | None,
    date: dt.date | None,
    what: str,
    is_as_stored: bool = True,
) -> list[tuple[str, dt.date]]:
    """Each underlying's latest day done, or that date. It warns of inputs that these leave out."""
    days = views.execute(
        """SELECT underlying, max(date) FILTER (date = coalesce($2, date)), min(date), max(date)
           FROM markets WHERE is_done AND n_quotes > 0 AND underlying = coalesce($1, underlying)
           GROUP BY ALL ORDER BY ALL""",
        [underlying and underlying.strip().upper(), date],
    ).fetchall()
    if not days:
        whose = f" for {underlying}" if underlying else ""
        raise RiskbatchError(
            f"There are no {what}{whose} yet; `riskbatch run` makes them from quotes."
        )
    unquoted = (text for _, _, text in positions_without_quotes(views))
    left_out = (*waiting_inputs(views), *unquoted) if is_as_stored else ()
    for caution in (*left_out, *stale_snapshots(views)):
        log.warning("Warning: %s", caution)
    if not any(day for _, day, _, _ in days):
        spans = "; ".join(f"{name} has {first} to {last}" for name, _, first, last in days)
        raise RiskbatchError(f"There are no {what} for {date} ({spans}).")
    return [(name, day) for name, day, _, _ in days if day]


def chosen_books(
    views: DuckDBPyConnection,
    reports: Path,
    underlying: str | None,
    book: str | None,
    date: dt.date | None,
    what: str,
    is_as_stored: bool = True,
) -> list[Verdict]:
    """The verdict of every book on those days, or of the one asked for.

    That includes a book which has come since its day, and so has no figures.
    """
    found = read_verdicts(views, reports, chosen_days(views, underlying, date, what, is_as_stored))
    if not found:
        raise RiskbatchError(
            "No book was held that day; load one with `riskbatch positions load` or `trades load`."
        )
    if book is not None and all(verdict.book != book for verdict in found):
        names = ", ".join(sorted({verdict.book for verdict in found}))
        raise RiskbatchError(f"That day has no book {book!r}; it has {names}.")
    return [verdict for verdict in found if book in (None, verdict.book)]


def log_verdicts(verdicts: Iterable[Verdict]) -> None:
    """For output that has no room for them."""
    for verdict in verdicts:
        if verdict.reasons:
            log.warning("Warning: %s", verdict)
