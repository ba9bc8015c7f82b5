"""Tidy rows on disk, grouped by underlying and day, so that a file of any size fits in memory."""

import datetime as dt
from collections import defaultdict
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.tally import DayKey

Records = NDArray[Any]

MAX_DAY_ROWS = 2_000_000  # one day is held in memory; the largest chains have 30,000 rows


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._dtype = np.dtype([])
        self._pieces: dict[DayKey, list[tuple[int, int]]] = defaultdict(list)  # offset, length

    def days(self) -> list[DayKey]:
        return sorted(self._pieces)

    def add(self, underlying: str, dates: NDArray[np.datetime64], rows: Records) -> None:
        self._dtype = rows.dtype
        order = np.argsort(dates, kind="stable")
        days, starts, counts = np.unique(dates[order], return_index=True, return_counts=True)
        end = self._file.seek(0, 2)
        self._file.write(rows.take(order).tobytes())
        date: dt.date
        for date, start, count in zip(days.tolist(), starts.tolist(), counts.tolist(), strict=True):
            self._pieces[underlying, date].append((end + start * rows.itemsize, count))

    def read(self, day: DayKey) -> Records:
        if sum(count for _, count in self._pieces[day]) > MAX_DAY_ROWS:
            raise RiskbatchError(
                f"{day[0]} has more than the limit of {MAX_DAY_ROWS:,} rows on {day[1]}; "
                "load one snapshot a day, not ticks."
            )
        content = bytearray()
        for offset, count in self._pieces[day]:
            self._file.seek(offset)
            content += self._file.read(count * self._dtype.itemsize)
        return np.frombuffer(content, self._dtype)

    def rewrite(self, day: DayKey, rows: Records) -> None:
        """Put as many or fewer rows in the place of a day's."""
        pieces = []
        for offset, count in self._pieces[day]:
            piece, rows = rows[:count], rows[count:]
            self._file.seek(offset)
            self._file.write(piece.tobytes())
            pieces.append((offset, len(piece)))
        self._pieces[day] = pieces
