"""The orders and the paper account as rows of the result tables."""

from collections.abc import Iterator, Mapping
from types import SimpleNamespace

import numpy as np

from riskbatch.desk.orders.paper import STRATEGY
from riskbatch.desk.orders.planning import Plan
from riskbatch.desk.orders.summary import summary
from riskbatch.desk.orders.tickets import Ticket, tickets
from riskbatch.eod.books.paper import PaperLines, PaperOutcome
from riskbatch.eod.rows.book_rows import contract_columns
from riskbatch.hedging.closing import Trades
from riskbatch.hedging.instruments import Kind, is_linear
from riskbatch.hedging.marks import SOURCES
from riskbatch.store.access.stored_results import Ids, Rows, columns_of
from riskbatch.store.schema import results


def order_rows(plans: Mapping[str, Plan], ids: Ids) -> Iterator[Rows]:
    yield _plan_rows(plans, False, ids)
    placed = [ticket for plan in plans.values() for ticket in tickets(plan)]
    yield (
        results.Order,
        {
            "portfolio_id": ids.portfolios(plans).repeat([len(p.orders) for p in plans.values()]),
            "ordinal": np.arange(len(placed)),
            **columns_of(results.Order, placed, *Ticket._fields),
        },
    )


def paper_rows(plans: Mapping[str, Plan], held: PaperLines, ids: Ids) -> Iterator[Rows]:
    yield _plan_rows(plans, True, ids)
    lines, valuation = [line for own in held.lines.values() for line in own], held.valuation
    sizes = np.array([line.contract.size for line in lines]) * valuation.units
    linear = np.where(valuation.instruments["kind"] == Kind.FUTURE, "forward", "level")
    source = SOURCES[valuation.of_legs(valuation.marks.source)]
    yield (
        results.PaperHedge,
        {
            "portfolio_id": ids.portfolios(plans).repeat([len(own) for own in held.lines.values()]),
            **contract_columns([line.contract for line in lines]),
            "units": sizes * [line.quantity for line in lines],
            "traded_units": sizes * [line.traded for line in lines],
            "cost": np.array([line.cost for line in lines]),
            "mark": valuation.prices / valuation.units,
            "mark_source": np.where(is_linear(valuation.instruments), linear, source),
        },
    )


def paper_closing_rows(closed: PaperOutcome, trades: Trades, ids: Ids) -> Iterator[Rows]:
    yield (
        results.HedgeResult,
        {
            "portfolio_id": ids.portfolios(closed.books),
            "strategy_id": ids.strategies([STRATEGY]),
            "horizon_days": closed.horizon,
            "unhedged_pnl": closed.unhedged_pnl,
            "hedged_pnl": closed.hedged_pnl,
            "ewma_error_pct": closed.ewma_error_pct,
            "underlying_traded": trades.underlying,
            "options_traded": trades.options,
            "cost": trades.cost,
        },
    )


def _plan_rows(plans: Mapping[str, Plan], is_paper: bool, ids: Ids) -> Rows:
    summaries = [SimpleNamespace(**summary(plan)) for plan in plans.values()]
    columns = columns_of(results.OrderPlan, summaries, *vars(summaries[0]))
    return results.OrderPlan, columns | {
        "portfolio_id": ids.portfolios(plans),
        "is_paper": is_paper,
    }
