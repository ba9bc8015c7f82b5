"""Telling a close from a snapshot that was saved before its day's session opened."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np

from riskbatch.findings import Finding
from riskbatch.ingest.cells.dates import parse_date
from riskbatch.ingest.fields import Rows
from riskbatch.ingest.kinds.spool import Records
from riskbatch.ingest.tally import DayKey, Tally

_MIN_TRADES = 20  # fewer contracts may all go a day without a trade


@dataclass
class LastTrades:
    _seen: dict[DayKey, tuple[dt.date, int]] = field(default_factory=dict)  # the latest; how many
    _is_date_stated: bool = False

    def add(self, rows: Rows, underlying: str, at: Records, dates: Records) -> None:
        if "last_trade" not in rows.columns:
            return
        self._is_date_stated = "date" in rows.source.match.sides[rows.side]
        order = rows.source.date_order or rows.source.match.layout.date_order
        cells = rows.column("last_trade")
        traded = cells.array(lambda cell: parse_date(cell, order), "M8[D]")[at]
        # A time without a date is today's.
        is_today = cells.array(lambda cell: ":" in str(cell)[:3], bool)[at]
        dates = dates[at]
        traded = np.where(is_today, dates, traded)
        for date in np.unique(dates[~np.isnat(traded)]):
            own = traded[(dates == date) & ~np.isnat(traded)]
            latest, count = self._seen.get((underlying, date.item()), (dt.date.min, 0))
            self._seen[underlying, date.item()] = max(latest, own.max().item()), count + len(own)

    def findings(self, day: DayKey, tally: Tally) -> list[Finding]:
        latest, count = self._seen.get(day, (day[1], 0))
        if count < _MIN_TRADES or latest >= day[1]:
            return []
        n_expired = tally.counts_by_day[day]["expired"]
        if self._is_date_stated and not n_expired:
            detail = f"Nothing traded on this day: the last trades are of {latest}."
            return [Finding("no_trades", count, detail)]
        expired = f", and {n_expired} of its options had expired" if n_expired else ""
        detail = (
            f"Its last trades are of {latest}{expired}, so it was saved before this day's session "
            f"and is not taken as its close; load a later file, or this one dated {latest}."
        )
        return [Finding("stale_snapshot", count, detail)]
