"""Array types shared by every layer, and dates as day numbers."""

import datetime as dt
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

DAYS_PER_YEAR = 365.0
TRADING_DAYS_PER_YEAR = 252
_EPOCH = dt.date(1970, 1, 1).toordinal()


def day_number(date: dt.date) -> int:
    """Days since 1970-01-01, which is how the mathematical layers hold dates."""
    return date.toordinal() - _EPOCH


def to_date(day: int | np.integer[Any]) -> dt.date:
    return dt.date.fromordinal(int(day) + _EPOCH)
