"""Several books measured on one valuation of their lines, with their expiry ladders and limits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import vstack

from riskbatch.arrays import Floats
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.greeks import GREEKS
from riskbatch.desk.limits import Check, check_limits
from riskbatch.desk.marking import Books
from riskbatch.desk.measure import Measured, risks_of
from riskbatch.desk.settings import Limits
from riskbatch.hedging.exposures import Exposures
from riskbatch.hedging.marks import Valuation

AS_HELD = "unhedged"  # the name of a book's own series of value at risk
LADDER_MEASURES = (*GREEKS, "delta_money", "gamma_money")
_BUCKETS = ("0-1w", "1w-1m", "1-3m", "3-6m", "6-12m", "1y+", "none")
_LAST_DAYS = (7, 31, 92, 183, 366)  # of the first buckets


class Rung(NamedTuple):
    bucket: str
    bucket_order: int
    lines: Measured


@dataclass(frozen=True)
class BookFigures:
    whole: Measured
    own: Measured  # without its hedges
    ladder: list[Rung]
    checks: list[Check]


def measure_books(
    books: Books,
    conditions: Conditions,
    limits: Mapping[str, Limits],
    valuation: Valuation | None = None,
    exposures: Exposures | None = None,
    outcomes: Floats | None = None,
) -> list[BookFigures]:
    """The last three, if given, are of `books.portfolios`."""
    day, n = conditions.market.day, len(books.names)
    valuation = valuation or conditions.value(books.instruments)
    risks = risks_of(conditions, valuation, books.portfolios(day).weights, exposures, outcomes)
    expiry, is_held = books.instruments["expiry"], books.is_live(day) & (books.units != 0)
    buckets = np.where(expiry, np.searchsorted(_LAST_DAYS, expiry - day), len(_BUCKETS) - 1)
    by_bucket = [books.weights(is_held & (buckets == i)) for i in range(len(_BUCKETS))]
    rungs = risks_of(conditions, valuation, vstack(by_bucket, "csr"))
    found = []
    for number, name in enumerate(books.names):
        record = name, AS_HELD
        whole, own = (Measured(conditions, risks.take([i]), record) for i in (number, n + number))
        ladder = [
            Rung(_BUCKETS[i], i + 1, Measured(conditions, rungs.take([i * n + number]), record))
            for i in np.unique(buckets[is_held & (books.book == number)]).tolist()
        ]
        found.append(BookFigures(whole, own, ladder, list(check_limits(limits, name, whole))))
    return found
