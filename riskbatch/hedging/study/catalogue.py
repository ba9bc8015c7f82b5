"""The article's 387 test portfolios, formed anew each day, and the options to hedge them with."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import DAYS_PER_YEAR, Floats, Ints
from riskbatch.hedging.instruments import INSTRUMENT, Kind
from riskbatch.hedging.portfolios import UNDERLYING_ROW, Portfolios, Role
from riskbatch.hedging.settings import HedgingSettings
from riskbatch.hedging.study import vix
from riskbatch.hedging.study.selection import Selector, is_near_tenor
from riskbatch.indexing import OptionalRows
from riskbatch.market.contracts import Records, convert
from riskbatch.market.day import Market
from riskbatch.market.lattice import Lattice
from riskbatch.model.settings import TENOR_DAYS

_DELTAS = (20, 30, 40, 50, 60, 70, 80)
_PROBE_TENORS = np.array([45, 75, 135, 225, 400]) / DAYS_PER_YEAR  # the buckets' edges
_PROBE_DELTAS = np.array([0.3, 0.43, 0.57, 0.7])
_VIX_SHORTEST = 7 / DAYS_PER_YEAR


class Recipe(NamedTuple):
    name: str
    category: str
    legs: tuple[tuple[int, int, int], ...] = ()  # tenor in days, delta in percent, quantity


@dataclass(frozen=True)
class Study:
    portfolios: Portfolios
    hedge_rows: OptionalRows  # the job's hedge options, in `portfolios`
    sweep_rows: OptionalRows  # likewise, as Selector.sweep orders them
    probe_counts: Ints  # calls in each probe
    hedge_series: OptionalRows  # the job's hedge options again, as rows of the chain

    @property
    def instrument_rows(self) -> Ints:
        """The underlying and the job's listed hedge options, ascending."""
        return np.union1d([UNDERLYING_ROW], self.hedge_rows.found)


@cache
def catalogue() -> tuple[Recipe, ...]:
    recipes = [Recipe("naive", "naive"), Recipe("vix", "vix")]

    def add(category: str, label: str, *legs: tuple[int, int, int]) -> None:
        recipes.append(Recipe(f"{category}_{label}", category, legs))

    for t in TENOR_DAYS:
        for delta in _DELTAS:
            add("outright", f"{t}d_{delta}", (t, delta, 1))
        for low, high in combinations(_DELTAS, 2):
            add("delta_spread", f"{t}d_{high}_{low}", (t, high, 1), (t, low, -1))
        for delta in _DELTAS[:3]:
            wings = (t, delta, 1), (t, 100 - delta, 1)
            add("delta_butterfly", f"{t}d_{delta}", *wings, (t, 50, -2))
            add("strangle", f"{t}d_{delta}", *wings)
    for short, long in combinations(TENOR_DAYS, 2):
        add("calendar_spread", f"{long}d_{short}d", (long, 50, 1), (short, 50, -1))
    return tuple(recipes)


