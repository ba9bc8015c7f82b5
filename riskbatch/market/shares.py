"""A share in one day's market: its forwards on the index's, and its options' own quotes."""

from dataclasses import dataclass, replace

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from riskbatch.market.curve import Curve
from riskbatch.market.history import History
from riskbatch.market.share_chain import ShareChain
from riskbatch.market.share_prices import Priced, PriceSource, SharePrices
from riskbatch.pricing.american import Exercise

_HIGHEST_YIELD = 0.06
# A chain whose forward is further than this from the closes' is of another day or another share.
_FURTHEST_CHAIN = 0.01


@dataclass(frozen=True)
class Share:
    known: SharePrices  # with the day's dividend yield
    today: Priced
    curve: Curve  # the index's when the chain was quoted, whatever move has followed
    chain: ShareChain | None = None
    is_chain_refused: bool = False
    vol_change: float = 0.0

    @property
    def has_own_close(self) -> bool:
        return self.today.source <= PriceSource.CHAIN

    def forward_ratios(self, settles: Ints) -> Floats:
        """Its forward over the index's."""
        accrued = self.known.dividends.accrued
        return self.today.units * np.exp(accrued(settles) - accrued(self.curve.day))

    def exercise(self, is_call: bool, settles: int, years: float) -> Exercise:
        curve, dividends, expiry = self.curve, self.known.dividends, np.array([settles])
        ahead = dividends.between(curve.day, settles)
        # The level is the index's close, if that is given, and the options closed later.
        first = curve.expiries[:1]
        log_level = np.log(curve.forward(first)) - curve.carry(first) * (
            (first - curve.day) / DAYS_PER_YEAR
        )
        forward = curve.forward(expiry) * self.forward_ratios(expiry) / self.today.units
        growth = (np.log(forward) - log_level)[0] + dividends.each * len(ahead)
        return Exercise(
            is_call,
            years,
            float(curve.rate(expiry)[0]),
            float(growth * DAYS_PER_YEAR / max(settles - curve.day, 1)),
            float(-np.expm1(-dividends.each)),
            tuple(((dividends.last_cum_days[ahead] - curve.day) / DAYS_PER_YEAR).tolist()),
        )

    def quotes(self, settles: Ints, strikes: Floats, is_call: Bools) -> Floats:
        """In its own points; NaN for an option without a usable one."""
        if self.chain is None:
            return np.full(len(settles), np.nan)
        return self.chain.prices_of(settles, strikes, is_call)

    def moved(self, growth: float, vol_change: float) -> "Share":
        """With the index at so many times its level."""
        beta, today = self.known.beta, self.today
        at_its_ratio = today.units * self.curve.level * growth
        price = at_its_ratio if beta is None else today.price * (1 + beta * (growth - 1))
        return replace(self, today=today._replace(price=price), vol_change=vol_change)


def share_on(
    known: SharePrices, chain: ShareChain | None, curve: Curve, history: History
) -> Share | None:
    """On the curve's day. None for a share that has no price."""
    if known.dividends.yearly is None:
        known = replace(known, dividends=replace(known.dividends, yearly=_implied_yield(curve)))
    if (today := known.on(curve.day, history)) is None:
        return None
    share = Share(known, today, curve)
    if chain is None or (parity := chain.parity(curve.day)) is None:
        return replace(share, chain=chain)
    settles = np.array([parity.settles])
    forward = parity.forward(float(curve.discount(settles)[0]))
    gap = float(forward / (curve.forward(settles) * share.forward_ratios(settles))[0])
    if abs(gap - 1) > _FURTHEST_CHAIN and today.source != PriceSource.CHAIN:
        return replace(share, is_chain_refused=True)
    if not today.is_exact:
        price = today.price * (gap if today.source == PriceSource.CHAIN else 1.0)
        today = today._replace(price=price, units=today.units * gap, is_exact=True)
    return replace(share, today=today, chain=chain)


def _implied_yield(curve: Curve) -> float:
    year = np.minimum(curve.day + 365, curve.expiries[-1:])
    return float(np.clip(curve.rate(year) - curve.carry(year), 0, _HIGHEST_YIELD)[0])
