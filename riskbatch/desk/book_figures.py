"""Several books measured on one valuation of their lines, with their expiry ladders and limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.greeks import GREEKS
from riskbatch.desk.limits import Check, check_limits
from riskbatch.desk.margin.lines import margin_lines
from riskbatch.desk.marking import HoldingsArrays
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
    books: HoldingsArrays,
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
    by_bucket = books.weights(*(is_held & (buckets == i) for i in range(len(_BUCKETS))))
    rungs = risks_of(conditions, valuation, by_bucket)
    found, lines = [], None
    if conditions.margin:
        quantities = books.units / np.array([contract.size for contract in books.contracts])
        place = conditions.margin, conditions.market, valuation
        lines = margin_lines(*place, books.contracts, quantities)
    for number, name in enumerate(books.names):
        record = name, AS_HELD
        is_its = is_held & (books.book == number)
        whole, own = (
            Measured(conditions, risks.take([i]), record, lines and lines.take(rows).netted())
            for i, rows in (
                (number, np.flatnonzero(is_its)),
                (n + number, np.flatnonzero(is_its & ~books.is_hedge)),
            )
        )
        ladder = [
            Rung(_BUCKETS[i], i + 1, Measured(conditions, rungs.take([i * n + number]), record))
            for i in np.unique(buckets[is_its]).tolist()
        ]
        found.append(BookFigures(whole, own, ladder, list(check_limits(limits, name, whole))))
    return found


def line_margins(
    books: HoldingsArrays, figures: Sequence[BookFigures]
) -> tuple[Floats, list[str | None]]:
    """Each line's part of its book's margin, and the rule behind it. NaN where there is none."""
    amounts, rules = np.full(len(books.units), np.nan), list[str | None]([None] * len(books.units))
    for number, book in enumerate(it.whole for it in figures):
        if book.lines is None or book.margin is None:
            continue
        amounts[books.book == number] = 0.0
        is_held = books.is_live(book.conditions.market.day) & (books.units != 0)
        own = np.flatnonzero(is_held & (books.book == number)).tolist()
        rows = book.lines.rows_of([books.contracts[line] for line in own])
        net = (book.lines.quantities * book.lines.sizes)[rows]
        amounts[own] = book.margin.amounts[rows] * books.units[own] / np.where(net, net, np.inf)
        for line, row in zip(own, rows.tolist(), strict=True):
            rules[line] = book.margin.rules[row]
    return amounts, rules
