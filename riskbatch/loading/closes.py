"""Store an index's closes and settlement values, and shares' closes."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Mapping

from sqlalchemy import Connection, delete, insert, select

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.kinds.closes import CloseLine
from riskbatch.loading.stored_changes import StoredChanges
from riskbatch.store.access.stored_files import Counts, record_change
from riskbatch.store.schema.inputs import Close, Day

_FURTHEST = 0.25  # from the day's spot; beyond it, this is another series or another unit
_DATES_AT_ONCE = 500


def store_closes(
    connection: Connection,
    lines: list[CloseLine],
    file_id: int,
    ids: dict[str, int],
    counted_under: Mapping[str, Collection[str]],
) -> StoredChanges:
    """A figure replaces the stored one, and an empty cell leaves that as it is.

    `counted_under` has the underlyings whose books a share's price bears on.
    """
    by_underlying: dict[str, dict[dt.date, CloseLine]] = defaultdict(dict)
    for line in lines:
        other = by_underlying[line.underlying].setdefault(line.date, line)
        if other[3:] != line[3:]:
            raise RiskbatchError(
                f"lines {other.line} and {line.line} give different figures for {line.underlying} "
                f"on {line.date}; remove the wrong one."
            )
    outcome = StoredChanges()
    for underlying, days in sorted(by_underlying.items()):
        number = ids[underlying]
        _check_levels(connection, number, days)
        query = select(Close.date, Close.close, Close.settlement).filter_by(underlying_id=number)
        stored = {date: (close, value) for date, close, value in connection.execute(query)}
        changed = {}
        for date, line in days.items():
            old = stored.get(date, (None, None))
            if (new := (line.close or old[0], line.settlement or old[1])) != old:
                changed[date] = new
        if not changed:
            continue
        old_dates = sorted(changed.keys() & stored.keys())
        for start in range(0, len(old_dates), _DATES_AT_ONCE):
            is_old = Close.date.in_(old_dates[start : start + _DATES_AT_ONCE])
            connection.execute(delete(Close).where(Close.underlying_id == number, is_old))
        place = {"underlying_id": number, "file_id": file_id}
        rows = [place | {"date": d, "close": c, "settlement": s} for d, (c, s) in changed.items()]
        connection.execute(insert(Close), rows)
        counts = Counts(len(changed) - len(old_dates), len(old_dates))
        has_days = connection.scalar(select(Day.id).filter_by(underlying_id=number).limit(1))
        change = min(changed), "closes", counts
        record_change(connection, file_id, number, *change, is_applied=not has_days)
        for name in sorted(counted_under[underlying]):
            record_change(connection, file_id, ids[name], *change)
        outcome.changes.append(counts)
    return outcome


def _check_levels(connection: Connection, number: int, days: dict[dt.date, CloseLine]) -> None:
    query = select(Day.date, Day.spot).where(Day.underlying_id == number, Day.spot.is_not(None))
    spots = dict(connection.execute(query).all())
    for date, line in days.items():
        nearby = (spots.get(date - dt.timedelta(back)) for back in range(5))
        spot = next(filter(None, nearby), None)
        for figure in filter(None, (line.close, line.settlement)):
            if spot and abs(figure / spot - 1) > _FURTHEST:
                raise RiskbatchError(
                    f"line {line.line} has {figure:.10g} for {line.underlying} on {date}, where "
                    f"the quotes have it near {spot:.10g}; check the series and its unit."
                )
