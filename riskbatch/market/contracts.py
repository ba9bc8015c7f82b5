"""Option series as structured arrays, and the keys that match them from one day to the next."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from riskbatch.indexing import OptionalRows

Records = NDArray[Any]

# A series is a call and a put on the same terms. Dates are day numbers.
SERIES_FIELDS = [
    ("root", "u4"),  # root_code of its name; 0 where none was given
    ("expiry", "i4"),  # as listed
    ("settles", "i4"),  # the last trading day, which differs for a Saturday expiry
    ("is_morning", "?"),
    ("strike", "f8"),
]
SERIES = np.dtype(SERIES_FIELDS)
_SESSION_DAYS = 6.5 / 24
_HALF, _GOLDEN = np.uint64(32), np.uint64(0x9E3779B97F4A7C15)  # of 64 bits


def root_code(root: str) -> int:
    return zlib.crc32(root.encode())


def years_to_expiry(
    series: Records, day: int, early_closes: Mapping[int, float] | None = None
) -> Floats:
    """Actual/365 from the day's close to settlement. Half days close so many hours early."""
    days: Floats = series["settles"] - day - _SESSION_DAYS * series["is_morning"]
    if early_closes:
        hours = np.array([early_closes.get(each, 0.0) for each in series["settles"].tolist()])
        days = days + (early_closes.get(day, 0.0) - hours * ~series["is_morning"]) / 24
    return days / DAYS_PER_YEAR


def series_keys(series: Records, *, with_root: bool = True) -> Ints:
    """A 64-bit hash of each series' terms, for sorting and searching."""
    head = series["settles"].astype(np.uint64)
    if with_root:
        head |= series["root"].astype(np.uint64) << _HALF
    strike = series["strike"].round(6).view(np.uint64)
    return _mix(_mix(head) ^ strike)


def contract_keys(series: Records, is_call: Bools) -> Ints:
    """As `series_keys`, telling each call from its put."""
    return series_keys(series) + is_call.astype(np.uint64)


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for _ in range(2):
        x = (x ^ (x >> _HALF)) * _GOLDEN
    return x


class KeyIndex:
    """Keys that are sorted once, to be searched many times."""

    def __init__(self, keys: Ints) -> None:
        self._order = keys.argsort(kind="stable")
        self._sorted = keys[self._order]

    def find(self, wanted: Ints) -> OptionalRows:
        """Where each wanted key first stands."""
        if not len(self._order):
            return OptionalRows.where(np.zeros(len(wanted), bool), 0)
        at = np.minimum(self._sorted.searchsorted(wanted), len(self._order) - 1)
        return OptionalRows.where(self._sorted[at] == wanted, self._order[at])


def find(keys: Ints, wanted: Ints) -> OptionalRows:
    """Where each wanted key first stands in `keys`."""
    return KeyIndex(keys).find(wanted)


def convert(records: Records, dtype: np.dtype[Any]) -> Records:
    """The same series in another record type, with its further fields zero."""
    converted = np.zeros(len(records), dtype)
    for name, _ in SERIES_FIELDS:
        converted[name] = records[name]
    return converted
