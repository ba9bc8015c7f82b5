"""The days that are loaded, and those that have changed. Nothing here needs the mathematics."""

import datetime as dt
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, func, select

from riskbatch.arrays import Ints, day_number
from riskbatch.store.schema import inputs, markets
from riskbatch.store.schema.inputs import Day
from riskbatch.store.schema.results import Result


class LoadedDay(NamedTuple):
    id: int
    date: dt.date
    spot: float | None
    n_quotes: int
    status: str | None  # its market's; None until that is fitted
    message: str | None


def loaded_days(connection: Connection, underlying_id: int) -> list[LoadedDay]:
    fit = markets.Market
    query = (
        select(Day.id, Day.date, Day.spot, Day.n_quotes, fit.status, fit.message)
        .outerjoin(fit)
        .where(Day.underlying_id == underlying_id)
        .order_by(Day.date)
    )
    return [LoadedDay(*row) for row in connection.execute(query)]


def last_hedged(connection: Connection, underlying_id: int) -> dt.date | None:
    """The last day done that has quotes, and not a surface alone."""
    done = select(func.max(Day.date)).join(Result, Result.day_id == Day.id)
    return connection.scalar(done.where(Day.underlying_id == underlying_id, Day.n_quotes > 0))


def changed_days(connection: Connection, underlying_ids: list[int]) -> Ints:
    """The day numbers of every applied change to these underlyings' markets, ascending."""
    change = inputs.Change
    query = select(change.date).where(
        change.underlying_id.in_(underlying_ids),
        change.kind.not_in(inputs.BOOK_KINDS),
        change.is_applied,
    )
    return np.sort([day_number(date) for date in connection.scalars(query)])
