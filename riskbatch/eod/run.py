"""`train` and `run` for one underlying: everything that happens under its writer's lock."""

import datetime as dt
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from sqlalchemy import select, update

from riskbatch.arrays import day_number
from riskbatch.eod import restate
from riskbatch.eod.analysis import Task, analyse
from riskbatch.eod.context import JobContext
from riskbatch.eod.day_runner import DayRunner, blamed_on
from riskbatch.eod.markets import fit_markets
from riskbatch.eod.model_registry import ModelRegistry
from riskbatch.eod.training import TrainReport, retrain_out_of_date, train_model, train_when_due
from riskbatch.eod.workers import Workers
from riskbatch.errors import RiskbatchError
from riskbatch.findings import DOUBT_KINDS, Finding
from riskbatch.market.history import History
from riskbatch.progress import track
from riskbatch.stopping import stop_if_requested
from riskbatch.store.access import journal, stored_results
from riskbatch.store.access.stored_days import LoadedDay
from riskbatch.store.locks import writer_lock
from riskbatch.store.schema.inputs import Underlying
from riskbatch.store.schema.log import Run

log = logging.getLogger(__name__)

_WORTH_SAYING = (
    "no_model",
    "no_contracts",
    "no_liquid_calls",
    "incomplete_book",
    "position_break",
    "far_fill",
    *DOUBT_KINDS,
    "estimated_settlement",
    "hedge_fallback",
    "few_usable_quotes",
    "far_hedge_tenor",
)


