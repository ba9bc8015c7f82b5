"""Storing a night in one transaction: its results, its orders and its checkpoint."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from sqlalchemy import Connection

from riskbatch.arrays import day_number
from riskbatch.desk.contracts import Listing
from riskbatch.eod.books.night import GroupNight
from riskbatch.eod.books.paper import PaperOutcome
from riskbatch.eod.checkpoint import Checkpoint
from riskbatch.eod.context import JobContext
from riskbatch.eod.rows import order_rows, risk_rows
from riskbatch.findings import Finding
from riskbatch.store import packing
from riskbatch.store.access import journal, stored_orders, stored_results
from riskbatch.store.access.stored_days import LoadedDay
from riskbatch.store.access.stored_results import Ids, Rows


@dataclass
class DayInHand:
    """A night that is begun and not yet stored."""

    day: LoadedDay
    header: dict[str, Any]  # its row of `results`
    rows: list[Rows]
    findings: list[Finding]
    of_market: list[Finding]  # which are stored with that
    checkpoint: Checkpoint | None = None  # None on a day that is only a surface
    groups: list[Callable[[], GroupNight]] = field(default_factory=list)  # each awaits one's night
    paper_outcomes: list[PaperOutcome] = field(default_factory=list)


class DayStore:
    def __init__(
        self, connection: Connection, context: JobContext, ids: Ids, listing: Listing
    ) -> None:
        self._context, self._ids, self._listing = context, ids, listing
        self._last_ever_done = journal.last_ever_done(connection, context.id) or dt.date.min

    def write(self, night: DayInHand, with_later_fills: Collection[str]) -> None:
        context, day, checkpoint = self._context, night.day, night.checkpoint
        absent = [f.detail for f in night.findings if f.kind in ("no_model", "no_contracts")]
        message = " ".join(absent) or f"Hedged with model {night.header['model_id']}."
        with context.workspace.database.write() as connection:
            run_id = journal.record_run(connection, context.id, day.date, "run", "ok", message)
            rows = chain(night.rows, self._last_rows(night))
            stored_results.write_day(connection, night.header | {"run_id": run_id}, rows)
            if night.groups:
                self._issue_orders(connection, day, with_later_fills)
            journal.record_findings(connection, context.id, day.date, "result", night.findings)
            if checkpoint is not None:
                stored_results.write_checkpoint(connection, day.id, packing.pack(checkpoint))

    def _last_rows(self, night: DayInHand) -> Iterator[Rows]:
        """Those that need every group's paper accounts."""
        if (checkpoint := night.checkpoint) is not None:
            yield from risk_rows.var_rows(checkpoint.forecasts, self._ids)
            for outcome in night.paper_outcomes:
                trades = outcome.trades(checkpoint.paper, self._listing, day_number(night.day.date))
                yield from order_rows.paper_closing_rows(outcome, trades, self._ids)

    def _issue_orders(
        self, connection: Connection, day: LoadedDay, with_later_fills: Collection[str]
    ) -> None:
        """A backtest's fills are loaded before its orders, which then find them waiting."""
        number = self._context.id
        for book in stored_orders.issue(connection, day.id, day.date < self._last_ever_done):
            if book in with_later_fills:
                stored_orders.credit_fills(
                    connection, number, book, self._listing, day.date, day.date
                )
