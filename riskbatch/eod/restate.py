"""Undoing whatever a correction, a late file or a redo has put out of date.

Every night carries its EWMA errors and learned weights into the next, so all results from the
first changed day onwards depend on it. They are deleted here, and the run computes them again.
"""

import datetime as dt
import json
import logging
from typing import Any

from sqlalchemy import Connection, delete, func, insert, literal, select, update

from riskbatch.eod.calendar_changes import first_changed_day
from riskbatch.eod.context import JobContext
from riskbatch.eod.model_registry import first_day, out_of_date
from riskbatch.errors import RiskbatchError
from riskbatch.store.access import journal, stored_doubts, stored_mandates
from riskbatch.store.access.stored_days import last_hedged
from riskbatch.store.schema.base import now
from riskbatch.store.schema.inputs import BOOK_KINDS, Change, Day, File, Portfolio
from riskbatch.store.schema.log import Finding, RestatedResult, Restatement, Settings
from riskbatch.store.schema.markets import Market, Model
from riskbatch.store.schema.results import HedgeResult, Result
from riskbatch.workspace.job import Job, default_job
from riskbatch.workspace.presets import LATER_PRESETS

log = logging.getLogger(__name__)


def apply_changes(context: JobContext, redo_from: dt.date | None = None) -> None:
    """In one transaction, so a killed process leaves the changes either pending or applied."""
    is_pending = (Change.underlying_id == context.id) & ~Change.is_applied
    first_dates = select(func.min(Change.date), Change.kind, File.name).join(File).where(is_pending)
    with context.workspace.database.write() as connection:
        changes = connection.execute(first_dates.group_by(Change.kind, File.id, File.name)).all()
        connection.execute(update(Change).where(is_pending).values(is_applied=True))
        causes = [(date, f"{kind} in {name}") for date, kind, name in changes]
        market_dates = [date for date, kind, _ in changes if kind not in BOOK_KINDS]
        if redo_from is not None:
            causes.append((redo_from, "run --redo"))
            market_dates.append(redo_from)
            _supersede(connection, context, Model.trained_until >= redo_from)
        if date := first_changed_day(connection, context.id, context.job.market):
            causes.append((date, "the job's calendar"))
            market_dates.append(date)
            _supersede(connection, context, Model.trained_until >= date)
        for model in out_of_date(connection, context):
            first_use = select(func.min(Day.date)).join(Result, Result.day_id == Day.id)
            date = connection.scalar(first_use.where(Result.model_id == model.id))
            if model.origin == "scheduled":  # one that was rejected may be accepted this time
                date = first_day(model)
            if date:
                causes.append((date, f"the training days of model {model.id}"))
            _supersede(connection, context, Model.id == model.id)
        if date := _day_with_settled_doubts(connection, context):
            causes.append((date, "a confirmation"))
        if causes:
            _delete_results(connection, context, causes)
        if market_dates:
            _delete_markets(connection, context, Day.date >= min(market_dates))
        _delete_markets_of_other_settings(connection, context)


def apply_mandate(
    context: JobContext, waiting: list[dt.date], redo_from: dt.date | None, end: dt.date
) -> bool:
    """Changed limits and aims hold from a redo's first day, or the first new day, or the latest.

    So a restatement gives each past day those that were then in force. Returns whether the latest
    day has to be done again.
    """
    mandate = context.mandate
    with context.workspace.database.write() as connection:
        latest = journal.last_ever_done(connection, context.id)
        new = [date for date in waiting if latest is None or date > latest]
        if not (start := redo_from or (new[0] if new else latest)) or start > end:
            return False
        if stored_mandates.read(connection, context.id).is_always(mandate, start):
            return False
        stored_mandates.write(connection, context.id, mandate, start)
        return _delete_results(
            connection, context, [(start, "the job's orders, limits, margin or proxies")]
        )


def require_same_settings(context: JobContext) -> None:
    """Refuse to add results to those of other job settings; a redo must name the changeover."""
    with context.workspace.database.read() as connection:
        changed = changed_keys(connection, context) or []
    if context.name in LATER_PRESETS:
        bare = Job(underlying=context.name).result_keys()
        by_preset = _differences(bare, default_job(context.name).result_keys())
        changed = [difference for difference in changed if difference not in by_preset]
    if changed:
        raise RiskbatchError(
            f"The job of {context.name} has changed since its stored results "
            f"({'; '.join(changed)}); change it back, or run `riskbatch run --redo --from DATE` "
            "with the first date that the new settings should apply to."
        )


