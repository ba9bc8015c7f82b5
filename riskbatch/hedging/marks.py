"""Marks: a contract's own quote, else its parity twin, else its smile; at expiry, its payoff."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
from scipy.sparse import diags_array

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.errors import RiskbatchError
from riskbatch.hedging import early_exercise
from riskbatch.hedging.barriers import on_the_smile, within_the_call
from riskbatch.hedging.early_exercise import EarlyExercise, Slopes
from riskbatch.hedging.instruments import Kind, Replication, has_barrier, replicate, with_all_fields
from riskbatch.indexing import OptionalRows
from riskbatch.market.contracts import Records, find, series_keys, years_to_expiry
from riskbatch.market.curve import Curve
from riskbatch.market.day import Market
from riskbatch.market.history import History
from riskbatch.market.neighbours import within_neighbours
from riskbatch.market.shares import Share
from riskbatch.market.smiles import Smiles
from riskbatch.pricing import black

T = TypeVar("T")
Day = TypeVar("Day", Market, Curve)

SOURCES = np.array(["quote", "parity", "surface", "payoff"])
QUOTE, PARITY, SURFACE, PAYOFF = range(4)
SPREAD = np.dtype([("key", "u8"), ("settles", "i4"), ("vol", "f4")])
NO_SPREADS = np.empty(0, SPREAD)
_MAX_SPREAD = 0.25  # of the surface's vol; a larger one was a bad quote and is not carried on


@dataclass(frozen=True)
class Marks:
    """Per vanilla leg. A settled leg has its payoff as price, and a zero scale."""

    is_call: Bools
    tau: Floats
    m: Floats
    scale: Floats  # D·F, which turns a normalised price into index points
    vol: Floats  # the leg's own
    surface_vol: Floats  # fitted: on its expiry's own smile, where that is quoted
    price: Floats
    source: Ints
    smiles: Smiles
    expiry: OptionalRows  # among those of `smiles`
    is_american: Bools
    early: EarlyExercise

    @cached_property
    def early_slopes(self) -> Slopes:
        return self.early.slopes(self.m, self.tau, self.vol)

    @property
    def skew(self) -> Floats:
        return self.smiles.skew(self.expiry, self.tau, self.m)

    def slid(self, legs: Ints, tau: Floats, m: Floats) -> Floats:
        """Some legs' vols at (legs, n) other points of their smiles, keeping their own spreads."""
        fitted = self.smiles.vol(OptionalRows(self.expiry.index[legs]), tau, m)
        return (self.vol / self.surface_vol)[legs, None] * fitted


@dataclass(frozen=True)
class Valuation:
    instruments: Records
    is_touched: Bools
    replication: Replication
    marks: Marks
    level: float
    linear_prices: Floats  # the underlying's level, a future's price or settlement, else zero
    linear_exposures: Floats  # the same, but zero once a future has settled
    units: Floats  # of the index, that one of each counts as: 1 but for what rests on a share
    barriers_follow_smile: bool = False  # it has barriers, and not by the article's reflection

    @cached_property
    def prices(self) -> Floats:
        """Per instrument, in index points or in its share's."""
        return self.replication.weights @ self.marks.price + self.linear_prices

    @cached_property
    def untouched_barriers(self) -> Ints:
        return np.flatnonzero(has_barrier(self.instruments) & ~self.is_touched)

    @cached_property
    def derived(self) -> dict[str, Any]:
        """For `once_per_valuation`."""
        return {}

    def take(self, rows: Ints) -> "Valuation":
        """Of some of the instruments, with the legs of them all."""
        replication = self.replication
        weights = replication.weights, replication.if_touched, replication.calls
        each = ("instruments", "is_touched", "linear_prices", "linear_exposures", "units")
        return replace(
            self,
            replication=Replication(replication.legs, *(matrix[rows] for matrix in weights)),
            **{name: getattr(self, name)[rows] for name in each},
        )

    def leg_carry(self, curve: Curve) -> Floats:
        """How fast each leg's forward closes in on its underlying, yearly."""
        settles = np.maximum(self.replication.legs["settles"], curve.day + 1)
        return self.marks.early.spread(curve.carry(settles), "growth")

    def of_legs(self, per_leg: Ints) -> Ints:
        """Per instrument, the largest value among the legs that it now holds, or zero."""
        held = self.replication.weights.tocoo()
        largest = np.zeros(len(self.instruments), dtype=int)
        np.maximum.at(largest, held.row, per_leg[held.col] * (held.data != 0))
        return largest


def once_per_valuation(work: Callable[[Valuation, Day], T]) -> Callable[[Valuation, Day], T]:
    """For work on a valuation and its own market or curve. Nobody may change the answer."""

    @wraps(work)
    def remembered(valuation: Valuation, day: Day) -> T:
        if work.__qualname__ not in valuation.derived:
            valuation.derived[work.__qualname__] = work(valuation, day)
        return cast(T, valuation.derived[work.__qualname__])

    return remembered


