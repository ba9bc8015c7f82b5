"""Small writes and look-ups that every command shares: underlyings, attempts, findings."""

import datetime as dt
from collections.abc import Iterable

from sqlalchemy import Connection, func, insert, select

from riskbatch.findings import Finding
from riskbatch.store import bulk
from riskbatch.store.schema import log
from riskbatch.store.schema.base import now
from riskbatch.store.schema.inputs import Underlying


def underlying_ids(connection: Connection) -> dict[str, int]:
    query = select(Underlying.name, Underlying.id).order_by(Underlying.name)
    return dict(connection.execute(query).all())


def add_underlying(connection: Connection, name: str) -> int:
    """The underlying's id, adding it if it is new."""
    bulk.insert_missing(connection, Underlying, [{"name": name}])
    return underlying_ids(connection)[name]


def last_ever_done(connection: Connection, underlying_id: int) -> dt.date | None:
    """The latest day that any run has finished, even if a restatement has since withdrawn it."""
    attempts = select(func.max(log.Run.date)).filter_by(command="run", status="ok")
    return connection.scalar(attempts.filter_by(underlying_id=underlying_id))


def record_run(
    connection: Connection,
    underlying_id: int | None,
    date: dt.date | None,
    command: str,
    status: str,
    message: str,
) -> int:
    row = {
        "underlying_id": underlying_id,
        "date": date,
        "command": command,
        "status": status,
        "message": message,
        "finished_at": now(),
    }
    return connection.execute(insert(log.Run).returning(log.Run.id), row).scalar_one()


def record_findings(
    connection: Connection,
    underlying_id: int,
    date: dt.date,
    stage: str,
    findings: Iterable[Finding],
) -> None:
    rows = [
        {"underlying_id": underlying_id, "date": date, "stage": stage, **finding._asdict()}
        for finding in findings
    ]
    if rows:
        connection.execute(insert(log.Finding), rows)
