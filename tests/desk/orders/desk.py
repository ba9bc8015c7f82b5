"""Small books on a made-up chain with one day of quotes, measured and given orders."""

from dataclasses import replace
from functools import cache

import numpy as np

from riskbatch.arrays import to_date
from riskbatch.desk.book_figures import measure_books
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.contracts import Terms
from riskbatch.desk.marking import HoldingsArrays
from riskbatch.desk.orders.board import Account
from riskbatch.desk.orders.planning import plan_orders
from riskbatch.desk.settings import BookOrderSettings
from riskbatch.hedging.exposures import heston_covariance
from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.learning import Learner
from riskbatch.hedging.marks import NO_SPREADS
from riskbatch.hedging.settings import HedgingSettings
from riskbatch.market.closes import Closes
from riskbatch.pricing.heston import HestonParameters
from riskbatch.risk.calibration import TrackRecord
from riskbatch.risk.implied import implied_scenarios
from riskbatch.risk.settings import RiskSettings
from tests import chains
from tests.chains import TODAY
from tests.listings import listing

LISTING, HESTON = listing(), HestonParameters(0.04, 2.0, 0.045, 0.5, -0.6)
QUOTES = chains.quotes(days=(4, 32, 60, 95, 186), strikes=np.arange(70, 131, 2.0))
QUOTES = replace(QUOTES, bid=QUOTES.price - 0.01, ask=QUOTES.price + 0.01)
MARKET = chains.market(QUOTES)
UNDERLYING = LISTING.contract(Terms("underlying", "", None, None, None, None))


def option(kind, days, strike):
    return LISTING.contract(Terms(kind, "", to_date(TODAY + days), strike, None, None))


def future(days):
    return LISTING.contract(Terms("future", "ES", to_date(TODAY + days), None, None, None))


STRANGLE = {option("put", 60, 94): -50, option("call", 60, 106): -50}


@cache
def _scenarios(n):
    return implied_scenarios(MARKET.surface, Closes(), [1], n, TODAY)[1][1]


def measured(*positions, market=MARKET, margin=None):
    """The book that these make together, valued from nothing."""
    lines = [line for part in positions for line in part.items()]
    books = HoldingsArrays(
        ["desk"],
        np.zeros(len(lines), int),
        LISTING.instruments([contract for contract, _ in lines]),
        np.array([contract.size * quantity for contract, quantity in lines], float),
        np.zeros(len(lines), bool),
        [contract for contract, _ in lines],
    )
    conditions = Conditions(
        market,
        chains.history(100.0),
        NO_SPREADS,
        TODAY + 1,
        HESTON,
        None,
        {"heston": heston_covariance(HESTON)},
        Learner().weights(),
        {("surface_implied", 1): _scenarios(400)},
        {"surface_implied": _scenarios(250)},
        TrackRecord(),
        RiskSettings(),
        margin,
    )
    return measure_books(books, conditions, {})[0].whole


def plan(book, hedges=None, market=MARKET, limits=None, just_traded=None, margin=None, **keys):
    own = measured(book, market=market, margin=margin)
    account = Account(
        own,
        LISTING.instruments([contract for contract in book if contract.is_option]),
        np.array([contract.size * n for contract, n in book.items() if contract.is_option]),
        {contract: n for contract, n in book.items() if contract.kind == Kind.FUTURE},
        hedges or {},
        BookOrderSettings(**keys),
        limits or {},
        just_traded or {},
    )
    (found,) = plan_orders([account], own.conditions, LISTING, {0: ""}, HedgingSettings())
    return found


def filled(found, hedges=None):
    held = dict(hedges or {})
    for order in found.orders:
        held[order.contract] = held.get(order.contract, 0) + order.quantity
    return {contract: quantity for contract, quantity in held.items() if quantity}
