"""Consecutive nights of one underlying, each stored in one transaction.

With workers, a night stays in hand while they make its orders. Meanwhile this process stores the
night before, and values the books of the next.
"""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, day_number, to_date
from riskbatch.desk.settings import Mandate
from riskbatch.eod.analysis import DayAnalysis, DayModels, keeping_options
from riskbatch.eod.books.holdings import DeskHoldings
from riskbatch.eod.books.night import (
    DeskDay,
    conditions_of,
    desk_night,
    in_groups,
    with_desk,
)
from riskbatch.eod.books.paper import score_paper
from riskbatch.eod.books.pnl import book_pnl
from riskbatch.eod.books.reader import BookReader
from riskbatch.eod.books.shares import ShareReader
from riskbatch.eod.checkpoint import Checkpoint, DeskMemory
from riskbatch.eod.context import JobContext
from riskbatch.eod.day_store import DayInHand, DayStore
from riskbatch.eod.end_of_day import AssessedBooks, DayResult, assess_books, end_of_day
from riskbatch.eod.model_registry import ModelRegistry
from riskbatch.eod.restate import changed_keys, settings_id
from riskbatch.eod.rows import book_rows, risk_rows, study_rows
from riskbatch.eod.workers import Workers
from riskbatch.errors import RiskbatchError
from riskbatch.findings import Finding
from riskbatch.hedging.marks import NO_SPREADS, update_spreads
from riskbatch.market.history import History
from riskbatch.model.basis import lattice_prices
from riskbatch.store import packing
from riskbatch.store.access import stored_mandates, stored_results
from riskbatch.store.access.stored_days import LoadedDay
from riskbatch.store.access.stored_results import Ids
from riskbatch.workspace.calendar import Calendar
from riskbatch.workspace.exchange import listing_of


class DayError(Exception):
    """A fault in the product, on a day that `runs` should name."""

    def __init__(self, date: dt.date, cause: Exception) -> None:
        super().__init__(f"{type(cause).__name__} on {date}: {cause}")
        self.date = date


class _Valued(NamedTuple):
    """A day's books, before anything that needs the last night's orders."""

    models: DayModels  # with the shares that books may hold
    mandate: Mandate
    last_session: int
    holdings: DeskHoldings | None
    books: AssessedBooks | None