def form_study(
    market: Market, lattice: Lattice, settings: HedgingSettings, held: Records | None = None
) -> Study:
    """The day's portfolios. Every liquid option is among the instruments, held or not.

    `held` are the last day's hedge options, where they are to be kept.
    """
    # Columns start as the chain's calls, then its puts, then the underlying.
    chain = market.chain
    n, selector = len(chain.tau), Selector(chain)
    is_liquid = lattice.contains(chain.tau, chain.m) & ~np.isnan((chain.call, chain.put))
    liquid = np.flatnonzero(is_liquid[0])
    hedges = selector.hedge_options(settings.options, lattice)
    if held is not None:
        hedges = selector.keeping(hedges, held, settings.options)
    sweep = selector.sweep(settings.options[0], lattice) if settings.sweep else OptionalRows.of([])
    options = np.union1d(hedges.found, sweep.found)
    buckets = np.digitize(chain.tau[liquid], _PROBE_TENORS) * 10
    buckets += np.digitize(selector.delta[liquid], _PROBE_DELTAS)
    _, probe, counts = np.unique(buckets, return_inverse=True, return_counts=True)

    blocks = [
        _Block(Role.HEDGE, [""], np.zeros(1, int), np.array([2 * n]), np.ones(1)),
        _Block(
            Role.HEDGE, [""] * len(options), np.arange(len(options)), options, np.ones(len(options))
        ),
        _Block(Role.PROBE, [""] * len(counts), probe, liquid, 1 / counts[probe]),
    ]
    if "naive" in settings.categories and len(liquid):
        blocks.append(_Block(Role.STUDY, ["naive"], 0 * liquid, liquid, np.ones(len(liquid))))
    if "vix" in settings.categories:
        blocks.extend(_vix(market))
    blocks.append(_spreads(selector, settings))

    starts = np.cumsum([0] + [len(block.names) for block in blocks])
    rows = np.concatenate([b.rows + start for b, start in zip(blocks, starts, strict=False)])
    columns = np.concatenate([block.columns for block in blocks])
    used = np.union1d(columns, np.flatnonzero(is_liquid))
    instruments = convert(chain.series[used % n], INSTRUMENT)
    instruments["kind"] = np.array([Kind.CALL, Kind.PUT, Kind.UNDERLYING])[used // n]
    portfolios = Portfolios(
        [name for block in blocks for name in block.names],
        np.repeat([block.role for block in blocks], np.diff(starts)),
        instruments,
        csr_array(
            (np.concatenate([b.weights for b in blocks]), (rows, used.searchsorted(columns))),
            (starts[-1], len(used)),
        ),
    )
    hedge_rows, sweep_rows = (
        OptionalRows.where(wanted.is_found, starts[1] + np.searchsorted(options, wanted.index))
        for wanted in (hedges, sweep)
    )
    return Study(portfolios, hedge_rows, sweep_rows, counts, hedges)


class _Block(NamedTuple):
    role: Role
    names: list[str]
    rows: Ints
    columns: Ints
    weights: Floats


@cache
def _recipe_arrays(categories: tuple[str, ...]) -> tuple[list[str], Ints, Floats]:
    """Names, and (portfolios, 3) grid cells and quantities; an unused leg has quantity zero."""
    recipes = [r for r in catalogue() if r.legs and r.category in categories]
    cells, quantities = np.zeros((len(recipes), 3), int), np.zeros((len(recipes), 3))
    for i, recipe in enumerate(recipes):
        for j, (tenor, delta, quantity) in enumerate(recipe.legs):
            cells[i, j] = TENOR_DAYS.index(tenor) * len(_DELTAS) + _DELTAS.index(delta)
            quantities[i, j] = quantity
    return [recipe.name for recipe in recipes], cells, quantities


def _spreads(selector: Selector, settings: HedgingSettings) -> _Block:
    """The portfolios on the tenor-by-delta grid whose legs are all listed and all differ."""
    names, cells, quantities = _recipe_arrays(settings.categories)
    grid = selector.grid(np.array(TENOR_DAYS) / DAYS_PER_YEAR, np.array(_DELTAS) / 100)
    legs, is_used = grid.index[cells], quantities != 0
    is_repeat = (legs == np.roll(legs, 1, axis=1)) & np.roll(is_used, 1, axis=1)
    is_formed = (~is_used | (grid.is_found[cells] & ~is_repeat)).all(axis=1)
    legs, quantities = legs[is_formed], quantities[is_formed]
    held = np.nonzero(quantities)
    formed = [names[i] for i in np.flatnonzero(is_formed)]
    return _Block(Role.STUDY, formed, held[0], legs[held], quantities[held])


def _vix(market: Market) -> Iterator[_Block]:
    """The strips of the two expiries about 30 days, or of the one that is close to it."""
    chain, curve = market.chain, market.curve
    taus = (curve.expiries - market.day) / DAYS_PER_YEAR
    near = np.flatnonzero((taus >= _VIX_SHORTEST) & (taus <= vix.TARGET))[-1:]
    terms = np.concatenate((near, np.flatnonzero(taus > vix.TARGET)[:1]))
    if not is_near_tenor(taus[terms], np.array(vix.TARGET)).any():
        return
    shares = vix.term_weights(*taus[terms]) if len(terms) == 2 else (1e4,)
    weights = np.zeros((2, len(chain.tau)))
    for term, share in zip(terms, shares, strict=True):
        if not share:
            continue
        rows = np.flatnonzero(chain.series["settles"] == curve.expiries[term])
        strikes, first = np.unique(chain.series["strike"][rows], return_index=True)
        rows, discount = rows[first], np.exp(-curve.rates[term] * taus[term])
        strip = vix.variance_strip(
            strikes, chain.call[rows], chain.put[rows], curve.forwards[term], discount, taus[term]
        )
        if strip is None:
            return
        weights[:, rows] = share * strip.calls, share * strip.puts
    columns = np.flatnonzero(weights)
    yield _Block(Role.STUDY, ["vix"], 0 * columns, columns, weights.ravel()[columns])
