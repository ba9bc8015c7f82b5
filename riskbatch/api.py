"""The command line's verbs in Python. Methods import what they need, so importing this is quick."""

from __future__ import annotations

import datetime as dt
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskbatch.errors import RiskbatchError
from riskbatch.home import find_home

if TYPE_CHECKING:
    from typing import Unpack

    import pyarrow as pa

    from riskbatch.eod.run import RunReport
    from riskbatch.eod.training import TrainReport
    from riskbatch.loading.load import LoadOptions, LoadReport
    from riskbatch.operations.status import Status
    from riskbatch.reports.orders import BookOrders
    from riskbatch.reports.risk import RiskReport
    from riskbatch.reports.verdict import Verdict
    from riskbatch.workspace.folders import OpenWorkspace

Date = dt.date | str
PathLike = str | os.PathLike[str]


class Workspace:
    """A workspace folder; by default RISKBATCH_HOME, else the current folder.

    Dates are `date` objects or ISO text. Whatever leaves work undone raises RiskbatchError, after
    doing and storing all that it could.
    """

    def __init__(self, home: PathLike | None = None) -> None:
        self.home = find_home(home)

    @classmethod
    def init(cls, home: PathLike | None = None) -> Workspace:
        """Make a workspace, or open it unchanged if it exists."""
        from riskbatch.operations.publishing import publish
        from riskbatch.workspace.folders import create

        workspace = cls(home)
        create(workspace.home)
        with workspace._open() as opened:
            publish(opened)
        return workspace

    @classmethod
    def demo(cls, home: PathLike = "demo") -> Workspace:
        """Make a workspace on a simulated market, through the same load, train and run.

        It is always on SQLite, so that simulated prices never reach a desk's database.
        """
        from riskbatch.operations.demo import build

        workspace = cls(home)
        build(workspace.home)
        return workspace

    def load(self, *files: PathLike, **options: Unpack[LoadOptions]) -> list[LoadReport]:
        """Load quotes, surfaces, curves, closes, positions or trades: files, folders or globs."""
        from riskbatch.loading.load import load
        from riskbatch.operations.publishing import publishing

        options["date"] = _date(options.get("date"))
        with self._open() as opened, publishing(opened):
            return load(opened, files, **options)

    def load_positions(self, *files: PathLike, **options: Unpack[LoadOptions]) -> list[LoadReport]:
        """As `load`, refusing anything but snapshots of books."""
        options["positions"] = True
        return self.load(*files, **options)

    def load_trades(self, *files: PathLike, **options: Unpack[LoadOptions]) -> list[LoadReport]:
        """As `load`, refusing anything but fills."""
        options["trades"] = True
        return self.load(*files, **options)

    def remove_positions(self, book: str, *, date: Date | None = None) -> str:
        """Take back one snapshot, or a whole book. Returns a sentence on what was done."""
        from riskbatch.loading.removal import remove_positions
        from riskbatch.operations.publishing import publishing

        with self._open() as opened, publishing(opened):
            return remove_positions(opened, book, _date(date))

    def confirm_positions(self, book: str) -> str:
        """Say that a book holds what its last day shows. Returns the doubts that this settles."""
        from riskbatch.loading.marks import confirm_positions
        from riskbatch.operations.publishing import publishing

        with self._open() as opened, publishing(opened):
            return confirm_positions(opened, book)

    def mark_trades(self, *row_ids: int, meaning: str) -> str:
        """Mark rows of the ledger as hedge, own, void or traded. Returns what that changes."""
        from riskbatch.loading.marks import mark_rows
        from riskbatch.operations.publishing import publishing

        with self._open() as opened, publishing(opened):
            return mark_rows(opened, row_ids, meaning)

    def train(
        self, *, underlying: str | None = None, until: Date | None = None, force: bool = False
    ) -> list[TrainReport]:
        """Train a market model for each underlying, on the days up to `until`."""
        from riskbatch.operations.commands import train

        with self._open() as opened:
            return list(train(opened, underlying, _date(until), force))

    def run(
        self,
        *,
        underlying: str | None = None,
        start: Date | None = None,
        end: Date | None = None,
        redo: bool = False,
        workers: int = 1,
        cluster: str | None = None,
    ) -> list[RunReport]:
        """Hedge and score the loaded days that are not yet done, and publish."""
        from riskbatch.operations.commands import open_watched, run

        with open_watched(self.home) as opened:
            return list(run(opened, underlying, _date(start), _date(end), redo, workers, cluster))

    def schedule(self, *, once: bool = False, underlying: str | None = None) -> None:
        """Load the inbox, run and publish: each night until SIGTERM, or just the latest night."""
        from riskbatch.operations import scheduler

        (scheduler.once if once else scheduler.serve)(self.home, underlying)

    def status(self, *, underlying: str | None = None) -> Status:
        """How fresh each underlying is, and what needs attention."""
        from riskbatch.operations.status import status

        with self._open() as opened:
            return status(opened, underlying, dt.datetime.now(dt.UTC))

    def sql(self, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
        """Query the reports, read-only. `parameters` fill the query's question marks."""
        from riskbatch.reports import query as reports

        return reports.query(self._reports, query, parameters)

    def orders(
        self,
        *,
        underlying: str | None = None,
        book: str | None = None,
        date: Date | None = None,
        level: float | None = None,
        vol: float | None = None,
        compare: bool = False,
    ) -> pa.Table:
        """The rows of `riskbatch orders --format csv`; by default, of the latest day done.

        If a book's are withheld it raises RiskbatchError, whose `orders` has the other books'.
        """
        import pyarrow as pa

        from riskbatch.reports.days import log_verdicts
        from riskbatch.reports.orders import orders_table

        asked = underlying, book, _date(date), level, vol
        if not compare:
            return orders_table(self._reports, self._orders(*asked))
        books = self._choices(*asked)
        log_verdicts(verdict for verdict, _ in books)
        return pa.Table.from_pylist([row for _, choices in books for row in choices])

    def verdicts(
        self, *, underlying: str | None = None, book: str | None = None, date: Date | None = None
    ) -> pa.Table:
        """Whether each book's figures can be acted on: `is_sound`, with `kinds` and `reasons`."""
        import pyarrow as pa

        from riskbatch.reports.days import chosen_books
        from riskbatch.reports.query import read_reports
        from riskbatch.reports.verdict import as_rows

        with read_reports(self._reports) as views:
            found = chosen_books(views, self._reports, underlying, book, _date(date), "verdicts")
        return pa.Table.from_pylist(as_rows(found))

    def risk(
        self,
        *,
        underlying: str | None = None,
        book: str | None = None,
        date: Date | None = None,
        with_trades: PathLike | None = None,
        level: float | None = None,
        vol: float | None = None,
    ) -> pa.Table:
        """The rows of `riskbatch risk --format csv`. `with_trades` is a what-if's file."""
        from riskbatch.reports.risk import accounts_of, risk_table

        books = self._risks(underlying, book, _date(date), with_trades, level, vol)
        return risk_table(books, accounts_of(self._reports, books))

    def hedges(
        self,
        *,
        underlying: str | None = None,
        book: str | None = None,
        date: Date | None = None,
        strategy: str | None = None,
    ) -> pa.Table:
        """The rows of `riskbatch hedges --format csv`."""
        from riskbatch.reports.hedges import trades

        return trades(self._reports, underlying, book, _date(date), strategy)

    def report(self, output: PathLike | None = None) -> Path:
        """Write the desk's page, by default report.html, and the study's as NAME-study.html."""
        from riskbatch.reports.page.render import write_page

        path = Path(output) if output else self.home / "report.html"
        write_page(self._reports, path)
        return path

    def models(self, *, underlying: str | None = None, model_id: str | None = None) -> pa.Table:
        """Rows of the view `models`, after checking those models' files."""
        from riskbatch.store.model_files import read_model

        table = self.sql(
            "FROM models WHERE underlying = coalesce(upper(?), underlying) "
            "AND model_id = coalesce(?, model_id)",
            [underlying, model_id],
        )
        if model_id and not table.num_rows:
            raise RiskbatchError(f"There is no model {model_id}; `riskbatch models` lists them.")
        for row in table.to_pylist():
            if row["status"] != "superseded":
                read_model(self.home / "models_store", row["model_id"], row["checksum"])
        return table

    def simulate(
        self,
        output: PathLike,
        *,
        underlying: str | None = None,
        date: Date | None = None,
        paths: int = 1000,
        days: int = 21,
        seed: int = 0,
    ) -> str:
        """Write simulated paths to a Parquet file. Returns a sentence on what was written."""
        from riskbatch.operations.simulate import write_paths

        with self._open() as opened:
            return write_paths(opened, Path(output), underlying, _date(date), paths, days, seed)

    def upgrade(self) -> str:
        """Bring the schema up to this release. Returns a sentence on what was done."""
        from riskbatch.operations.db.upkeep import upgrade

        return upgrade(self.home)

    def check(self) -> str:
        """Raise if the schema, the database or a model's files are unsound; else say so."""
        from riskbatch.operations.db.upkeep import check

        return check(self.home)

    def backup(self, folder: PathLike | None = None) -> Path:
        """Copy the database, models and job files to a new folder, by default in backups/."""
        from riskbatch.operations.db.backups import backup

        return backup(self.home, Path(folder) if folder else None)

    def restore(self, folder: PathLike) -> str:
        """Go back to a backup. Returns a sentence that says where the replaced state is kept."""
        from riskbatch.operations.db.backups import restore

        return restore(self.home, Path(folder))

    def copy(self, url: str) -> str:
        """Move the workspace to the empty database at a URL. Returns what was done and is to do."""
        from riskbatch.operations.db.moving import copy

        return copy(self.home, url)

    def prune(self, *, dry_run: bool = False) -> str:
        """Remove what the jobs' [retention] keys allow. Returns a line for each kind of thing."""
        from riskbatch.operations.db.pruning import prune

        return prune(self.home, dry_run, dt.datetime.now(dt.UTC))

    def _risks(
        self,
        underlying: str | None,
        book: str | None,
        date: dt.date | None,
        trades: PathLike | None,
        level: float | None,
        vol: float | None,
    ) -> list[tuple[RiskReport, RiskReport | None]]:
        if trades is None and level is None and vol is None:
            from riskbatch.reports.risk import read_risk

            return [(found, None) for found in read_risk(self._reports, underlying, book, date)]
        from riskbatch.eod.workers import one_thread
        from riskbatch.operations.asking.situation import Move
        from riskbatch.operations.asking.what_if import what_if

        path, move = None if trades is None else Path(trades), Move.of(level, vol, date)
        with self._open() as opened, one_thread():
            return what_if(opened, path, underlying, book, date, move)

    def _orders(
        self,
        underlying: str | None,
        book: str | None,
        date: dt.date | None,
        level: float | None,
        vol: float | None,
    ) -> list[BookOrders]:
        if level is None and vol is None:
            from riskbatch.reports.orders import read_orders

            return read_orders(self._reports, underlying, book, date)
        from riskbatch.eod.workers import one_thread
        from riskbatch.operations.asking.replanning import replanned
        from riskbatch.operations.asking.situation import Move

        with self._open() as opened, one_thread():
            return replanned(opened, underlying, book, Move.of(level, vol, date))

    def _choices(
        self,
        underlying: str | None,
        book: str | None,
        date: dt.date | None,
        level: float | None,
        vol: float | None,
    ) -> list[tuple[Verdict, list[dict[str, Any]]]]:
        from riskbatch.eod.workers import one_thread
        from riskbatch.operations.asking.replanning import compared
        from riskbatch.operations.asking.situation import Move

        with self._open() as opened, one_thread():
            return compared(opened, underlying, book, date, Move.of(level, vol, date))

    @property
    def _reports(self) -> Path:
        return self.home / "reports.duckdb"

    def _open(self) -> AbstractContextManager[OpenWorkspace]:
        from riskbatch.workspace.folders import open_workspace

        return open_workspace(self.home)


def _date(value: Date | None) -> dt.date | None:
    if isinstance(value, dt.datetime):
        return value.date()
    try:
        return dt.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise RiskbatchError(f"{value} is not a date; write it as YYYY-MM-DD.") from None
