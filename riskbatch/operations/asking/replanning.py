"""Orders that are planned afresh: at a new level, or under each aim side by side."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskbatch.desk.book_figures import BookFigures, measure_books
from riskbatch.desk.holdings import BookDoubt
from riskbatch.desk.orders.board import Account
from riskbatch.desk.orders.planning import Plan, plan_orders
from riskbatch.desk.orders.quotes import TradableOptions
from riskbatch.desk.orders.safety import STRESS
from riskbatch.desk.orders.summary import summary
from riskbatch.desk.orders.tickets import Ticket, tickets
from riskbatch.eod.books.findings import book_doubts
from riskbatch.eod.books.holdings import BookHoldings
from riskbatch.eod.books.orders import live_positions, real_accounts
from riskbatch.eod.rows.risk_rows import check_rows
from riskbatch.hedging.marks import Valuation
from riskbatch.operations.asking.situation import Move, Situation, situations
from riskbatch.reports.orders import BookOrders, in_order
from riskbatch.reports.query import Row
from riskbatch.reports.verdict import Verdict
from riskbatch.workspace.folders import OpenWorkspace

_AIMS = ("flatten", "protect", "delta")
_COMPARED = ("theta_per_day", "deviation", STRESS, "delta_units")
_EXAMPLE_SHARE = 0.5  # of the stress loss, or of the book, where no limit says how much
_NOT_ON_RECORD = (
    "These take the place of the night's orders: cancel any that still work. They are not stored, "
    "so load their fills with `--role hedge`, or from their own CSV."
)


def replanned(
    workspace: OpenWorkspace, underlying: str | None, book: str | None, move: Move | None
) -> list[BookOrders]:
    found = []
    for now in situations(workspace, underlying, book, None, move):
        valuation, figures, accounts = _measured(now)
        plans = _plans(now, accounts)
        parts = zip(now.holdings.names, figures, plans, _doubts(now, valuation, plans), strict=True)
        for name, measured, plan, doubts in parts:
            if not (verdict := now.verdict(name, doubts)).is_sound:
                found.append(BookOrders(verdict, True, [], None))
                continue
            orders = in_order(_as_row(verdict, ticket) for ticket in tickets(plan))
            checks, reminder = check_rows(measured, plan), _NOT_ON_RECORD if orders else None
            found.append(BookOrders(verdict, False, orders, summary(plan), reminder, checks))
    return found


def compared(
    workspace: OpenWorkspace,
    underlying: str | None,
    book: str | None,
    date: dt.date | None,
    move: Move | None,
) -> list[tuple[Verdict, list[Row]]]:
    """For each book, a row for each choice, under the job file as it now stands."""
    found = []
    for now in situations(workspace, underlying, book, date, move):
        valuation, _, accounts = _measured(now)
        plans = _plans(now, [_aimed(it, aim) for it in accounts for aim in ("none", *_AIMS)])
        by_book = [plans[i : i + 1 + len(_AIMS)] for i in range(0, len(plans), 1 + len(_AIMS))]
        doubts = _doubts(now, valuation, [own[0] for own in by_book])
        for held, own, doubted in zip(now.holdings.held, by_book, doubts, strict=True):
            verdict = now.verdict(held.name, doubted)
            choices = [*_of_aims(own), _holding_less(now, held, own[0])]
            found.append((verdict, [_place(verdict) | row for row in choices]))
    return found


def _measured(now: Situation) -> tuple[Valuation, list[BookFigures], list[Account]]:
    mandate, books = now.context.mandate, now.holdings.books
    valuation = now.conditions.value(books.instruments)
    figures = measure_books(books, now.conditions, mandate.limits, valuation)
    return valuation, figures, real_accounts(now.holdings, figures, mandate, now.last_orders)


def _plans(now: Situation, accounts: Sequence[Account]) -> list[Plan]:
    place = now.holdings.listing, now.holdings.root_names, now.context.job.hedging
    return plan_orders(accounts, now.conditions, *place)


def _doubts(now: Situation, valuation: Valuation, plans: Sequence[Plan]) -> list[list[BookDoubt]]:
    market, settings = now.conditions.market, now.context.job.orders
    return book_doubts(now.holdings, valuation, market, settings, plans)


def _place(verdict: Verdict) -> Row:
    return {"underlying": verdict.underlying, "date": verdict.date, "book": verdict.book}


def _as_row(verdict: Verdict, ticket: Ticket) -> Row:
    """As in the view orders."""
    known = {name: None if cell != cell else cell for name, cell in ticket._asdict().items()}
    side = "buy" if ticket.quantity > 0 else "sell"
    return (
        _place(verdict) | known | {"quantity": int(ticket.quantity), "role": "hedge", "side": side}
    )


def _aimed(account: Account, aim: str) -> Account:
    limits = account.limits
    if aim == "protect" and not limits and account.own.stress_loss > 0:
        limits = {STRESS: _EXAMPLE_SHARE * account.own.stress_loss}
    return replace(
        account, settings=account.settings.model_copy(update={"aim": aim}), limits=limits
    )


def _of_aims(plans: Sequence[Plan]) -> Iterator[Row]:
    limits = plans[0].account.limits
    for choice, plan in zip(("do nothing", *_AIMS), plans, strict=True):
        figures, note = summary(plan), None
        if plan.account.limits != limits:
            example = plan.account.limits[STRESS]
            note = f"No limit is set, so this takes a stress_loss of {example:,.0f}."
        elif missed := plan.missed_limits:
            note = f"It is over its limit on {' and '.join(missed)}."
        if not plan.orders and plan is not plans[0]:
            note = " ".join(filter(None, (figures["no_trade_reason"], note)))
        yield (
            {"choice": choice}
            | {name: figures[name] for name in ("n_orders", "premium", "cost")}
            | {name: figures[f"{name}_after"] for name in _COMPARED}
            | {"share_held": 1.0, "note": note, "margin": figures["margin_after"]}
        )


def _holding_less(now: Situation, held: BookHoldings, idle: Plan) -> Row:
    """Every line in the same proportion, with no regard to whole contracts or to liquidity."""
    shares = [limit / size for size, limit in idle.missed_limits.values()]
    share = math.floor(1000 * min(shares, default=_EXAMPLE_SHARE)) / 1000
    figures, menu = summary(idle), idle.menu
    positions = live_positions(held.lines, menu.day)
    market, roots = now.conditions.market, now.holdings.root_names
    options = TradableOptions(market, menu.listing, roots, idle.account.settings)
    quoted = zip(positions.items(), options.quotes_of(list(positions)), strict=True)
    cost = sum(abs(n) * menu.costs.per_contract(contract, quote) for (contract, n), quote in quoted)
    why = ", which meets the limits" * bool(shares)
    return (
        {"choice": "hold less", "n_orders": len(positions)}
        | {"premium": round((share - 1) * (idle.before["value"] or 0.0), 2)}
        | {"cost": round((1 - share) * cost, 2)}
        | {name: share * figures[f"{name}_before"] for name in _COMPARED}
        | {"share_held": share, "note": f"It keeps {share:.1%} of every line{why}."}
        | {"margin": figures["margin_before"] and share * figures["margin_before"]}
    )
