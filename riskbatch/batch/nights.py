"""Consecutive nights of one underlying, each stored in one transaction."""

from collections.abc import Iterator

import numpy as np

from riskbatch.arrays import Floats, day_number, to_date
from riskbatch.batch import book_rows, risk_rows, study_rows
from riskbatch.batch.calendar import Calendar
from riskbatch.batch.evening import Evening
from riskbatch.batch.holdings import BookReader, Holdings
from riskbatch.batch.inputs import Desk
from riskbatch.batch.models import Shelf
from riskbatch.batch.night import Carry, Night, run_night
from riskbatch.batch.restate import changed_keys, settings_id
from riskbatch.findings import Finding
from riskbatch.market.history import History
from riskbatch.model.basis import lattice_prices
from riskbatch.store import journal, packing, result_rows
from riskbatch.store.market_rows import LoadedDay
from riskbatch.store.result_rows import Ids, Rows


class Nights:
    """Holds the last nights' carries, which are the same whether remembered or read back."""

    def __init__(self, desk: Desk, shelf: Shelf, history: History, calendar: Calendar) -> None:
        self._desk, self._shelf, self._history, self._calendar = desk, shelf, history, calendar
        self._books = BookReader(desk, calendar)
        self._depth = max(desk.job.hedging.horizons)
        with desk.site.database.write() as connection:
            self._ids = Ids(connection)
            self._settings_id = settings_id(connection, desk)
            self._changed_keys = changed_keys(connection, desk)
            stored = result_rows.read_carries(connection, desk.id, self._depth)
        self._recent = [packing.unpack(Carry, arrays) for arrays in stored]

    @property
    def is_first(self) -> bool:
        """Whether the next night is the first under the job's settings."""
        return self._changed_keys != []

    @property
    def has_books(self) -> bool:
        return bool(self._books.snapshots)

    def finish(
        self, day: LoadedDay, evening: Evening, model_id: str | None, findings: list[Finding]
    ) -> list[Finding]:
        """Complete and store a day. Returns all its findings, those handed in among them."""
        desk, models = self._desk, evening.models
        rows = list(study_rows.model_rows(models))
        findings = findings + models.findings
        if self._changed_keys:
            detail = f"From this day on, {'; '.join(self._changed_keys)}."
            findings.append(Finding("settings_changed", len(self._changed_keys), detail))
        carry = None
        if evening.study is None:
            detail = "The day has a surface but no quoted contracts, so nothing is hedged."
            findings.append(Finding("no_contracts", 0, detail))
        else:
            history = self._history.until(day_number(day.date))
            before = int(history.days[-2]) if len(history.days) > 1 else int(history.days[-1]) - 1
            holdings = self._books.holdings(day.date, to_date(before), models.market.curve.level)
            night = run_night(evening, holdings, self._recent, history, desk.job)
            rows += self._rows(evening, night, holdings, history, before)
            findings += self._findings(night, holdings)
            carry = Carry(night.opening, night.forecasts, night.memory, model_id)
        result = {
            "day_id": day.id,
            "settings_id": self._settings_id,
            "model_id": model_id,
            "is_arbitrage_free": models.is_arbitrage_free,
            "multiplier": desk.job.multiplier,
        }
        absent = [f.detail for f in findings if f.kind in ("no_model", "no_contracts")]
        with desk.site.database.write() as connection:
            message = " ".join(absent) or f"Hedged with model {model_id}."
            run_id = journal.record_run(connection, desk.id, day.date, "run", "ok", message)
            result_rows.write_day(connection, result | {"run_id": run_id}, rows)
            journal.record_findings(connection, desk.id, day.date, "result", findings)
            if carry is not None:
                result_rows.write_carry(connection, day.id, packing.pack(carry))
        self._changed_keys = []
        if carry is not None:
            self._recent = [*self._recent, carry][-self._depth :]
        return findings + models.market.findings

    def _rows(
        self,
        evening: Evening,
        night: Night,
        holdings: Holdings | None,
        history: History,
        before: int,
    ) -> Iterator[Rows]:
        job, ids, models = self._desk.job, self._ids, evening.models
        yield from study_rows.option_rows(evening, night, self._desk.root_names)
        yield from study_rows.hedge_rows(night, ids)
        for closed in night.closed:
            yield from study_rows.closing_rows(closed, ids)
        yield from book_rows.exposure_rows(night, ids)
        yield from risk_rows.var_rows(night.forecasts, ids)
        if holdings is not None:
            around = (before, self._calendar.next_session(models.market.day))
            yield from book_rows.line_rows(holdings, models, night, around, ids)
            yield from risk_rows.stress_rows(evening, night, holdings, history, job, ids)
        if night.outcome is not None and len((last := self._recent[-1]).opening.books.greeks):
            factors = self._factors_under(last.model_id, evening)
            yield from book_rows.explain_rows(last.opening, night.outcome, history, factors, ids)

    def _factors_under(self, model_id: str | None, evening: Evening) -> Floats:
        """Today's primary factors in an earlier day's basis: no change may span two models."""
        if model_id is None:
            return np.empty(0)
        basis = self._shelf.open(model_id).basis
        if basis is evening.models.basis:
            return evening.models.factors[: basis.n_primary]
        prices, _ = lattice_prices(basis.lattice, evening.models.market.surface)
        return basis.decode(prices)[: basis.n_primary]

    def _findings(self, night: Night, holdings: Holdings | None) -> Iterator[Finding]:
        job, portfolios = self._desk.job, night.opening.portfolios
        hedges = night.opening.hedges
        if names := np.array(hedges.strategies)[hedges.is_fallback.any(axis=0)].tolist():
            detail = (
                f"{', '.join(names)} fell back to the delta hedge: no hedge option is listed, "
                "or the solve is ill-conditioned."
            )
            yield Finding("hedge_fallback", len(names), detail)
        if "naive" in job.hedging.categories and not len(portfolios.named("naive")):
            detail = "No quoted call lies in the liquid range, so there is no naive portfolio."
            yield Finding("no_liquid_calls", 0, detail)
        if holdings is None:
            return
        for book in np.unique(holdings.book[~holdings.is_marked]):
            rows = np.flatnonzero((holdings.book == book) & ~holdings.is_marked)
            lines = " ".join(f"Line {holdings.line[i]}: {holdings.problems[i]}" for i in rows[:5])
            detail = f"Book {holdings.books.names[book]} is incomplete. {lines}"
            yield Finding("incomplete_book", len(rows), detail)
