"""A desk's books on one day: what each line is worth, its Greeks and its flags."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from riskbatch.desk.contracts import Contract
from riskbatch.desk.greeks import unit_greeks
from riskbatch.hedging.instruments import Kind, has_barrier, is_linear
from riskbatch.hedging.marks import PAYOFF, SOURCES, SURFACE, Valuation
from riskbatch.hedging.portfolios import Portfolios, Role
from riskbatch.market.contracts import Records, years_to_expiry
from riskbatch.market.day import Market
from riskbatch.market.history import History
from riskbatch.market.lattice import Lattice
from riskbatch.market.share_prices import PriceSource
from riskbatch.sparse import from_cells

_FLAGS = (
    "unquoted",
    "expires_next_day",
    "outside_liquid_range",
    "barrier_approximation",
    "barrier_touched",
    "settled",
    "expired",
    "estimated_settlement",
    "treated_as_european",
    "by_beta",
    "estimated_price",
    "may_be_assigned",
)
_N_WARNINGS = 3  # the leading flags are those whose share of risk is reported
_OF_SHARES = {
    PriceSource.CLOSE: "close",
    PriceSource.STATEMENT: "statement",
    PriceSource.CHAIN: "parity",
    PriceSource.DURING_THE_DAY: "last_price",
    PriceSource.INDEX: "level",
    PriceSource.ASSUMED: "level",
}
_NO_UNITS = 1e-12
_DIVIDEND_NOTICE = 7 / DAYS_PER_YEAR  # since some trackers' ex-dates are known only to the week


@dataclass(frozen=True)
class HoldingsArrays:
    """The lines of some books that can be marked, as the mathematics takes them."""

    names: list[str]
    book: Ints  # per line, its place in `names`
    instruments: Records
    units: Floats  # of the index, or shares
    is_hedge: Bools
    contracts: Sequence[Contract]

    def portfolios(self, day: int) -> Portfolios:
        """What is carried into tomorrow: each book whole, and then each without its hedges."""
        n, is_live = len(self.names), self.is_live(day)
        weights = self.weights(is_live, is_live & ~self.is_hedge)
        roles = np.repeat((Role.BOOK, Role.OWN), n)
        return Portfolios(self.names * 2, roles, self.instruments, weights)

    def weights(self, *choices: Bools) -> csr_array:
        """For each choice of lines in turn, a row for each book."""
        (choice, held), n = np.nonzero(choices), len(self.names)
        shape = len(choices) * n, len(self.units)
        return from_cells(self.units[held], choice * n + self.book[held], held, shape)

    def is_live(self, day: int) -> Bools:
        return (self.instruments["settles"] > day) | (self.instruments["kind"] == Kind.UNDERLYING)


class Lines(NamedTuple):
    """Per line; amounts are for all its units."""

    units: Floats  # of the index
    price: Floats  # the mark in the product's own points
    mark: Floats  # per unit; on its expiry day the settlement, and zero afterwards
    source: Records
    greeks: Floats  # (lines, GREEKS)
    flags: Records


class Flagged(NamedTuple):
    """Per book."""

    n_flagged: Ints
    flagged_delta_pct: Floats  # of the lines' gross Black-Scholes delta and vega
    flagged_vega_pct: Floats


def report_lines(
    books: HoldingsArrays,
    valuation: Valuation,
    market: Market,
    history: History,
    lattice: Lattice,
    trading_days: tuple[int, int],
) -> tuple[Lines, Flagged]:
    """`trading_days` are the last one done and the next."""
    held, day = books.instruments, market.day
    is_option, is_live = ~is_linear(held), books.is_live(day)
    is_future = held["kind"] == Kind.FUTURE
    is_open = is_option & is_live
    is_expired = ~is_live & (held["settles"] <= trading_days[0])
    source = valuation.of_legs(valuation.marks.source)
    strikes = held["strike"] / np.where(is_option, valuation.units, 1)
    by_beta, is_estimated = np.zeros((2, len(held)), bool)
    linear = np.full(len(held), "level", object)
    for code, share in market.shares.items():
        rows = held["share"] == code
        by_beta[rows], linear[rows] = share.known.beta is not None, _OF_SHARES[share.today.source]
        is_estimated[rows] = not (
            share.has_own_close if by_beta[rows].any() else share.today.is_exact
        )
    m = np.log(np.where(is_option, strikes, 1) / market.curve.forward(held["settles"]))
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
            ~is_live & ~is_expired & history.settlement(held)[1] & (held["share"] == 0),
            is_open & (held["future_expiry"] > 0),
            by_beta,
            is_live & is_estimated,
            np.logical_or(*likely_assigned(books, valuation)),
        )
    )
    greeks = unit_greeks(valuation, market.curve) * books.units[:, None]
    mark = valuation.prices * ~is_expired
    price = mark * [contract.scale for contract in books.contracts]
    # A share whose beta is zero counts as no units, and still has a value.
    units = np.where(valuation.units, valuation.units, _NO_UNITS)
    sources = np.select(
        (is_option, is_future),
        (SOURCES[np.where(is_worthless, PAYOFF, source)], np.where(is_live, "forward", "payoff")),
        linear,
    )
    is_flagged = np.logical_or.reduce(flags[:_N_WARNINGS])

    def total(values: Records) -> Records:
        return np.bincount(books.book, values, len(books.names))

    def flagged_share(risk: Floats) -> Floats:
        return 100 * total(np.abs(risk) * is_flagged) / np.maximum(total(np.abs(risk)), 1e-300)

    return (
        Lines(books.units * units, price, mark / units, sources, greeks, _flag_texts(flags)),
        Flagged(
            total(is_flagged).astype(int),
            flagged_share(greeks[:, 0]),
            flagged_share(greeks[:, 2]),
        ),
    )


def likely_assigned(books: HoldingsArrays, valuation: Valuation) -> tuple[Bools, Bools]:
    """The short lines that their holders would exercise: at once, and for the next dividend."""
    marks = valuation.marks
    legs = marks.early.likely_assigned(
        marks.m, marks.vol, marks.early_slopes.is_exercised, _DIVIDEND_NOTICE
    )
    now, for_dividend = ((valuation.of_legs(1 * it) > 0) & (books.units < 0) for it in legs)
    return now, for_dividend


def _flag_texts(flags: Bools) -> Records:
    codes, which = np.unique(2 ** np.arange(len(_FLAGS)) @ flags, return_inverse=True)
    texts = (", ".join(f for bit, f in enumerate(_FLAGS) if code >> bit & 1) for code in codes)
    return np.array(list(texts), dtype=object)[which]
