"""Which of a day's options can be traded, in what size, and which are worth trying as hedges."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints, to_date
from riskbatch.desk.contracts import Contract, Listing, Terms
from riskbatch.desk.settings import Aim, BookOrderSettings
from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.marks import adopt_roots
from riskbatch.market.contracts import KeyIndex, Records, contract_keys, find, series_keys
from riskbatch.market.day import Market
from riskbatch.pricing import black

_TENOR_DAYS = (21, 35, 60, 91, 182, 273)
_CALL_DELTAS = np.array([0.92, 0.82, 0.7, 0.57, 0.43, 0.3, 0.18, 0.08])  # a put above 0.5
_SHORTEST_USE = 7  # days for which a new hedge must serve before it is due to be rolled
_DELTA_RANGE = (0.02, 0.98)
_WING_TENOR_DAYS = (21, 35, 50, 70, 100, 182)
_WING_MOVES, _FARTHEST_WING = np.arange(-19, 20, 2) / 100, 0.25
_MORE_EXPIRIES = 3
_STRAY = 0.2  # of its fitted vol: a quote so far from its smile is not to be had


class Quote(NamedTuple):
    """In index points. What the file does not give is NaN."""

    contract: Contract
    price: float
    bid: float
    ask: float
    volume: float
    closing_cap: float  # the most contracts in an order that closes
    cap: float  # the same for one that opens, which never exceeds the day's volume


class TradableOptions:
    """Those with a usable quote and, where the file gives them, a bid and some liquidity."""

    def __init__(
        self,
        market: Market,
        listing: Listing,
        roots: Mapping[int, str],
        settings: BookOrderSettings,
    ) -> None:
        assert market.quotes is not None
        self._market, self._listing, self._roots = market, listing, roots
        chain, quotes = market.chain, market.quotes
        series, is_call = np.tile(chain.series, 2), np.repeat([True, False], len(chain.series))
        keys = contract_keys(series, is_call)
        loaded = find(contract_keys(quotes.series, quotes.is_call), keys)
        bid, ask, volume, interest = (
            np.full(len(keys), np.nan) if column is None else loaded.take(column, np.nan)
            for column in (quotes.bid, quotes.ask, quotes.volume, quotes.open_interest)
        )
        price, liquidity = np.append(chain.call, chain.put), np.fmax(volume, interest)
        cap = np.full(len(keys), np.inf)
        if (liquidity > 0).any():
            cap = np.floor(settings.liquidity_share * np.nan_to_num(liquidity) + 1e-9)
        opening_cap = (
            np.minimum(cap, np.floor(np.nan_to_num(volume))) if (volume > 0).any() else cap
        )
        has_market = (bid > 0) & (ask >= bid)
        rows = np.flatnonzero((price > 0) & (cap >= 1) & (has_market | ~has_market.any()))
        self._series, self._is_call, self._index = series[rows], is_call[rows], KeyIndex(keys[rows])
        self._figures = np.column_stack((price, bid, ask, volume, cap, opening_cap))[rows]
        self._delta = np.tile(black.call_delta(chain.m, chain.tau, chain.vol), 2)[rows]
        self._m = np.tile(chain.m, 2)[rows]
        self._is_stray = np.tile(np.abs(chain.vol / market.fitted_vols - 1) > _STRAY, 2)[rows]
        self._quotes: dict[int, Quote] = {}
        self._pool = self._worth_trying(settings)
        self._pool_keys = series_keys(self._series[self._pool], with_root=False)
        self._offers: dict[tuple[Aim, bytes], list[Quote]] = {}

    def offered(self, aim: Aim, own: Records) -> list[Quote]:
        """What an aim may open against these own options. A book's two accounts ask the same."""
        if (key := (aim, own.tobytes())) not in self._offers:
            choose = {"flatten": self._candidates, "protect": self._wings}.get(aim)
            self._offers[key] = choose(own) if choose else []
        return self._offers[key]

    def quotes_of(self, contracts: Sequence[Contract]) -> list[Quote | None]:
        """None for a contract that cannot be traded today."""
        series = adopt_roots(self._listing.instruments(contracts), self._market)
        rows = self._index.find(contract_keys(series, series["kind"] == Kind.CALL))
        found: list[Quote | None] = []
        for contract, row, is_found in zip(
            contracts, rows.index.tolist(), rows.is_found, strict=True
        ):
            quote = self._quote(row) if is_found and contract.kind <= Kind.PUT else None
            # A mini, or an option on a future or a share, is not in the index's chain.
            is_same = quote and quote.contract.size == contract.size
            is_same = is_same and not (contract.future_expiry or contract.share)
            found.append(quote._replace(contract=contract) if quote and is_same else None)
        return found

    def _candidates(self, own: Records) -> list[Quote]:
        """Out-of-the-money options across tenors and deltas, none of a series in `own`."""
        pool, (low, high) = self._outside(own), _DELTA_RANGE
        pool = pool[(self._delta[pool] > low) & (self._delta[pool] < high)]
        expiries = self._near_tenors(pool, _TENOR_DAYS, len(_CALL_DELTAS))
        return self._spread(pool, expiries, self._delta, _CALL_DELTAS)

    def _wings(self, own: Records) -> list[Quote]:
        """The same across the moves of the stress grid, however small their deltas.

        The expiries include those that the book has most lines in, and those that trade most.
        """
        pool = self._outside(own)
        pool = pool[(np.abs(self._m[pool]) < _FARTHEST_WING) & ~self._is_stray[pool]]
        settles, caps = self._series["settles"][pool], self._figures[pool, -1]
        shared = own["settles"][np.isin(own["settles"], settles)]
        is_liquid = np.isfinite(caps) & (settles <= self._market.day + max(_WING_TENOR_DAYS))
        expiries = (
            self._near_tenors(pool, _WING_TENOR_DAYS, len(_WING_MOVES)),
            _heaviest(shared, np.ones(len(shared))),
            _heaviest(settles[is_liquid], caps[is_liquid]),
        )
        return self._spread(pool, np.concatenate(expiries), 2 * self._m, 2 * np.log1p(_WING_MOVES))

    def _outside(self, own: Records) -> Ints:
        return self._pool[~find(series_keys(own, with_root=False), self._pool_keys).is_found]

    def _near_tenors(self, pool: Ints, tenor_days: Sequence[int], n_wanted: int) -> Ints:
        """An expiry with fewer strikes than are wanted only stands in where no fuller is near."""
        expiries, counts = np.unique(self._series["settles"][pool], return_counts=True)
        if not len(expiries):
            return expiries
        thinness = 0.3 * np.maximum(1 - counts / n_wanted, 0)
        distance = np.abs(np.log((expiries - self._market.day) / np.array(tenor_days)[:, None]))
        nearest: Ints = expiries[(distance + thinness).argmin(axis=1)]
        return nearest

    def _spread(self, pool: Ints, expiries: Ints, places: Floats, wanted: Floats) -> list[Quote]:
        """In each expiry, the options nearest to each wanted place, leaning to liquid strikes."""
        chosen: set[int] = set()
        settles = self._series["settles"][pool]
        for expiry in set(expiries.tolist()):
            rows = pool[settles == expiry]
            cap: Floats = np.minimum(self._figures[rows, -1], 1e9)
            miss = np.abs(places[rows] - wanted[:, None]) + 0.01 * np.log(cap.max() / cap)
            chosen.update(rows[miss.argmin(axis=1)].tolist())
        return [self._quote(row) for row in sorted(chosen)]

    def _worth_trying(self, settings: BookOrderSettings) -> Ints:
        is_useful = (self._is_call == (self._delta <= 0.5)) & (self._figures[:, -1] >= 1)
        is_useful &= not settings.futures_only
        earliest = self._market.day + settings.roll_days + _SHORTEST_USE
        is_useful &= self._series["settles"] >= earliest
        if settings.excluded_roots:
            for row in np.flatnonzero(is_useful).tolist():
                is_useful[row] = self._quote(row).contract.root not in settings.excluded_roots
        return np.flatnonzero(is_useful)

    def _quote(self, row: int) -> Quote:
        if row not in self._quotes:
            root, expiry, _, _, strike = self._series[row].item()
            kind = "call" if self._is_call[row] else "put"
            terms = Terms(kind, self._roots[root], to_date(expiry), strike, None, None)
            self._quotes[row] = Quote(self._listing.contract(terms), *self._figures[row].tolist())
        return self._quotes[row]


def _heaviest(expiries: Ints, weights: Floats) -> Ints:
    distinct, which = np.unique(expiries, return_inverse=True)
    ranked = np.argsort(-np.bincount(which, weights), kind="stable")
    return distinct[ranked[:_MORE_EXPIRIES]]
