"""A day's orders for many accounts: each one's aim proposes, and the safety rules decide."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.contracts import Contract, Listing
from riskbatch.desk.limits import size_of
from riskbatch.desk.margin.lines import margin_lines
from riskbatch.desk.measure import Measured, risks_of
from riskbatch.desk.orders.board import Account, Board, Menu
from riskbatch.desk.orders.costs import CostModel
from riskbatch.desk.orders.delta import hedge_delta
from riskbatch.desk.orders.flatten import flatten
from riskbatch.desk.orders.protect import protect
from riskbatch.desk.orders.quotes import Quote, TradableOptions
from riskbatch.desk.orders.safety import NOT_CONVEX, Guard, broken, guards_of
from riskbatch.desk.settings import BookOrderSettings
from riskbatch.hedging.settings import HedgingSettings
from riskbatch.sparse import diagonal

# From a board, its guards and the answers tried so far, to x.
Proposer = Callable[[Board, Sequence[Guard], Sequence[Floats]], Floats | None]
_AIMS: dict[str, Proposer] = {"flatten": flatten, "protect": protect, "delta": hedge_delta}
_MOST_TRIES = 8


class Order(NamedTuple):
    contract: Contract
    quantity: float  # positive is a purchase
    quote: Quote | None  # None for a future or the underlying
    cost: float
    is_roll: bool
    is_capped: bool  # by its liquidity
    closes: bool


class Plan(NamedTuple):
    menu: Menu
    orders: list[Order]
    before: Measured
    after: Measured
    refused_for: list[Guard]  # what the aim's last answer would have broken

    @property
    def account(self) -> Account:
        return self.menu.account

    @property
    def cost(self) -> float:
        return float(sum(order.cost for order in self.orders))

    @property
    def missed_limits(self) -> dict[str, tuple[float, float]]:
        """By measure, its size after the orders and the limit that this is over."""
        return {
            measure: (size, limit)
            for measure, limit in self.account.limits.items()
            if (size := size_of(measure, self.after[measure] or 0.0)) > limit
        }


def plan_orders(
    accounts: Sequence[Account],
    conditions: Conditions,
    listing: Listing,
    roots: Mapping[int, str],
    hedging: HedgingSettings,
) -> list[Plan]:
    """The accounts share one valuation of the contracts that they consider."""
    market, menus = conditions.market, []
    options: dict[BookOrderSettings, TradableOptions] = {}
    for account in accounts:
        if (settings := account.settings) not in options:
            options[settings] = TradableOptions(market, listing, roots, settings)
        costs = CostModel(market, hedging, settings)
        menus.append(Menu(account, options[settings], listing, costs))
    contracts = sorted({contract for menu in menus for contract in menu.contracts})
    rows = {contract: row for row, contract in enumerate(contracts)}
    sizes = diagonal(np.array([contract.size for contract in contracts], float))
    valuation, rule = conditions.value(listing.instruments(contracts)), conditions.margin
    each = risks_of(conditions, valuation, sizes)
    lines = rule and margin_lines(rule, market, valuation, contracts, np.zeros(len(contracts)))
    plans = []
    for menu in menus:
        own = np.array([rows[contract] for contract in menu.contracts])
        plans.append(_plan(Board(menu, each.take(own), lines.take(own) if lines else None)))
    return plans


def _plan(board: Board) -> Plan:
    """Nothing is given that has not been measured again, with its orders, and found safe."""
    account, before, refused_for = board.account, board.before, []
    guards = guards_of(board)
    is_trading = account.aim != "none" and (account.aim != "protect" or account.limits)
    for allowed in _ever_fewer_duties(board) if is_trading else ():
        safe = None
        for x in _proposals(allowed, guards):
            after = allowed.after(x)
            if not (refused_for := broken(guards, after)):
                safe = Plan(board.menu, _orders(board.menu, allowed.trades(x)), before, after, [])
                if not _may_do_better(account, after):
                    break
        if safe:
            return safe
    return Plan(board.menu, [], before, before, refused_for)


def _proposals(board: Board, guards: Sequence[Guard]) -> Iterator[Floats]:
    """Each rests on the figures at those before it, as not every measure is linear."""
    tried = [board.start]
    for _ in range(_MOST_TRIES):
        if (x := _AIMS[board.account.aim](board, guards, tried)) is None:
            return
        yield x
        if (x == tried[-1]).all():
            return
        tried.append(x)


def _may_do_better(account: Account, after: Measured) -> bool:
    return account.aim == "protect" and any(
        (after[measure] or 0) > account.limits[measure]
        for measure in NOT_CONVEX
        if measure in account.limits
    )


def _ever_fewer_duties(board: Board) -> Iterator[Board]:
    """What is due is rolled if that is safe, and else stays."""
    yield board
    if board.account.aim == "flatten" and board.has_due_options:
        yield (board := replace(board, closes_due_options=False))
    if board.trades(board.start):
        yield replace(board, rolls_futures=False)


def _orders(menu: Menu, trades: Mapping[Contract, float]) -> list[Order]:
    account, orders = menu.account, []
    for contract, quantity in sorted(trades.items(), key=lambda it: (it[0].is_option, it[0])):
        quote = menu.quotes.get(contract)
        held = account.hedges.get(contract, 0.0) + account.own_futures.get(contract, 0.0)
        closes = held * quantity < 0 and abs(quantity) <= abs(held)
        cap = np.inf if quote is None else quote.closing_cap if closes else quote.cap
        cost, is_roll = abs(quantity) * menu.unit_cost(contract), not contract.is_live(menu.roll_by)
        orders.append(Order(contract, quantity, quote, cost, is_roll, abs(quantity) >= cap, closes))
    return orders