@dataclass(frozen=True)
class RunReport:
    underlying: str
    done: list[dt.date] = field(default_factory=list)
    failed: dict[dt.date, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        if self.done:
            span = " to ".join(map(str, sorted({self.done[0], self.done[-1]})))
            head = f"{len(self.done)} day{'s' * (len(self.done) > 1)} done, {span}."
        else:
            head = "no day done." if self.failed else "nothing to do; no loaded day is waiting."
        return "\n".join((f"{self.underlying}: {head}", *(f"  {note}" for note in self.notes)))


def train(context: JobContext, until: dt.date | None, force: bool, workers: Workers) -> TrainReport:
    until = until or dt.date.max
    with _prepared(context, until, workers, None) as registry:
        return train_model(context, registry, until, "forced" if force else "manual")


def run(
    context: JobContext, start: dt.date | None, end: dt.date | None, redo: bool, workers: Workers
) -> RunReport:
    """Do the loaded days that are not yet done, in order."""
    end = end or dt.date.max
    if not redo:
        restate.require_same_settings(context)
    with _prepared(context, end, workers, start if redo else None) as registry:
        waiting = _waiting_days(context, start, end, redo)
        report = RunReport(context.name)
        dates = [day.date for day in waiting if day.status == "ok"]
        if restate.apply_mandate(context, dates, start if redo else None, end):
            waiting = _waiting_days(context, None, end, redo)
        days = [day for day in waiting if day.status == "ok"]
        if days:
            _run_days(context, registry, days, workers, report)
        for day in waiting:
            if day.status != "ok":
                _record_no_market(context, day, report)
    return report


@contextmanager
def _prepared(
    context: JobContext, until: dt.date, workers: Workers, redo_from: dt.date | None
) -> Iterator[ModelRegistry]:
    """Hold the lock, with corrections applied and markets and models up to date."""
    workspace, known = context.workspace, context.workspace.underlyings()
    for name in context.job.model.pool:
        if name not in known:
            raise RiskbatchError(f"model.pool of {context.name} names {name}, which is not loaded.")
        # One lock at a time, so that two underlyings that pool each other cannot deadlock.
        with writer_lock(workspace.database, name):
            if name != context.name:
                other = JobContext(workspace, workspace.job(name), known[name])
                restate.apply_changes(other)
                fit_markets(other, until, workers)
    with writer_lock(workspace.database, context.name):
        restate.apply_changes(context, redo_from)
        fit_markets(context, until, workers)
        registry = ModelRegistry(context)
        retrain_out_of_date(context, registry, until)
        yield registry


def _waiting_days(
    context: JobContext, start: dt.date | None, end: dt.date, redo: bool
) -> list[LoadedDay]:
    days = context.days()
    is_own = Underlying.id == context.id
    with context.workspace.database.write() as connection:
        first = connection.scalar(select(Underlying.first_run_date).where(is_own))
        last_done = stored_results.last_done(connection, context.id)
        if start is not None and last_done is None:
            first = start if redo or first is None else min(first, start)
        elif start is not None and any(start <= day.date < (first or start) for day in days):
            raise RiskbatchError(
                f"Results for {context.name} begin on {first}, and earlier days are training "
                f"history; to begin on {start} instead, add --redo."
            )
        first = first or (days[0].date if days else None)
        waiting = [
            d
            for d in days
            if first and first <= d.date <= end and d.date > (last_done or dt.date.min)
        ]
        if waiting:
            connection.execute(update(Underlying).where(is_own).values(first_run_date=first))
        elif start is not None and last_done is None:
            loaded = f"{days[0].date} to {days[-1].date}" if days else "no quotes"
            raise RiskbatchError(f"No day of {context.name} lies in that range; loaded: {loaded}.")
    if start is not None and waiting and waiting[0].date < start:
        log.info("Carrying on from %s: later nights build on the days before.", waiting[0].date)
    return waiting


def _run_days(
    context: JobContext,
    registry: ModelRegistry,
    days: list[LoadedDay],
    workers: Workers,
    report: RunReport,
) -> None:
    calendar = context.calendar(days[0].date, days[-1].date)
    history = context.history(days[-1].date, calendar)
    runner = DayRunner(context, registry, history, calendar, days[0].date, workers)
    plan = _plan_models(context, registry, history, days, runner.is_first)
    tasks = (
        Task(
            context.just_fitted.take(day.id) or context.market_inputs(day, calendar),
            context.job,
            registry.open(model_id) if model_id else None,
            history,
            runner.has_books,
        )
        for day, (model_id, _) in zip(days, plan, strict=True)
    )
    analyses = workers.map(analyse, tasks)
    try:
        for day, planned in track(
            zip(days, plan, strict=True), len(days), f"Running {context.name}"
        ):
            stop_if_requested()
            with blamed_on(day):
                analysis = next(analyses)
            runner.take(day, analysis, *planned)
    except Exception:
        runner.finish()  # the day before a failure is sound
        raise
    runner.finish()
    report.done.extend(runner.stored)
    report.notes.extend(it.detail for it in runner.last_findings if it.kind in _WORTH_SAYING)


def _plan_models(
    context: JobContext,
    registry: ModelRegistry,
    history: History,
    days: list[LoadedDay],
    is_first: bool,
) -> list[tuple[str | None, list[Finding]]]:
    """Train what the schedule asks for. Per day: the model in force, or why there is none."""
    plan = []
    for day in days:
        stop_if_requested()
        trouble = train_when_due(context, registry, history, day.date, is_first and day is days[0])
        findings = [Finding("training_failed", 0, trouble)] if trouble else []
        model = registry.in_force(day.date)
        if model is None:
            n_earlier = int(history.days.searchsorted(day_number(day.date)))
            needed = context.job.model.min_days
            reason = (
                f"the first trains itself after {needed} earlier days, and there are {n_earlier}"
                if n_earlier < needed
                else "training has not given a usable one (see `riskbatch models` and data_quality)"
            )
            detail = f"The nsde strategies are absent, as there is no market model yet: {reason}."
            findings.append(Finding("no_model", 0, detail))
        plan.append((model.id if model else None, findings))
    return plan


def _record_no_market(context: JobContext, day: LoadedDay, report: RunReport) -> None:
    """A failed day is reported by every run until a later day is done; a repeat only once."""
    message = day.message or ""
    status = "failed" if day.status == "failed" else "skipped"
    earlier = select(Run.id).filter_by(underlying_id=context.id, date=day.date, status=status)
    with context.workspace.database.write() as connection:
        is_new = connection.scalar(earlier.filter_by(message=message).limit(1)) is None
        if is_new:
            journal.record_run(connection, context.id, day.date, "run", status, message)
    if status == "failed":
        report.failed[day.date] = message
    if is_new or status == "failed":
        report.notes.append(f"{day.date} {status}: {message}")