class DayRunner:
    """Holds the last days' checkpoints, which are the same whether remembered or read back."""

    def __init__(
        self,
        context: JobContext,
        registry: ModelRegistry,
        history: History,
        calendar: Calendar,
        first: dt.date,
        workers: Workers,
    ) -> None:
        """`first` is the first day that it will be given."""
        self._context, self._registry, self._workers = context, registry, workers
        self._history, self._calendar = history, calendar
        self._listing = listing_of(context.job, calendar)
        self._depth = max(context.job.hedging.horizons)
        with context.workspace.database.write() as connection:
            self._ids = Ids(connection)
            self._settings_id = settings_id(connection, context)
            self._changed_keys = changed_keys(connection, context)
            self._day_store = DayStore(connection, context, self._ids, self._listing)
            self._mandates = stored_mandates.read(connection, context.id)
            stored = stored_results.read_checkpoints(connection, context.id, self._depth)
        self._recent = [packing.unpack(Checkpoint, arrays) for arrays in stored]
        # These two are of the last night that was begun.
        self._last_day = self._recent[-1].opening.curve.day if self._recent else None
        self._spreads = self._recent[-1].memory.spreads if self._recent else NO_SPREADS
        self._in_hand: DayInHand | None = None
        self.stored: list[dt.date] = []
        self.last_findings: list[Finding] = []  # of the last of those
        self._shares = ShareReader(context, self._listing, history, self._mandates.all_proxies)
        self._books = self._book_reader(first)

    def _book_reader(self, first: dt.date) -> BookReader:
        since, mandate = to_date(self._day_before(day_number(first))), self._mandates.on(first)
        return BookReader(self._context, self._listing, self._history, since, self._shares, mandate)

    @property
    def is_first(self) -> bool:
        """Whether the next night is the first under the job's settings."""
        return self._changed_keys != []

    @property
    def has_books(self) -> bool:
        return self._books.has_books

    def take(
        self, day: LoadedDay, analysis: DayAnalysis, model_id: str | None, findings: list[Finding]
    ) -> None:
        """Begin the next day. It may stay in hand until another is taken, or until `finish`."""
        if self._in_hand and not self._may_overlap(self._in_hand.day.date, day.date):
            self.finish()
        with blamed_on(day):
            valued = self._value_books(day.date, analysis) if analysis.study else None
        last = self._gather()
        try:
            with blamed_on(day):
                night = self._begin(day, analysis, valued, model_id, findings)
        finally:
            self._store(last)
        self._in_hand = night
        if self._workers.executor is None:
            self.finish()

    def finish(self) -> None:
        """Store the day in hand, if there is one."""
        self._store(self._gather())

    def _may_overlap(self, in_hand: dt.date, date: dt.date) -> bool:
        """Fills get their roles from the stored orders, so the days before them come first."""
        is_same_reader = self._books.serves(self._mandates.on(date))
        return is_same_reader and not self._books.with_fills_after(in_hand)

    def _value_books(self, date: dt.date, analysis: DayAnalysis) -> _Valued:
        mandate, before = self._mandates.on(date), self._day_before(day_number(date))
        if not self._books.serves(mandate):
            self._books = self._book_reader(date)
        market = self._shares.added_to(analysis.models.market, mandate.proxies)
        analysis = replace(analysis, models=replace(analysis.models, market=market))
        self._last_day, self._spreads = market.day, update_spreads(self._spreads, market)
        holdings, books = self._books.holdings(date, to_date(before), market.curve.level), None
        if holdings is not None:
            books = assess_books(holdings, analysis, self._history.until(market.day), self._spreads)
        return _Valued(analysis.models, mandate, before, holdings, books)

    def _begin(
        self,
        day: LoadedDay,
        analysis: DayAnalysis,
        valued: _Valued | None,
        model_id: str | None,
        findings: list[Finding],
    ) -> DayInHand:
        models = analysis.models
        header = {
            "day_id": day.id,
            "settings_id": self._settings_id,
            "model_id": model_id,
            "is_arbitrage_free": models.is_arbitrage_free,
            "multiplier": self._context.job.multiplier,
        }
        rows, findings = list(study_rows.model_rows(models)), findings + models.findings
        night = DayInHand(day, header, rows, findings, models.market.findings)
        if self._changed_keys:
            detail = f"From this day on, {'; '.join(self._changed_keys)}."
            findings.append(Finding("settings_changed", len(self._changed_keys), detail))
        self._changed_keys = []
        if valued is None:
            detail = "The day has a surface but no quoted contracts, so nothing is hedged."
            findings.append(Finding("no_contracts", 0, detail))
        else:
            self._hedge(night, analysis, valued)
        return night

    def _hedge(self, night: DayInHand, analysis: DayAnalysis, valued: _Valued) -> None:
        """The study's night, and the start of the desk's."""
        job, ids, market = self._context.job, self._ids, valued.models.market
        history, holdings = self._history.until(market.day), valued.holdings
        last = self._recent[-1] if self._recent else None
        if job.hedging.keep_option and last:
            analysis = keeping_options(analysis, last.opening, history, job)
        analysis = replace(analysis, models=valued.models)
        study = end_of_day(analysis, valued.books, self._spreads, self._recent, history, job)
        state, night.paper_outcomes = score_paper(study.state, study.earlier, job)
        night.checkpoint = Checkpoint(
            study.opening, study.forecasts, state, night.header["model_id"]
        )
        night.findings += self._findings(study)
        if holdings is not None and study.books is not None:
            factors = self._factors_under(last.model_id if last else None, analysis)
            before = (last.opening, study.outcome) if last and study.outcome else None
            pnl = book_pnl(holdings, before, factors, market, history, state.spreads)
            next_session = self._calendar.next_session(market.day)
            day = DeskDay(
                conditions_of(analysis, history, state, next_session, job, valued.mandate),
                valued.mandate,
                job.hedging,
                analysis.models.lattice,
                valued.last_session,
                last.desk if last else DeskMemory(),
                ids,
            )
            night.groups = [
                self._workers.start(partial(desk_night, day), group)
                for group in in_groups(holdings, study.books, pnl)
            ]
            night.findings += pnl.findings
            night.rows += risk_rows.stress_rows(analysis, study, holdings, history, job, ids)
        night.rows += [
            *study_rows.option_rows(analysis, study, self._context.root_names),
            *study_rows.hedge_rows(study, ids),
            *book_rows.exposure_rows(study, ids),
        ]
        for closed in study.closed:
            night.rows += study_rows.closing_rows(closed, ids)

    def _gather(self) -> DayInHand | None:
        """Complete the day in hand with its groups' answers."""
        night, self._in_hand = self._in_hand, None
        if night is None or night.checkpoint is None:
            return night
        with blamed_on(night.day):
            for group in (answer() for answer in night.groups):
                night.checkpoint = with_desk(night.checkpoint, group)
                night.rows += group.rows
                night.findings += group.findings
        self._recent = [*self._recent, night.checkpoint][-self._depth :]
        return night

    def _store(self, night: DayInHand | None) -> None:
        if night is None:
            return
        with blamed_on(night.day):
            self._day_store.write(night, self._books.with_fills_after(night.day.date))
        self.stored.append(night.day.date)
        self.last_findings = night.findings + night.of_market

    def _day_before(self, day: int) -> int:
        """The last day begun, or before the first, the session before."""
        return self._calendar.previous_session(day) if self._last_day is None else self._last_day

    def _factors_under(self, model_id: str | None, analysis: DayAnalysis) -> Floats:
        """Today's primary factors in an earlier day's basis: no change may span two models."""
        if model_id is None:
            return np.empty(0)
        basis = self._registry.open(model_id).basis
        if basis is analysis.models.basis:
            return analysis.models.factors[: basis.n_primary]
        prices, _ = lattice_prices(basis.lattice, analysis.models.market.surface)
        return basis.decode(prices)[: basis.n_primary]

    def _findings(self, result: DayResult) -> Iterator[Finding]:
        job, portfolios = self._context.job, result.opening.portfolios
        hedges = result.opening.hedges
        if names := np.array(hedges.strategies)[hedges.is_fallback.any(axis=0)].tolist():
            detail = (
                f"{', '.join(names)} fell back to the delta hedge: no hedge option is listed, "
                "or the solve is ill-conditioned."
            )
            yield Finding("hedge_fallback", len(names), detail)
        if "naive" in job.hedging.categories and not len(portfolios.named("naive")):
            detail = "No quoted call lies in the liquid range, so there is no naive portfolio."
            yield Finding("no_liquid_calls", 0, detail)


@contextmanager
def blamed_on(day: LoadedDay) -> Iterator[None]:
    try:
        yield
    except (RiskbatchError, OSError):
        raise
    except Exception as error:
        raise DayError(day.date, error) from error