def value(instruments: Records, market: Market, history: History, spreads: Records) -> Valuation:
    """Mark instruments on a day. `history` must end on that day."""
    instruments, curve = with_all_fields(instruments), market.curve
    is_touched = np.zeros(len(instruments), dtype=bool)
    if (rows := np.flatnonzero(has_barrier(instruments))).size:
        barriers = instruments[rows]
        lowest = history.lowest_close(barriers["since"], barriers["settles"])
        is_touched[rows] = lowest <= barriers["barrier"]
    replication = _replicate_on_index(instruments, is_touched, market, history)
    marks = _with_early_exercise(
        _mark(replication.legs, market, history, spreads), replication.legs, market
    )
    follow_smile = market.barrier_model is not None and len(rows) > 0
    if follow_smile:
        replication = within_the_call(replication, instruments, is_touched, marks.price)
    exposures = curve.level * (instruments["kind"] == Kind.UNDERLYING)
    prices = exposures.copy()
    if (rows := np.flatnonzero(instruments["kind"] == Kind.FUTURE)).size:
        futures = instruments[rows]
        is_live = futures["settles"] > market.day
        exposures[rows] = curve.forward(futures["settles"]) * is_live
        prices[rows] = exposures[rows]
        if not is_live.all():
            prices[rows[~is_live]] = history.settlement(futures[~is_live])[0]
    units = np.ones(len(instruments))
    for share, own in _by_share(instruments, market):
        units[own] = share.today.units
        prices[own[instruments["kind"][own] == Kind.UNDERLYING]] = share.today.price
    linear = prices, exposures * units, units
    return Valuation(
        instruments, is_touched, replication, marks, curve.level, *linear, follow_smile
    )


def _by_share(instruments: Records, market: Market) -> Iterator[tuple[Share, Ints]]:
    codes = instruments["share"]
    for code in sorted(set(codes[codes != 0].tolist())):
        if code not in market.shares:
            raise RiskbatchError(
                "A tracker that a book held on an earlier day is no longer under [products]; put "
                "it back, or redo from the day on which it was first held."
            )
        yield market.shares[code], np.flatnonzero(codes == code)


def _replicate_on_index(
    instruments: Records, is_touched: Bools, market: Market, history: History
) -> Replication:
    """An option at K on a future or share at g times the index is g index options at K/g."""
    on_index, growth = instruments, None
    if instruments["future_expiry"].any() or instruments["share"].any():
        settles, forward = np.maximum(instruments["settles"], market.day), market.curve.forward
        growth = forward(np.maximum(instruments["future_expiry"], settles)) / forward(settles)
        for share, rows in _by_share(instruments, market):
            rows = rows[instruments["kind"][rows] != Kind.UNDERLYING]
            growth[rows] = _ratios_at_expiry(share, instruments[rows], history)
        on_index = instruments.copy()
        on_index["strike"] /= growth
    on_index = adopt_roots(on_index, market)
    plain = replicate(on_index, is_touched, on_the_smile(on_index, is_touched, market))
    if growth is None:
        return plain
    scale = diags_array(growth)
    return replace(plain, weights=scale @ plain.weights, if_touched=scale @ plain.if_touched)


def _ratios_at_expiry(share: Share, options: Records, history: History) -> Floats:
    """For one that has expired, that which gives it the payoff on the share's own close."""
    settles = options["settles"]
    ratios = share.forward_ratios(settles)
    for day in np.unique(settles[settles <= share.curve.day]).tolist():
        if final := share.known.at_expiry(day, history):
            ratios[settles == day] = final.price / history.settlement(options[settles == day])[0]
    return ratios


def adopt_roots(instruments: Records, market: Market) -> Records:
    """Match a contract to a listed series on its other terms, where roots cannot tell them apart.

    That is where either side names no root, or the chain has nothing of the contract's root.
    """
    chain = market.chain
    if not (chain.roots.any() or instruments["root"].any()) or not len(chain.series):
        return instruments
    is_listed = chain.index.find(series_keys(instruments)).is_found
    is_open = ~is_listed & (instruments["settles"] > market.day) & (instruments["share"] == 0)
    if not is_open.any():
        return instruments
    is_named, keys = instruments["root"] != 0, series_keys(instruments, with_root=False)
    is_foreign = (instruments["root"][:, None] != chain.roots).all(axis=1)
    adopted = instruments.copy()
    # Without a root, the one named after the index is meant, and that settles in the morning.
    wants_morning = ~is_named | instruments["is_morning"]
    for morning, (ranked, index) in chain.rootless.items():
        if (is_wanted := is_open & (wants_morning == morning)).any():
            at = index.find(keys)
            is_free = ~is_named | is_foreign | (at.take(ranked["root"], 0) == 0)
            rows = np.flatnonzero(is_wanted & is_free & at.is_found)
            for field in ("root", "is_morning"):
                adopted[field][rows] = ranked[field][at.index[rows]]
    return adopted


