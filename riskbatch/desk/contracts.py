"""From the terms that a user wrote to the contract that they mean, in the index's own units."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from riskbatch.arrays import day_number, to_date
from riskbatch.desk.products import Product, ProductType, SettlementDay
from riskbatch.hedging.instruments import INSTRUMENT, Kind
from riskbatch.market.contracts import Records, root_code

UNCOVERED = "uncovered"  # the type of a line that no figure includes, such as a bond
SHARE = "share"
_TYPES = {kind: kind.name.lower() for kind in Kind}
_KINDS = {name: kind for kind, name in _TYPES.items()} | {SHARE: Kind.UNDERLYING}


class Terms(NamedTuple):
    """As written, in the product's own points."""

    type: str
    root: str
    expiry: dt.date | None
    strike: float | None
    barrier: float | None
    multiplier: float | None

    @property
    def is_complete(self) -> bool:
        has_strike = self.type == "future" or (self.strike or 0) > 0
        return self.type in ("underlying", SHARE) or (
            self.type in _KINDS and bool(self.expiry) and has_strike
        )

    @property
    def name(self) -> str:
        strike = self.strike and f"{self.strike:.10g}"
        words = (self.root, self.expiry, strike, self.type.replace("_", " "))
        return " ".join(str(word) for word in words if word)


@dataclass(frozen=True, order=True, slots=True)
class Contract:
    """Equal contracts net, however they were spelt. Strikes are in index points.

    But a share's ratio to the index changes daily, so what rests on one keeps to its own points.
    """

    settles: int  # zero for the underlying
    kind: Kind
    strike: float
    root: str
    size: float  # index units per contract, or shares
    barrier: float = 0.0
    expiry: int = field(default=0, compare=False)  # as listed
    scale: float = field(default=1.0, compare=False)
    is_root_given: bool = field(default=True, compare=False)
    future_expiry: int = field(default=0, compare=False)  # of an option on a future
    share: str = ""  # that it is, or is an option on

    def __hash__(self) -> int:
        """Quicker than that of all its fields, and as good at telling a book's contracts apart."""
        return hash((self.settles, self.strike))

    @property
    def is_share(self) -> bool:
        return bool(self.share) and not self.is_option

    @property
    def may_deliver(self) -> bool:
        return self.is_option and bool(self.share or self.future_expiry > self.settles)

    @property
    def is_option(self) -> bool:
        return self.kind < Kind.UNDERLYING

    @property
    def series(self) -> tuple[float | str, ...]:
        """What is left of it without the root, which not every file gives."""
        return self.settles, self.kind, self.strike, self.size, self.barrier, self.share

    def is_live(self, day: int) -> bool:
        return self.kind == Kind.UNDERLYING or self.settles > day

    @property
    def terms(self) -> Terms:
        return Terms(
            SHARE if self.is_share else _TYPES[self.kind],
            self.root,
            to_date(self.expiry) if self.expiry else None,
            round(self.strike * self.scale, 8) or None,
            round(self.barrier * self.scale, 8) or None,
            round(self.size / self.scale, 8),
        )


class UnknownProductError(ValueError):
    """Its message is a sentence for the line's `problem`."""


