"""What one account may trade today, and how its figures would follow.

An aim chooses x: first a change of futures in contracts, and then the holding of each option.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from riskbatch.arrays import Bools, Floats
from riskbatch.desk.contracts import SHARE, Contract, Listing, Terms
from riskbatch.desk.margin.lines import MarginLines
from riskbatch.desk.measure import Measured, Risks
from riskbatch.desk.orders.costs import CostModel
from riskbatch.desk.orders.futures import hedge_future, is_same_product, spread_over_months
from riskbatch.desk.orders.quotes import Quote, TradableOptions
from riskbatch.desk.settings import Aim, BookOrderSettings
from riskbatch.hedging.instruments import Kind
from riskbatch.market.contracts import Records, find, root_code, series_keys
from riskbatch.market.shares import Share

_BAND = 0.75  # futures: just wider than rounding leaves, so that no order undoes the last
_LOT_OF_SHARES = 10
# A future is too coarse for a book that no point of the stress grid moves as much as so many do.
_COARSE, _GRID_REACH = 3, 0.2


@dataclass(frozen=True)
class Account:
    """A book as it is really held, or as the paper account holds it."""

    own: Measured  # its own lines
    own_options: Records  # the live ones among them, as instruments
    own_units: Floats  # of each of those
    own_futures: Mapping[Contract, float]
    hedges: Mapping[Contract, float]
    settings: BookOrderSettings
    limits: Mapping[str, float] = field(default_factory=dict)
    just_traded: Mapping[Contract, float] = field(default_factory=dict)  # since the last night
    own_shares: Mapping[Contract, float] = field(default_factory=dict)

    @property
    def aim(self) -> Aim:
        return self.settings.aim or "flatten"

    @property
    def has_expiring_options(self) -> bool:
        """Of its own, that settle at the next session."""
        return bool((self.own_options["settles"] <= self.own.conditions.next_session).any())

    @property
    def is_empty(self) -> bool:
        """Of own lines."""
        return not np.abs(self.own.risks["stress"]).max() > 1e-6


class Menu:
    """The contracts that an account considers."""

    def __init__(
        self, account: Account, options: TradableOptions, listing: Listing, costs: CostModel
    ) -> None:
        settings, self.costs = account.settings, costs
        self.account, self.listing = account, listing
        self.day = account.own.conditions.market.day
        self.roll_by = self.day + settings.roll_days
        # Without a target for its delta, a protected book's own futures are its own affair.
        leaves_own = account.aim == "protect" and settings.target_delta_units is None
        linear = {} if leaves_own else dict(account.own_futures)
        for contract, quantity in account.hedges.items():
            if not contract.is_option:
                linear[contract] = linear.get(contract, 0.0) + quantity
        self.linear = {contract: n for contract, n in linear.items() if n}
        self.front = hedge_future(listing, self.linear or account.own_futures, self.day, settings)
        shares = account.own.conditions.market.shares
        self.front = self._shares_in_its_place(shares) or self.front
        # Index units in one of it.
        self.step = self.front.size * (
            self.share(self.front).today.units if self.front.share else 1
        )
        self.measured: dict[bytes, Measured] = {}

        # Wings that were ordered and are not filled yet stay in the running.
        awaited = (c for c, n in account.just_traded.items() if n > 0 and account.aim == "protect")
        held = sorted(c for c in {*account.hedges, *awaited} if c.is_option and c.is_live(self.day))
        offered = options.offered(account.aim, account.own_options)
        self.candidates = {quote.contract: quote for quote in offered}
        self.quotes: dict[Contract, Quote | None] = dict(self.candidates)
        self.own_series: set[Contract] = set()
        if held:
            self.quotes.update(zip(held, options.quotes_of(held), strict=True))
            both = account.own_options, listing.instruments(held)
            is_own = find(*(series_keys(series, with_root=False) for series in both)).is_found
            self.own_series = {contract for contract, own in zip(held, is_own, strict=True) if own}
        self.options = sorted(self.quotes)
        self.side_rolls = self._roll_other_futures()
        others = {*self.linear, *account.hedges, *self.side_rolls} - {self.front, *self.options}
        self.contracts = [self.front, *self.options, *sorted(others)]
        self._places = {contract: place for place, contract in enumerate(self.contracts)}

    @property
    def band(self) -> float:
        """Of delta around its target."""
        band = self.account.settings.delta_band_units
        return _BAND * self.lot if band is None else band

    @property
    def lot(self) -> float:
        """Index units in the smallest hedge of delta that is worth an order."""
        return self.step * (_LOT_OF_SHARES if self.front.is_share else 1)

    def share(self, contract: Contract) -> Share:
        return self.account.own.conditions.market.shares[root_code(contract.share)]

    def unit_cost(self, contract: Contract) -> float:
        return self.costs.per_contract(contract, self.quotes.get(contract))

    def amounts(self, positions: Mapping[Contract, float]) -> Floats:
        amounts = np.zeros(len(self.contracts))
        for contract, amount in positions.items():
            if contract in self._places:
                amounts[self._places[contract]] = amount
        return amounts

    def _shares_in_its_place(self, shares: Mapping[int, Share]) -> Contract | None:
        """The tracker that the job names or the hedges hold, or one where the future is too coarse.

        Never one of which the book has shares of its own, since a broker cannot tell them apart.
        """
        account, settings = self.account, self.account.settings
        barred = {*settings.excluded_roots, *(contract.share for contract in account.own_shares)}
        trackers = [shares[root_code(p.root)] for p in self.listing.of_type("tracker") if shares]
        roots = [settings.tracker, *(contract.share for contract in sorted(self.linear))]
        level = account.own.conditions.market.curve.level
        reach = np.abs(account.own.risks["stress"]).max() / (_GRID_REACH * level)
        if not (self.linear or account.own_futures) and reach < _COARSE * self.front.size:
            optioned = account.own_options["share"]
            roots += [it.known.root for it in trackers if root_code(it.known.root) in optioned]
            roots += [it.known.root for it in trackers[:1] if it.today.day == self.day]
        allowed = {it.known.root for it in trackers} - barred
        root = next((root for root in roots if root in allowed), None)
        return self.listing.contract(Terms(SHARE, root, None, None, None, None)) if root else None

    def _roll_other_futures(self) -> dict[Contract, float]:
        """A due future of another product than the hedging one rolls into its own next month."""
        trades: dict[Contract, float] = {}
        for contract, quantity in self.linear.items():
            is_due = contract.kind == Kind.FUTURE and contract.settles <= self.roll_by
            product = self.listing.named(contract.root, "future")
            if not is_due or product is None or is_same_product(contract, self.front):
                continue
            following = self.listing.future(product, self.roll_by + 1)
            is_allowed = product.root not in self.account.settings.excluded_roots
            if is_allowed and following.size == contract.size:
                trades[contract] = -quantity
                trades[following] = trades.get(following, 0.0) + quantity
        return trades


@dataclass(frozen=True)
class Board:
    menu: Menu
    risks: Risks  # of one of each of the menu's contracts
    lines: MarginLines | None = None  # of the same
    closes_due_options: bool = True  # else it may
    rolls_futures: bool = True
    keeps_latest: bool = False  # no option is traded against its last order

    @property
    def account(self) -> Account:
        return self.menu.account

    @cached_property
    def variables(self) -> Sequence[Contract]:
        return self.menu.contracts[: 1 + len(self.menu.options)]

    @cached_property
    def each(self) -> Risks:
        """Per variable."""
        return self.risks.take(slice(len(self.variables)))

    @cached_property
    def start(self) -> Floats:
        return np.append(0.0, self._held[1 : len(self.variables)])

    @cached_property
    def is_option(self) -> Bools:
        return np.arange(len(self.variables)) > 0

    @cached_property
    def life(self) -> Floats:
        """Days until each is due to be rolled."""
        return np.array(
            [contract.settles - self.menu.roll_by for contract in self.variables], float
        )

    @property
    def has_due_options(self) -> bool:
        return bool((self.life[self.start != 0] <= 0).any())

    @cached_property
    def costs(self) -> Floats:
        return np.array([self.menu.unit_cost(contract) for contract in self.variables])

    @cached_property
    def before(self) -> Measured:
        return self._with(self._held)

    def after(self, x: Floats) -> Measured:
        return self._with(self.hedges_after(x))

    def hedges_after(self, x: Floats) -> Floats:
        """Of each of the menu's contracts."""
        return self._held + self.menu.amounts(self.trades(x))

    def trades(self, x: Floats) -> dict[Contract, float]:
        menu, change = self.menu, float(x[0])
        changes = zip(menu.options, (x - self.start)[1:].tolist(), strict=True)
        trades = {contract: quantity for contract, quantity in changes if quantity}
        if self.rolls_futures:
            months = {c: n for c, n in menu.linear.items() if is_same_product(c, menu.front)}
            hedges = self.account.hedges
            trades |= menu.side_rolls
            trades |= spread_over_months(change, menu.front, months, hedges, menu.roll_by)
        else:
            trades[menu.front] = change
        return {contract: quantity for contract, quantity in trades.items() if quantity}

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        pairs = map(self._bounds, self.menu.options, self.start[1:].tolist())
        low, high = np.array([(-np.inf, np.inf), *pairs]).T
        return np.ascontiguousarray(low), np.ascontiguousarray(high)

    @property
    def max_options(self) -> int:
        """The future always has a line, and months that it has moved on from may have too."""
        menu, most = self.menu, self.account.settings.max_hedge_lines
        staying = (c for c in self.account.hedges if not c.is_option and c.is_live(menu.roll_by))
        return max(most - len({menu.front, *staying}), 0)

    def futures_towards(self, target: float, x: Floats) -> float:
        """The change of futures that comes nearest to a delta; that of x, within the band."""
        gap = target - self.after(x).greek("delta_units")
        return float(x[0] + np.round(gap / self.menu.step) * (abs(gap) > self.menu.band))

    def unwound(self) -> Floats:
        """With every hedge closed that can be."""
        months = self.account.hedges.items()
        change = -sum(n for contract, n in months if is_same_product(contract, self.menu.front))
        return np.append(np.round(change), np.clip(0.0, *self.bounds)[1:])

    def goes_back(self, x: Floats) -> bool:
        """Whether it trades an option against its last order."""
        latest, trades = self.account.just_traded, self.trades(x)
        return any(n * latest.get(c, 0.0) < 0 for c, n in trades.items() if c.is_option)

    @cached_property
    def _held(self) -> Floats:
        return self.menu.amounts(self.account.hedges)

    def _with(self, hedges: Floats) -> Measured:
        """Those that were measured lately are kept, as pairing a book's legs takes a while."""
        own, key = self.account.own, hedges.tobytes()
        if key not in self.menu.measured:
            lines, rows = own.lines, np.flatnonzero(hedges)
            if lines and self.lines and len(rows):
                lines = lines.plus(self.lines.take(rows), hedges[rows])
            risks = own.risks.plus(self.risks, hedges)
            self.menu.measured[key] = replace(own, risks=risks, lines=lines)
        return self.menu.measured[key]

    def _bounds(self, contract: Contract, held: float) -> tuple[float, float]:
        """An order opens or closes, and never does both."""
        menu, settings = self.menu, self.account.settings
        quote = menu.quotes[contract]
        if quote is None or contract.root in settings.excluded_roots:
            return held, held
        closed = min(max(0.0, held - quote.closing_cap), held + quote.closing_cap)
        is_due = contract.settles <= menu.roll_by
        if is_due and self.closes_due_options:
            return closed, closed
        may_grow = not (is_due or contract in menu.own_series or settings.futures_only)
        growth = quote.cap if may_grow else 0.0
        low, high = closed if held > 0 else held - growth, closed if held < 0 else held + growth
        latest = self.account.just_traded.get(contract, 0.0) * self.keeps_latest
        return held if latest > 0 else low, held if latest < 0 else high