def update_spreads(spreads: Records, market: Market) -> Records:
    """Each unexpired series' latest vol spread to its smile."""
    chain = market.chain
    today = np.empty(len(chain.vol), SPREAD)
    today["key"], today["settles"] = (
        series_keys(chain.series, with_root=False),
        chain.series["settles"],
    )
    spread = chain.vol - market.fitted_vols
    is_sound = ~chain.is_vague & (np.abs(spread) < _MAX_SPREAD * (chain.vol - spread))
    today["vol"] = np.where(is_sound, spread, 0)
    both = np.concatenate((today, spreads[spreads["settles"] > market.day]))
    return both[np.unique(both["key"], return_index=True)[1]]


def _mark(legs: Records, market: Market, history: History, spreads: Records) -> Marks:
    curve, chain, is_call = market.curve, market.chain, legs["is_call"]
    is_live = legs["settles"] > market.day
    settles = np.maximum(legs["settles"], market.day)
    tau = np.where(is_live, years_to_expiry(legs, market.day, market.early_closes), 1.0)
    forward = curve.forward(settles)
    scale = forward * curve.discount(settles) * is_live
    m = np.log(legs["strike"] / forward)
    expiry = market.smiles.of(legs).only(is_live)
    surface_vol = market.smiles.vol(expiry, tau, m)

    is_real = ~legs["is_synthetic"]
    row = chain.index.find(series_keys(legs)).only(is_real)
    last = find(spreads["key"], series_keys(legs, with_root=False)).only(is_real)
    carried = np.maximum(surface_vol + last.take(spreads["vol"], 0), surface_vol / 2)
    own = np.where(is_call, row.take(chain.call, np.nan), row.take(chain.put, np.nan))
    row = row.only(~row.take(chain.is_vague, False))
    vol = np.where(row.is_found, row.take(chain.vol, np.nan), carried)
    is_firm = ~np.isnan(own) | row.take(chain.has_otm_quote, False)
    if (at := np.flatnonzero(is_real & expiry.is_found & ~is_firm)).size:
        free = black.call_price(m[at], tau[at], vol[at])
        bound = within_neighbours(market, OptionalRows(expiry.index[at]), m[at], is_call[at], free)
        moved = black.implied_vol(bound + np.expm1(np.minimum(m[at], 0)), m[at], tau[at])
        vol[at] = np.where((np.abs(bound - free) > 1e-14) & (moved > 0), moved, vol[at])
    sign = np.where(is_call, 1.0, -1.0)
    # The chain's vol reprices the twin exactly, so this one formula is parity too.
    modelled = scale * (black.otm_price(m, tau, vol) + np.maximum(-sign * np.expm1(m), 0))
    source = np.where(np.isnan(own), np.where(row.is_found, PARITY, SURFACE), QUOTE)
    price = np.where(np.isnan(own), modelled, own)
    if not is_live.all():
        payoff = np.maximum(sign * (history.settlement(legs)[0] - legs["strike"]), 0)
        price, source = np.where(is_live, price, payoff), np.where(is_live, source, PAYOFF)
    figures = is_call, tau, m, scale, vol, surface_vol, price, source
    is_american = (legs["root"][:, None] == np.array(list(market.shares), int)).any(axis=1)
    return Marks(*figures, market.smiles, expiry, is_american, EarlyExercise())


def _with_early_exercise(marks: Marks, legs: Records, market: Market) -> Marks:
    """A tracker's option has its own quote, or else the index's smile and its early exercise."""
    if not marks.is_american.any():
        return marks
    vol, price, source, groups = marks.vol.copy(), marks.price.copy(), marks.source.copy(), []
    for code, share in market.shares.items():
        live = np.flatnonzero((legs["root"] == code) & (marks.source != PAYOFF))
        for rows, terms in early_exercise.groups_of(share, legs, live, marks.tau):
            vol[rows], gap, is_quoted = early_exercise.on_own_quotes(
                share, terms, legs[rows], vol[rows]
            )
            modelled = marks.scale[rows] * early_exercise.price(terms, marks.m[rows], vol[rows])
            price[rows] = np.maximum(modelled + gap, 0)
            source[rows] = np.where(is_quoted, QUOTE, SURFACE)
            groups.append((rows, terms))
    return replace(marks, vol=vol, price=price, source=source, early=EarlyExercise(tuple(groups)))
