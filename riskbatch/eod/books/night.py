"""The desk's night: holdings are measured, checked against their limits, and given orders."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from riskbatch.arrays import Floats
from riskbatch.desk.book_figures import measure_books
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.marking import report_lines
from riskbatch.desk.orders.paper import stored_orders
from riskbatch.desk.orders.planning import plan_orders
from riskbatch.desk.profile import profiles
from riskbatch.desk.settings import Mandate
from riskbatch.eod.analysis import DayAnalysis
from riskbatch.eod.books.findings import book_doubts, book_findings
from riskbatch.eod.books.holdings import Holdings
from riskbatch.eod.books.orders import on_paper, real_accounts
from riskbatch.eod.books.paper import open_paper
from riskbatch.eod.books.pnl import book_pnl
from riskbatch.eod.books.shortfall import shortfall_shares
from riskbatch.eod.checkpoint import Checkpoint, LearnedState
from riskbatch.eod.end_of_day import DayResult
from riskbatch.eod.rows import book_rows, order_rows, risk_rows
from riskbatch.findings import Finding
from riskbatch.market.history import History
from riskbatch.store.access.stored_results import Ids, Rows
from riskbatch.workspace.job import Job


class Night(NamedTuple):
    checkpoint: Checkpoint
    rows: list[Rows]
    findings: list[Finding]


@dataclass(frozen=True)
class DeskDay:
    """What the desk takes from the day and from the study, which has valued its books."""

    holdings: Holdings
    mandate: Mandate
    analysis: DayAnalysis
    study: DayResult
    history: History
    sessions: tuple[int, int]  # the last one done, and the next
    last: Checkpoint | None
    factors: Floats  # today's, under the model of the last day done


def conditions_of(
    analysis: DayAnalysis,
    history: History,
    state: LearnedState,
    next_session: int,
    job: Job,
    mandate: Mandate,
) -> Conditions:
    models = analysis.models
    return Conditions(
        models.market,
        history,
        state.spreads,
        next_session,
        models.heston.parameters,
        models.basis,
        models.covariances,
        state.learner.weights(),
        analysis.scenarios,
        analysis.order_scenarios,
        state.track_record,
        job.risk,
        mandate.margin.rule(job.underlying),
    )


def desk_night(day: DeskDay, checkpoint: Checkpoint, job: Job, ids: Ids) -> Night:
    """`checkpoint` is the study's of tonight, which this completes."""
    holdings, assessed, models = day.holdings, day.study.books, day.analysis.models
    assert assessed is not None
    books, valuation, market = holdings.books, assessed.valuation, models.market
    conditions = conditions_of(
        day.analysis, day.history, checkpoint.memory, day.sessions[1], job, day.mandate
    )
    known = valuation, assessed.exposures, assessed.scenario_pnl.values
    figures = measure_books(books, conditions, day.mandate.limits, *known)

    last_orders = day.last.orders if day.last else checkpoint.orders
    real = real_accounts(holdings, figures, day.mandate, last_orders)
    paper = {
        book: on_paper(account, book, holdings, day.last)
        for book, account in zip(holdings.names, real, strict=True)
        if account.settings.paper_account
    }
    place = holdings.listing, holdings.root_names, job.hedging
    planned = plan_orders([*real, *paper.values()], conditions, *place)
    plans = dict(zip(holdings.names, planned, strict=False))
    checkpoint = replace(checkpoint, orders=stored_orders(plans))

    lines, flagged = report_lines(
        books, valuation, market, day.history, models.lattice, day.sessions
    )
    before = (day.last.opening, day.study.outcome) if day.last and day.study.outcome else None
    pnl = book_pnl(holdings, before, day.factors, market, day.history, conditions.spreads)
    doubts = book_doubts(holdings, valuation, market, day.mandate.orders, list(plans.values()))
    drawn = profiles(books, valuation, list(plans.values()), conditions, holdings.listing)
    rows = [
        *book_rows.summary_rows(holdings, figures, flagged, pnl, day.mandate, ids),
        *book_rows.doubt_rows(holdings, doubts, ids),
        *book_rows.line_rows(
            holdings, lines, shortfall_shares(books, valuation, figures), figures, ids
        ),
        *book_rows.explain_rows(holdings, pnl, day.sessions[0], ids),
        *risk_rows.measured_rows(figures, plans, ids),
        *risk_rows.profile_rows(holdings.names, drawn, ids),
        *risk_rows.stress_rows(day.analysis, day.study, holdings, day.history, job, ids),
        *order_rows.order_rows(plans, ids),
    ]
    if paper_plans := dict(zip(paper, planned[len(real) :], strict=True)):
        checkpoint, held = open_paper(checkpoint, paper_plans, conditions, holdings.listing)
        rows += order_rows.paper_rows(paper_plans, held, ids)
    return Night(checkpoint, rows, [*book_findings(holdings, doubts), *pnl.findings])
