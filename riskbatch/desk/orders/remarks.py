"""What a trader should be told beside a book's orders."""

import math
from collections.abc import Iterator

from riskbatch.desk.orders.planning import Plan
from riskbatch.desk.orders.safety import MARGIN, STRESS
from riskbatch.hedging.instruments import Kind

_DEEP_HOLE = 1.1  # times the limit


def no_trade_reason(plan: Plan) -> str | None:
    """None if there are orders."""
    account, front, delta = plan.account, plan.menu.front, plan.before.greek("delta_units")
    if plan.orders:
        return None
    if account.aim == "none":
        return "The book's aim is none."
    if account.aim == "protect" and not account.limits:
        return "The aim protect needs a limit; set one, such as stress_loss, under [limits.BOOK]."
    if not plan.before.risks.deviation:
        return "The book has no risk."
    if plan.refused_for:
        names = " and ".join(guard.measure for guard in plan.refused_for)
        return f"The orders that were found would have raised {names}, which is not safe."
    if account.aim == "protect":
        return "No order helps enough." if plan.missed_limits else "The book is within its limits."
    if account.aim == "delta":
        why = "a limit bars the futures" if _is_off_target(plan) else "no future is called for"
        return f"The delta is {delta:z,.1f} units and its target {_target(plan):z,.1f}; {why}."
    reason = "No order would take away enough risk to pay for itself"
    if STRESS not in account.limits:
        reason += ", without raising the worst stress loss"
    if front.kind == Kind.FUTURE and abs(delta) < front.size:
        reason += f". The delta of {delta:z,.1f} units is less than one {front.root}"
    return f"{reason}."


def remarks(plan: Plan) -> Iterator[str]:
    yield from _missed_limits(plan)
    if plan.account.aim != "none":
        yield from _missed_wishes(plan)
        yield from _on_the_market(plan)


def _missed_limits(plan: Plan) -> Iterator[str]:
    for measure, (size, limit) in plan.missed_limits.items():
        name = f"{measure}, as estimated," if measure == MARGIN else measure
        yield (
            f"LIMIT NOT MET: {name} stays {size - limit:,.0f} over its limit of {limit:,.0f}; "
            f"{math.ceil(100 * (1 - limit / size))}% of the book would have to go."
        )


def _missed_wishes(plan: Plan) -> Iterator[str]:
    account, after, target = plan.account, plan.after, _target(plan)
    if any(abs(after.greek(name)) > size for name, size in account.settings.largest_sizes.items()):
        yield "No orders were found that keep every Greek within its limit under [orders]."
    if account.limits and _is_off_target(plan):
        yield f"The delta stays short of its target of {target:z,.1f}, as the limits come first."
    if account.aim == "protect" and (limit := account.limits.get(STRESS)):
        between = -after.risks["fine_stress"].min()
        if between > _DEEP_HOLE * max(limit, after.stress_loss):
            yield f"Between the points of the stress grid, the loss reaches {between:,.0f}."


def _on_the_market(plan: Plan) -> Iterator[str]:
    menu, account, settings = plan.menu, plan.account, plan.account.settings
    yield from _on_shares(plan)
    if menu.front.kind == Kind.UNDERLYING and not menu.front.is_share:
        yield (
            f"No future on {menu.front.root} is known or allowed, so delta is hedged in whole "
            "units of the underlying; a job file can add one under [products]."
        )
    buys_options = account.aim != "delta" and not settings.futures_only
    if buys_options and not menu.candidates:
        yield "No option outside the book's own series has a quote and liquidity to hedge with."
    if buys_options and account.aim == "flatten" and account.has_expiring_options:
        yield "The options that expire at the next session are hedged in their delta alone."
    if capped := [order.contract.terms.name for order in plan.orders if order.is_capped]:
        share = f"{100 * settings.liquidity_share:g}%"
        yield (
            f"Capped at {share} of volume or open interest, or at the day's volume: "
            f"{'; '.join(capped)}."
        )
    left = dict(menu.linear) | {c: n for c, n in account.hedges.items() if c.is_option}
    for order in plan.orders:
        left[order.contract] = left.get(order.contract, 0.0) + order.quantity
    if due := [c.terms.name for c, n in sorted(left.items()) if n and not c.is_live(menu.roll_by)]:
        yield (
            "Due to be rolled, but kept, as it is needed, not worth selling, or without a quote or "
            f"the liquidity to close it all: {'; '.join(due)}."
        )


def _on_shares(plan: Plan) -> Iterator[str]:
    account, front = plan.account, plan.menu.front
    if (tracker := account.settings.tracker) and front.share != tracker:
        yield f"{tracker} is not traded, as it is excluded or the book has shares of its own in it."
    for order in (order for order in plan.orders if order.contract.is_share):
        if not tracker and not account.hedges.get(front):
            yield (
                f"One future is too coarse for this book, so it is hedged in shares of {front.root}"
                f'; excluded_roots = ["{front.root}"] prevents that.'
            )
        if order.quantity < 0 and not order.closes:
            yield f"The sale of {front.root} is a short sale; the cost of borrowing is left out."
        if plan.menu.share(order.contract).today.day != plan.menu.day:
            yield f"No price of {front.root} is loaded for this day, so check its limit price."


def _is_off_target(plan: Plan) -> bool:
    if (target := _target(plan)) is None or plan.account.is_empty:
        return False
    reach = max(plan.menu.band, plan.menu.step / 2) + 1e-6
    return abs(plan.after.greek("delta_units") - target) > reach


def _target(plan: Plan) -> float | None:
    aim, target = plan.account.aim, plan.account.settings.target_delta_units
    return {"delta": target or 0.0, "protect": target}.get(aim)
