"""A plan in figures: the book before and after its orders, and its delta after the expiries."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from riskbatch.arrays import TRADING_DAYS_PER_YEAR, to_date
from riskbatch.desk.greeks import GREEKS
from riskbatch.desk.holdings import BookDoubt
from riskbatch.desk.measure import Measured
from riskbatch.desk.orders.planning import Plan
from riskbatch.desk.orders.remarks import no_trade_reason, remarks
from riskbatch.desk.orders.tickets import net_premium
from riskbatch.findings import WITH_THE_ORDERS

_BEFORE_AND_AFTER = (*GREEKS, "stress_loss", "margin")
_MUCH_DEEPER = 1.05
_LATER = "delta_units_after_expiry"


def summary(plan: Plan) -> dict[str, Any]:
    """The columns of the view order_summary."""
    account = plan.account
    figures: dict[str, Any] = {
        "n_orders": len(plan.orders),
        "cost": round(plan.cost, 8),
        "own_theta_per_day": account.own.greek("theta_per_day"),
        "scenarios": ", ".join(plan.before.conditions.order_scenarios),
        "no_trade_reason": no_trade_reason(plan),
        "remarks": " ".join(remarks(plan)) or None,
        "aim": account.aim,
        "is_aim_set": account.settings.aim is not None,
        "premium": net_premium(plan),
    }
    for when, measured in (("before", plan.before), ("after", plan.after)):
        figures[f"deviation_{when}"] = measured.risks.deviation
        figures |= {f"{name}_{when}": measured[name] for name in _BEFORE_AND_AFTER}
    return figures


def expiry_ahead(plan: Plan) -> Iterator[BookDoubt]:
    """Warnings if the next session's expiries leave a large delta, or a stress loss in breach."""
    day, limit = (
        to_date(plan.before.conditions.next_session),
        plan.account.limits.get("stress_loss"),
    )
    states = [("Once", plan.before)] + [(f"{WITH_THE_ORDERS}once", plan.after)] * bool(plan.orders)
    for opening, book in states:
        said = []
        if _leaves_much(book, plan):
            now, later = book["delta_units"], book[_LATER]
            said.append(f"the delta goes from {now:z,.0f} to {later:z,.0f} units")
        if limit and book is plan.after:
            loss = -book.risks["later_stress"].min()
            if loss > _MUCH_DEEPER * max(limit, book.stress_loss):
                said.append(f"the stress loss is {loss:,.0f}, against its limit of {limit:,.0f}")
        if said:
            text = f"{opening} the expiries of {day} have settled, {', and '.join(said)}."
            yield BookDoubt("expiry_ahead", text, withholds=False)


def _leaves_much(measured: Measured, plan: Plan) -> bool:
    """Beyond the limit; or a future more, and alone riskier than half of the whole book is now."""
    now, later = (abs(measured[name] or 0.0) for name in ("delta_units", _LATER))
    if later > max(plan.account.limits.get("delta_units", np.inf), now + 1e-6):
        return True
    market = measured.conditions.market
    daily_move = market.curve.level * market.surface.atm_vol / np.sqrt(TRADING_DAYS_PER_YEAR)
    added = later - now
    return bool(added >= plan.menu.lot and added * daily_move > measured.risks.deviation / 2)
