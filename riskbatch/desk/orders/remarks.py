"""What a trader should be told beside a book's orders."""

from collections.abc import Iterator

from riskbatch.desk.orders.planning import Plan
from riskbatch.desk.settings import OrderSettings
from riskbatch.hedging.instruments import Kind


def no_trade_reason(plan: Plan) -> str | None:
    """None if there are orders."""
    if plan.orders:
        return None
    if not plan.before.deviation:
        return "The book has no risk."
    delta, front = plan.before.greeks[0, 0], plan.front
    reason = "No order would take away enough risk to pay for itself."
    if front.kind == Kind.FUTURE and abs(delta) < front.size:
        reason += f" The delta of {delta:z,.1f} units is less than one {front.root}."
    return reason


def remarks(plan: Plan, settings: OrderSettings) -> Iterator[str]:
    if plan.front.kind == Kind.UNDERLYING:
        yield (
            f"No future on {plan.front.root} is known or allowed, so delta is hedged in whole "
            "units of the underlying; a job file can add one under [products]."
        )
    if not plan.n_candidates and not settings.futures_only:
        yield "No option outside the book's own series has a quote and liquidity to hedge with."
    if capped := [order.contract.terms.name for order in plan.orders if order.is_capped]:
        share = f"{100 * settings.liquidity_share:g}%"
        yield f"Capped at {share} of volume or open interest: {'; '.join(capped)}."
    if plan.stranded:
        names = "; ".join(contract.terms.name for contract in plan.stranded)
        yield f"Due to be rolled, but without a quote or the liquidity to close it all: {names}."
    if plan.misses_limits:
        yield "No orders were found that keep every Greek within its limit under [orders]."
