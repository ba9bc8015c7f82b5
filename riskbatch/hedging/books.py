"""A desk's books on one day: what is held, and what each line is worth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.hedging.instruments import Kind, has_barrier
from riskbatch.hedging.marks import SOURCES, SURFACE, Valuation
from riskbatch.hedging.portfolios import Portfolios, Role
from riskbatch.market.contracts import Records, years_to_expiry
from riskbatch.market.day import Market
from riskbatch.market.lattice import Lattice

_FLAGS = (
    "unquoted",
    "expires_next_day",
    "outside_liquid_range",
    "barrier_approximation",
    "barrier_touched",
    "settled",
    "expired",
)
_N_WARNINGS = 3  # the leading flags are those whose share of risk is reported
_FLAG_TEXTS = np.array(
    [
        ", ".join(flag for bit, flag in enumerate(_FLAGS) if code >> bit & 1)
        for code in range(2 ** len(_FLAGS))
    ],
    dtype=object,
)


@dataclass(frozen=True)
class Books:
    """The readable lines of every book's current snapshot."""

    names: list[str]
    book: Ints  # per line, its place in `names`
    instruments: Records
    units: Floats  # quantity times multiplier

    def portfolios(self, day: int) -> Portfolios:
        """What is carried into tomorrow: a position has settled by its expiry's close."""
        held = np.flatnonzero(self.is_live(day))
        shape = (len(self.names), len(self.units))
        weights = csr_array((self.units[held], (self.book[held], held)), shape)
        return Portfolios(
            self.names, np.full(len(self.names), Role.BOOK), self.instruments, weights
        )

    def is_live(self, day: int) -> Bools:
        return (self.instruments["settles"] > day) | (self.instruments["kind"] == Kind.UNDERLYING)


class Lines(NamedTuple):
    """Per line; amounts are for all its units."""

    mark: Floats  # per unit; on its expiry day the settlement, and zero afterwards
    source: Records
    delta_units: Floats
    vega: Floats
    flags: Records


class Totals(NamedTuple):
    """Per book."""

    value: Floats
    n_flagged: Ints
    flagged_delta_pct: Floats  # of the lines' gross Black-Scholes delta and vega
    flagged_vega_pct: Floats


def report_lines(
    books: Books,
    valuation: Valuation,
    black_exposures: Floats,
    market: Market,
    lattice: Lattice,
    trading_days: tuple[int, int],
) -> tuple[Lines, Totals]:
    """`black_exposures` are per vanilla leg; `trading_days` are the one before and the next."""
    held, day = books.instruments, market.day
    is_option, is_live = held["kind"] != Kind.UNDERLYING, books.is_live(day)
    is_open = is_option & is_live
    is_expired = ~is_live & (held["settles"] <= trading_days[0])
    source = valuation.of_legs(valuation.marks.source)
    m = np.log(np.where(is_option, held["strike"], 1) / market.curve.forward(held["settles"]))
    is_worthless = valuation.is_touched & (held["kind"] == Kind.DOWN_AND_OUT_CALL)
    flags = np.stack(
        (
            is_open & (source == SURFACE),
            is_open & (held["settles"] <= trading_days[1]),
            is_open & ~is_worthless & ~lattice.contains(years_to_expiry(held, day), m),
            is_open & has_barrier(held) & ~valuation.is_touched,
            valuation.is_touched,
            ~is_live & ~is_expired,
            is_expired,
        )
    )
    exposure, vega = (valuation.replication.weights @ black_exposures).T * books.units
    delta = np.where(is_option, exposure / valuation.level, books.units)
    mark = valuation.prices * ~is_expired
    sources = np.where(is_option, SOURCES[np.where(is_worthless, -1, source)], "level")
    is_flagged = np.logical_or.reduce(flags[:_N_WARNINGS])

    def total(values: Records) -> Records:
        return np.bincount(books.book, values, len(books.names))

    def share(risk: Floats) -> Floats:
        return 100 * total(np.abs(risk) * is_flagged) / np.maximum(total(np.abs(risk)), 1e-300)

    return (
        Lines(mark, sources, delta, vega, _FLAG_TEXTS[2 ** np.arange(len(_FLAGS)) @ flags]),
        Totals(
            total(mark * books.units * is_live),
            total(is_flagged).astype(int),
            share(delta),
            share(vega),
        ),
    )