def changed_keys(connection: Connection, context: JobContext) -> list[str] | None:
    """How the job differs from that of the latest result; None if there is no result."""
    query = select(Settings.job).join(Result).join(Day, Day.id == Result.day_id)
    stored = connection.scalar(
        query.where(Day.underlying_id == context.id).order_by(Day.date.desc()).limit(1)
    )
    if stored is None:
        return None
    return _differences(context.job.with_stored(stored).result_keys(), context.job.result_keys())


def settings_id(connection: Connection, context: JobContext) -> int:
    row = {"underlying_id": context.id, "job": json.dumps(context.job.result_keys())}
    number = connection.scalar(select(Settings.id).filter_by(**row))
    return number or connection.execute(insert(Settings).returning(Settings.id), row).scalar_one()


def _day_with_settled_doubts(connection: Connection, context: JobContext) -> dt.date | None:
    """The last day done, if the user has since confirmed what withholds its orders."""
    date = last_hedged(connection, context.id)
    doubts = stored_doubts.read_day(connection, context.id, date) if date else []
    confirmed = stored_doubts.read_confirmed(connection) if doubts else set()
    return date if any((doubt.name, doubt.message) in confirmed for doubt in doubts) else None


def _differences(old: dict[str, Any], new: dict[str, Any], prefix: str = "") -> list[str]:
    found = []
    for key in {**new, **old}:
        before, after = old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict):
            found += _differences(before, after, f"{prefix}{key}.")
        elif before != after:
            found.append(f"{prefix}{key} was {json.dumps(before)}, is {json.dumps(after)}")
    return found


def _supersede(connection: Connection, context: JobContext, which: Any) -> None:
    """The schedule trains its models again; those trained by hand are replaced one for one."""
    is_scheduled = (Model.underlying_id == context.id) & (Model.origin == "scheduled")
    connection.execute(update(Model).where(is_scheduled, which).values(status="superseded"))


def _delete_results(
    connection: Connection, context: JobContext, causes: list[tuple[dt.date, str]]
) -> bool:
    """Returns whether there were any."""
    start = min(date for date, _ in causes)
    days = select(Day.id).where(Day.underlying_id == context.id, Day.date >= start)
    span = select(func.count(), func.min(Day.date), func.max(Day.date))
    n_days, first, last = connection.execute(
        span.join(Result, Result.day_id == Day.id).where(Day.id.in_(days))
    ).one()
    if not n_days:
        return False
    cause = "; ".join(f"{text} ({date})" for date, text in sorted(causes) if date <= last)
    how_many = f"{n_days} day{'s' * (n_days != 1)}"
    log.info("Restating %s of %s from %s, for %s.", how_many, context.name, first, cause)
    record = {"underlying_id": context.id, "from_date": first, "n_days": n_days, "cause": cause}
    number = connection.execute(
        insert(Restatement).returning(Restatement.id), record | {"restated_at": now()}
    ).scalar_one()
    kept = [column.name for column in RestatedResult.__table__.columns][1:]
    watched = select(Portfolio.id).where(Portfolio.category.in_(("naive", "book")))
    before = select(literal(number), *(HedgeResult.__table__.c[name] for name in kept)).where(
        HedgeResult.day_id.in_(days), HedgeResult.portfolio_id.in_(watched)
    )
    connection.execute(insert(RestatedResult).from_select(["restatement_id", *kept], before))
    stored_mandates.keep_breaches(connection, context.id, start)
    connection.execute(delete(Result).where(Result.day_id.in_(days)))
    _delete_findings(connection, context, "result", Finding.date >= start)
    return True


def _delete_markets(connection: Connection, context: JobContext, which: Any) -> None:
    days = select(Day.id).where(Day.underlying_id == context.id, which)
    _delete_findings(
        connection, context, "market", Finding.date.in_(days.with_only_columns(Day.date))
    )
    connection.execute(delete(Market).where(Market.day_id.in_(days)))


def _delete_markets_of_other_settings(connection: Connection, context: JobContext) -> None:
    """Training history follows the job at once; a day with results waits for a redo."""
    has_result = select(Result.day_id).where(Result.day_id == Market.day_id).exists()
    history = select(Market.settings).join(Day).where(Day.underlying_id == context.id, ~has_result)
    for stored in connection.scalars(history.distinct()).all():
        keys = type(context.job.market).model_validate_json(stored).lasting_keys()
        if keys != context.job.market.lasting_keys():
            days = history.with_only_columns(Market.day_id).where(Market.settings == stored)
            _delete_markets(connection, context, Day.id.in_(connection.scalars(days).all()))


def _delete_findings(connection: Connection, context: JobContext, stage: str, which: Any) -> None:
    is_own = (Finding.underlying_id == context.id) & (Finding.stage == stage)
    connection.execute(delete(Finding).where(is_own, which))
