"""A simulated option market, for the demo and the tests.

Its smiles are SSVI, driven by a fast and a slow volatility and a wandering skew, with fat-tailed
returns and a crash. None of the hedging models is the truth here.
"""

import datetime as dt
from typing import Any

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, TRADING_DAYS_PER_YEAR, Floats
from riskbatch.pricing import black

RATE, DIVIDEND_YIELD = 0.03, 0.018
_TICK = 0.05
_CRASH_RETURNS = (-0.035, -0.075, 0.03, -0.045)
# ln of the fast vol, ln of the slow vol, and the skew: their means, daily persistence, response to
# a standardised return, and own noise.
_MEAN = np.array([np.log(0.16), np.log(0.19), -0.65])
_PERSISTENCE = np.array([0.975, 0.995, 0.97])
_LEVERAGE = np.array([-0.042, -0.008, 0.003])
_NOISE = np.array([0.03, 0.007, 0.008])


def simulate_quotes(
    first: dt.date,
    n_days: int,
    *,
    seed: int = 0,
    crash_day: int | None = None,
    longest_months: int = 30,
) -> dict[str, Any]:
    """Columns of the plain quote layout but `underlying`, on consecutive weekdays."""
    paths, quotes = (np.random.default_rng([seed, stream]) for stream in range(2))
    dates = np.busday_offset(np.datetime64(first), np.arange(n_days), roll="forward")
    spot, state, days = 4000.0, _MEAN.copy(), []
    for i, date in enumerate(dates):
        daily_vol = 0.9 * np.exp(state[0]) / np.sqrt(TRADING_DAYS_PER_YEAR)
        shock, noise = paths.standard_t(7) * np.sqrt(5 / 7), paths.standard_normal(3)
        if crash_day is not None and 0 <= i - crash_day < len(_CRASH_RETURNS):
            shock = _CRASH_RETURNS[i - crash_day] / daily_vol
        spot *= np.exp(daily_vol * shock + (RATE - DIVIDEND_YIELD) / TRADING_DAYS_PER_YEAR)
        state = _MEAN + _PERSISTENCE * (state - _MEAN) + _LEVERAGE * shock + _NOISE * noise
        days.append(_chain(date, round(spot, 2), state, longest_months, quotes))
    return {name: np.concatenate([day[name] for day in days]) for name in days[0]}


def _listed_expiries(date: np.datetime64, longest_months: int) -> Any:
    """Third Fridays: monthly for half a year, quarterly to 15 months, then June and December."""
    ahead = np.arange(longest_months + 1)
    months = date.astype("M8[M]") + ahead
    number = months.astype(int) % 12 + 1
    is_listed = (ahead <= 6) | (number % np.where(ahead <= 15, 3, 6) == 0)
    expiries = np.busday_offset(months[is_listed], 2, roll="forward", weekmask="Fri")
    return expiries[expiries > date]


def _chain(
    date: np.datetime64, spot: float, state: Floats, longest: int, random: np.random.Generator
) -> dict[str, Any]:
    expiries = _listed_expiries(date, longest)
    expiry, strike = (a.ravel() for a in np.meshgrid(expiries, np.arange(50.0, 3 * spot, 50)))
    tau = (expiry - date).astype(int) / DAYS_PER_YEAR
    forward = spot * np.exp((RATE - DIVIDEND_YIELD) * tau)
    m = np.log(strike / forward)
    vol = _ssvi_vol(state, tau, m)
    spacing = np.select((tau < 0.4, tau < 1.1), (50, 100), 200)
    listed = np.flatnonzero((strike % spacing == 0) & (np.abs(m) < 2.4 * vol * np.sqrt(tau) + 0.02))
    rows, is_call = np.repeat(listed, 2), np.tile([True, False], len(listed))
    tau, m = tau[rows], m[rows]
    vol = vol[rows] * (1 + 0.0015 * random.standard_normal(len(rows)))
    scale = forward[rows] * np.exp(-RATE * tau)
    price = scale * (black.call_price(m, tau, vol) + np.expm1(m) * ~is_call)
    half_spread = 0.05 + 0.0012 * scale * black.vega(m, tau, vol) + 0.001 * price
    return {
        "date": np.full(len(rows), date),
        "expiry": expiry[rows],
        "strike": strike[rows],
        "type": np.where(is_call, "call", "put"),
        "bid": np.round(np.maximum(np.floor((price - half_spread) / _TICK), 0) * _TICK, 2),
        "ask": np.round(np.ceil((price + half_spread) / _TICK) * _TICK, 2),
        "spot": np.full(len(rows), spot),
    }


def _ssvi_vol(state: Floats, tau: Floats, m: Floats) -> Floats:
    """Gatheral and Jacquier's surface, on a variance that decays from the fast to the slow one."""
    fast, slow, rho = np.exp(2 * state[0]), np.exp(2 * state[1]), np.clip(state[2], -0.85, -0.3)
    theta = slow * tau + (fast - slow) * -np.expm1(-3 * tau) / 3
    x = m * 1.05 / np.sqrt(theta * (1 + theta))
    return np.sqrt(theta / 2 * (1 + rho * x + np.sqrt((x + rho) ** 2 + 1 - rho**2)) / tau)
