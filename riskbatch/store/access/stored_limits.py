"""The limits that were in force on each day, and their breaches."""

import datetime as dt
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping

from sqlalchemy import Connection, delete, func, insert, select

from riskbatch.desk.limits import EVERY_BOOK, check_limits
from riskbatch.desk.settings import Limits
from riskbatch.store import bulk
from riskbatch.store.schema.inputs import Day, Portfolio
from riskbatch.store.schema.ledger import PastBreach
from riskbatch.store.schema.log import Limit
from riskbatch.store.schema.results import BookDay


def write_limits(
    connection: Connection, underlying_id: int, limits: Mapping[str, Limits], start: dt.date
) -> None:
    """If they differ from the latest stored, they hold from `start` on."""
    wanted = {
        (book, measure, value)
        for book, table in limits.items()
        for measure, value in table.model_dump(exclude_none=True).items()
    }
    is_own = Limit.underlying_id == underlying_id
    latest = select(func.max(Limit.from_date)).where(is_own).scalar_subquery()
    query = select(Limit.book, Limit.measure, Limit.value).where(is_own, Limit.from_date == latest)
    if wanted == set(map(tuple, connection.execute(query.where(Limit.value.is_not(None))))):
        return
    keep_breaches(connection, underlying_id, start)
    connection.execute(delete(Limit).where(is_own, Limit.from_date >= start))
    place = {"underlying_id": underlying_id, "from_date": start}
    rows = [
        place | {"book": book, "measure": measure, "value": value}
        for book, measure, value in sorted(wanted) or [(EVERY_BOOK, "", None)]
    ]
    connection.execute(insert(Limit), rows)


def keep_breaches(connection: Connection, underlying_id: int, start: dt.date) -> None:
    """Put the breaches from a day on record, before their figures or their limits are replaced."""
    tables: dict[dt.date, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for limit in connection.execute(select(Limit.__table__).filter_by(underlying_id=underlying_id)):
        tables[limit.from_date][limit.book].update(
            {limit.measure: limit.value} if limit.value else {}
        )
    if not (dates := sorted(tables)):
        return
    in_force = [{book: Limits(**keys) for book, keys in tables[day].items()} for day in dates]
    figures = (
        select(Day.date, Portfolio.name, BookDay.__table__)
        .join_from(BookDay, Portfolio)
        .join(Day, Day.id == BookDay.day_id)
        .where(Day.underlying_id == underlying_id, Day.date >= max(start, dates[0]))
    )
    rows = [
        {"day_id": row.day_id, "portfolio_id": row.portfolio_id, "measure": check.measure}
        | {"limit_value": check.limit, "value": check.value}
        for row in connection.execute(figures)
        for check in check_limits(
            in_force[bisect_right(dates, row.date) - 1], row.name, row._asdict()
        )
        if check.is_breach
    ]
    bulk.insert_missing(connection, PastBreach, rows)