@dataclass(frozen=True)
class Listing:
    """The products on one index."""

    products: tuple[Product, ...]  # the usual option first
    settlement_day: SettlementDay
    morning_roots: Collection[str] = ()  # those whose time to expiry ends at the open
    _known: dict[Terms, Contract] = field(default_factory=dict, compare=False)
    _futures: dict[tuple[str, int], Contract] = field(default_factory=dict, compare=False)

    def __reduce__(self) -> tuple[object, ...]:
        """A worker is sent none of the contracts met so far, and keeps those that it meets."""
        return _listing, (self.products, self.settlement_day, self.morning_roots)

    @property
    def index(self) -> str:
        return self.products[0].index

    def of_type(self, type: ProductType) -> list[Product]:
        return [product for product in self.products if product.type == type]

    def named(self, root: str, type: ProductType) -> Product | None:
        return next((p for p in self.of_type(type) if p.is_named(root)), None)

    def knows(self, root: str) -> bool:
        return root in ("", self.index) or any(p.is_named(root) for p in self.products)

    def contract(self, terms: Terms) -> Contract:
        """Of terms that are complete for their type."""
        if terms not in self._known:
            kind = _KINDS[terms.type]
            self._known[terms] = (self._option if kind < Kind.UNDERLYING else self._linear)(terms)
        return self._known[terms]

    def future(self, product: Product, earliest: int) -> Contract:
        """The product's first contract that settles on or after a day."""
        if (key := (product.root, earliest)) not in self._futures:
            day = product.next_expiry(to_date(earliest), self.settlement_day)
            terms = Terms("future", product.root, to_date(day), None, None, None)
            self._futures[key] = self.contract(terms)
        return self._futures[key]

    def instruments(self, contracts: Sequence[Contract]) -> Records:
        def row(c: Contract) -> tuple[object, ...]:
            root = c.root if c.is_root_given else ""
            series = (root_code(root), c.expiry, c.settles, root in self.morning_roots, c.strike)
            return (*series, c.kind, c.barrier, 0, c.future_expiry, root_code(c.share))

        return np.array([row(contract) for contract in contracts], INSTRUMENT)

    def _linear(self, terms: Terms) -> Contract:
        product, futures = self.named(terms.root, "future"), self.of_type("future")
        is_share = terms.type == SHARE or self.named(terms.root, "tracker")
        if is_share and terms.type != "future" and terms.root not in ("", self.index):
            size = terms.multiplier or 1.0
            return Contract(0, Kind.UNDERLYING, 0.0, terms.root, size, share=terms.root)
        if terms.type != "future":
            return Contract(0, Kind.UNDERLYING, 0.0, self.index, terms.multiplier or 1.0)
        if product is None and terms.root in ("", self.index):
            product = next((p for p in futures if terms.multiplier in (None, p.multiplier)), None)
        multiplier = terms.multiplier or (product and product.multiplier)
        if not multiplier:
            raise UnknownProductError(
                f"No future {terms.root or self.index} is known on {self.index}; give the line a "
                "multiplier, or add the product to the job file under [products]."
            )
        assert terms.expiry is not None
        expiry, scale = day_number(terms.expiry), product.scale if product else 1.0
        root = product.root if product else terms.root or self.index
        settles = self.settlement_day(expiry)
        return Contract(settles, Kind.FUTURE, 0.0, root, multiplier * scale, 0.0, expiry, scale)

    def _option(self, terms: Terms) -> Contract:
        assert terms.expiry is not None and terms.strike is not None
        expiry = day_number(terms.expiry)
        settles, root = self.settlement_day(expiry), terms.root
        if tracker := self.named(root, "tracker"):
            kind, size = _KINDS[terms.type], terms.multiplier or tracker.multiplier
            if kind > Kind.PUT:
                raise UnknownProductError(f"Of {root}'s options, only calls and puts are known.")
            return Contract(
                settles, kind, round(terms.strike, 8), root, size, 0.0, expiry, share=root
            )
        product = self.named(root, "option") or self.named(root, "future")
        is_root_given = root != "" and (product is not None or root != self.index)
        if not is_root_given:
            product = self._usual_option(settles)
            root = product.root
        product = product or self.products[0]
        scale = product.scale
        return Contract(
            settles,
            _KINDS[terms.type],
            round(terms.strike / scale, 8),
            root,
            round((terms.multiplier or product.multiplier) * scale, 8),
            round((terms.barrier or 0.0) / scale, 8),
            expiry,
            scale,
            is_root_given,
            self._future_under(product, root, settles) if product.type == "future" else 0,
        )

    def _future_under(self, product: Product, root: str, settles: int) -> int:
        """The future's own root expires with it. Other series outlive that morning's future."""
        return self.future(product, settles + (root != product.root)).settles

    def delivered_by(self, option: Contract) -> Contract | None:
        """What an option in the money turns into; None if it settles in cash."""
        if option.share:
            return self.contract(Terms(SHARE, option.share, None, None, None, None))
        product = self.named(option.root, "future")
        if product is None or option.future_expiry <= option.settles or option.kind > Kind.PUT:
            return None
        expiry, multiplier = to_date(option.future_expiry), option.terms.multiplier
        return self.contract(Terms("future", product.root, expiry, None, None, multiplier))

    def _usual_option(self, settles: int) -> Product:
        """The index's first option, or off its cycle a weekly one of the same size."""
        usual = self.products[0]
        if self.weekly and usual.next_expiry(to_date(settles), self.settlement_day) != settles:
            return self.weekly
        return usual

    @property
    def weekly(self) -> Product | None:
        """The product that takes the other expiries, where the usual one has only monthlies."""
        usual = self.products[0]
        if usual.cycle == "weekly":
            return None
        alike = (p for p in self.of_type("option") if p.cycle == "weekly" and p.size == usual.size)
        return next(alike, None)


@lru_cache(maxsize=16)
def _listing(*fields: Any) -> Listing:
    return Listing(*fields)
