"""Black-Scholes Greeks in a desk's units, with each strike's vol held where it is."""

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats
from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.marks import Valuation, once_per_valuation
from riskbatch.market.curve import Curve
from riskbatch.pricing import black

GREEKS = ("delta_units", "gamma_units", "vega_per_point", "theta_per_day")
_FADE = 0.05  # a barrier that takes less than this share of the call's value blends into the call


@once_per_valuation
def unit_greeks(valuation: Valuation, curve: Curve) -> Floats:
    """(instruments, GREEKS) for one index unit, or for one share.

    Gamma is the change of delta for a rise of 1%, and theta is for a calendar day with the index
    unchanged. A future is one unit of delta, and its theta is the carry that its price loses.
    """
    marks, level = valuation.marks, valuation.level
    m, tau, vol, is_put = marks.m, marks.tau, marks.vol, ~marks.is_call
    early, european_vega = marks.early_slopes, black.vega(m, tau, vol)
    is_held = ~early.is_exercised  # else it is only the shares that it delivers, and cash
    exposure = marks.scale * (black.call_delta(m, tau, vol) - is_put + early.delta)
    vega = marks.scale * (european_vega + early.vega) * is_held
    gamma = marks.scale * (european_vega / (vol * tau) + early.gamma) * is_held
    price = marks.scale * (black.call_price(m, tau, vol) + np.expm1(m) * is_put + early.price)
    rate = curve.rate(np.maximum(valuation.replication.legs["settles"], curve.day + 1))
    theta = (rate * price - valuation.leg_carry(curve) * exposure - gamma * vol**2 / 2) * is_held
    per_leg = exposure / level, gamma / (level * 100), vega / 100, theta / DAYS_PER_YEAR
    greeks: Floats = valuation.replication.weights @ np.column_stack(per_leg)
    greeks[:, 0] += valuation.units * (valuation.linear_exposures != 0)
    held = valuation.instruments
    carry = curve.carry(np.maximum(held["settles"], curve.day + 1)) * (held["kind"] == Kind.FUTURE)
    greeks[:, 3] -= carry * valuation.linear_exposures / DAYS_PER_YEAR
    if valuation.barriers_follow_smile:
        greeks[:, 0] += _barrier_slide(valuation, -vega * marks.skew / level)
    return greeks


def time_decay(valuation: Valuation) -> Floats:
    """What one unit of each instrument loses in a calendar day, without interest or carry."""
    marks = valuation.marks
    yearly = marks.scale * black.vega(marks.m, marks.tau, marks.vol) * marks.vol / (2 * marks.tau)
    decay: Floats = valuation.replication.weights @ yearly / DAYS_PER_YEAR
    return decay


def delta_after(valuation: Valuation, curve: Curve, day: int) -> Floats:
    """Today's delta of one unit of each instrument, once the expiries up to a day have settled.

    An option on a future or a share that is in the money leaves that behind.
    """
    held, delta = valuation.instruments, unit_greeks(valuation, curve)[:, 0]
    delivers, units = (held["future_expiry"] > day) | (held["share"] != 0), valuation.units
    delivered = np.round(delta / np.where(units, units, 1)) * units * delivers
    return np.where(outlives(valuation, day), delta, delivered)


def outlives(valuation: Valuation, day: int) -> Bools:
    held = valuation.instruments
    return (held["settles"] > day) | (held["kind"] == Kind.UNDERLYING)


def _barrier_slide(valuation: Valuation, per_leg: Floats) -> Floats:
    """What a knock-out's delta gains as the smile moves with the index, which its model assumes.

    The knock-in loses as much, so that the two add up to the call.
    """
    replication, slide = valuation.replication, np.zeros(len(valuation.instruments))
    rows = valuation.untouched_barriers
    is_out = valuation.instruments["kind"][rows] == Kind.DOWN_AND_OUT_CALL
    both = np.column_stack((valuation.marks.price, per_leg))
    own, call = replication.weights[rows] @ both, replication.calls[rows] @ both
    price, gain = np.where(is_out[:, None], own, call - own).T
    share = 1 - price / np.maximum(call[:, 0], 1e-300)
    slide[rows] = np.where(is_out, gain, -gain) * np.clip(share / _FADE, 0, 1)
    return slide
