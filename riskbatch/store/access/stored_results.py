"""Writing a finished day, and reading back what later nights need."""

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, get_args

import numpy as np
from sqlalchemy import Connection, func, insert, select

from riskbatch.arrays import Ints
from riskbatch.hedging.settings import StrategyName
from riskbatch.hedging.study.catalogue import catalogue
from riskbatch.pricing.heston import HestonParameters
from riskbatch.store import bulk
from riskbatch.store.recent import just_written
from riskbatch.store.schema import Base, results
from riskbatch.store.schema.base import new_token
from riskbatch.store.schema.inputs import Day, Portfolio

Rows = tuple[type[Base], dict[str, Any]]  # a table, and its columns but for day_id


class Ids:
    """Portfolios' and strategies' ids by name. Making one adds the study's that are missing."""

    def __init__(self, connection: Connection) -> None:
        self._read(connection)
        new_portfolios = [
            {
                "name": recipe.name,
                "category": recipe.category,
                "tenor_days": recipe.legs[0][0] if len(recipe.legs) == 1 else None,
                "delta": recipe.legs[0][1] / 100 if len(recipe.legs) == 1 else None,
            }
            for recipe in catalogue()
            if recipe.name not in self._portfolios
        ]
        names = get_args(StrategyName)
        new_strategies = [{"name": name} for name in names if name not in self._strategies]
        bulk.insert_missing(connection, Portfolio, new_portfolios)
        bulk.insert_missing(connection, results.Strategy, new_strategies)
        self._read(connection)

    def portfolios(self, names: Iterable[str]) -> Ints:
        return np.array([self._portfolios[name] for name in names], dtype=int)

    def strategies(self, names: Iterable[str]) -> Ints:
        return np.array([self._strategies[name] for name in names], dtype=int)

    def _read(self, connection: Connection) -> None:
        self._portfolios, self._strategies = (
            dict(connection.execute(select(table.name, table.id)).all())
            for table in (Portfolio, results.Strategy)
        )


def columns_of(table: type[Base], records: Sequence[Any], *names: str) -> dict[str, Any]:
    """These attributes of the records, as arrays of the types of the table's columns."""
    dtypes = _dtypes(table)
    return {name: np.array([getattr(it, name) for it in records], dtypes[name]) for name in names}


@cache
def _dtypes(table: type[Base]) -> dict[str, str]:
    return {c.name: bulk.DTYPES.get(c.type.python_type, "O") for c in table.__table__.columns}


def write_day(connection: Connection, result: dict[str, Any], rows: Iterable[Rows]) -> None:
    """Columns may be arrays of any shapes that broadcast together."""
    token, written = new_token(), []
    connection.execute(insert(results.Result), result | {"token": token})
    for table, columns in rows:
        flat = bulk.flattened({"day_id": result["day_id"], **columns})
        bulk.insert(connection, table, flat)
        narrow = {name: a.astype(np.int32) for name, a in flat.items() if _is_whole(table, name, a)}
        written.append((table.__tablename__, flat | narrow))
    n_bytes = sum(a.nbytes + 200 for _, flat in written for a in flat.values())
    just_written.keep(token, written, n_bytes)


def _is_whole(table: type[Base], name: str, values: Any) -> bool:
    """Whole-number columns have four bytes in the reports."""
    return values.dtype.kind == "i" and _dtypes(table)[name] == "i8"


def last_done(connection: Connection, underlying_id: int) -> dt.date | None:
    done = select(func.max(Day.date)).join(results.Result, results.Result.day_id == Day.id)
    return connection.scalar(done.where(Day.underlying_id == underlying_id))


def read_heston(connection: Connection, day_id: int) -> HestonParameters:
    fit = results.HestonParameters
    query = select(fit.v0, fit.kappa, fit.theta, fit.sigma, fit.rho).filter_by(day_id=day_id)
    return HestonParameters(*connection.execute(query).one())


def write_checkpoint(connection: Connection, day_id: int, arrays: bytes) -> None:
    connection.execute(insert(results.Checkpoint), {"day_id": day_id, "arrays": arrays})


def read_checkpoints(
    connection: Connection, underlying_id: int, count: int, until: dt.date = dt.date.max
) -> list[bytes]:
    """The last nights', oldest first."""
    checkpoint = results.Checkpoint
    days = (
        select(Day.id)
        .where(Day.underlying_id == underlying_id, Day.id.in_(select(checkpoint.day_id)))
        .where(Day.date <= until)
        .order_by(Day.date.desc())
        .limit(count)
    )
    return [
        connection.execute(select(checkpoint.arrays).where(checkpoint.day_id == day)).scalar_one()
        for day in connection.scalars(days).all()[::-1]
    ]
