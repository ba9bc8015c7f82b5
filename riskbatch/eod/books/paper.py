"""The paper accounts among the study's hedges: opening them tonight, and scoring earlier ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.contracts import Listing
from riskbatch.desk.measure import risks_of
from riskbatch.desk.orders.paper import (
    STRATEGY,
    PaperAccount,
    PaperLine,
    StoredLines,
    as_portfolios,
    follow,
    stored_orders,
    turnover,
)
from riskbatch.desk.orders.planning import Plan
from riskbatch.eod.checkpoint import Checkpoint, LearnedState
from riskbatch.eod.end_of_day import Earlier
from riskbatch.hedging.closing import Trades
from riskbatch.hedging.marks import Valuation
from riskbatch.hedging.portfolios import Portfolios, Role
from riskbatch.risk.calibration import Forecasts
from riskbatch.workspace.job import Job


class PaperOutcome(NamedTuple):
    """The paper accounts' hedges of an earlier day, scored tonight. Arrays are per book."""

    horizon: int
    account: PaperAccount  # as it was then
    books: list[str]
    unhedged_pnl: Floats  # of the book's own lines
    hedged_pnl: Floats
    ewma_error_pct: Floats

    def trades(self, now: PaperAccount, listing: Listing, day: int) -> Trades:
        traded = [turnover(self.account, now, book, listing, day) for book in self.books]
        return Trades(*np.array(traded, dtype=float).T)


class PaperLines(NamedTuple):
    lines: dict[str, list[PaperLine]]
    valuation: Valuation  # of each book's lines in turn


class PaperOpening(NamedTuple):
    """Some books' paper accounts, once tonight's orders are filled."""

    account: PaperAccount
    orders: StoredLines
    hedges: Portfolios
    prices: Floats  # of the hedges' instruments
    forecasts: Forecasts


def score_paper(
    state: LearnedState, earlier: list[Earlier], job: Job
) -> tuple[LearnedState, list[PaperOutcome]]:
    """Add each horizon's P&L to its EWMA errors and to value at risk's track record."""
    scored = []
    for horizon, checkpoint, outcome in earlier:
        portfolios = checkpoint.opening.portfolios
        hedges = portfolios.rows(Role.PAPER)
        if horizon not in job.hedging.horizons or not len(hedges):
            continue
        names = [portfolios.names[row] for row in hedges]
        own_rows = {portfolios.names[row]: row for row in portfolios.rows(Role.OWN)}
        own = outcome.pnl[[own_rows[name] for name in names]]
        hedged = own + outcome.pnl[hedges]
        ewma, error_pct = state.errors[horizon].update(
            names, [STRATEGY], hedged[:, None], own, job.hedging.ewma_lambda
        )
        realised = zip(((name, STRATEGY) for name in names), hedged.tolist(), strict=True)
        record = state.track_record.score(checkpoint.forecasts, horizon, realised)
        state = replace(state, errors=state.errors | {horizon: ewma}, track_record=record)
        scored.append(PaperOutcome(horizon, checkpoint.paper, names, own, hedged, error_pct[:, 0]))
    return state, scored


def open_paper(
    plans: Mapping[str, Plan], conditions: Conditions, listing: Listing
) -> tuple[PaperOpening, PaperLines]:
    """Fill the plans' orders, and forecast the risk of the books so hedged."""
    lines = {book: follow(dict(plan.account.hedges), plan.orders) for book, plan in plans.items()}
    entries = {
        book: [PaperAccount.entry(c, n, plans[book].menu.unit_cost(c)) for c, n, _, _ in held]
        for book, held in lines.items()
    }
    hedges = as_portfolios(lines, listing)
    valuation = conditions.value(hedges.instruments)
    forecasts, risks = Forecasts(), risks_of(conditions, valuation, hedges.weights)
    for own, one in zip((p.account.own for p in plans.values()), np.eye(len(plans)), strict=True):
        forecasts = forecasts.join(replace(own, risks=own.risks.plus(risks, one)).forecasts)
    stored = PaperAccount(entries), stored_orders(plans)
    return PaperOpening(*stored, hedges, valuation.prices, forecasts), PaperLines(lines, valuation)


def with_paper(checkpoint: Checkpoint, paper: PaperOpening) -> Checkpoint:
    opening = checkpoint.opening
    return replace(
        checkpoint,
        opening=replace(
            opening,
            portfolios=opening.portfolios.join(paper.hedges),
            prices=np.append(opening.prices, paper.prices),
        ).without_unheld(),
        forecasts=checkpoint.forecasts.join(paper.forecasts),
        paper=checkpoint.paper.join(paper.account),
        paper_orders=checkpoint.paper_orders.join(paper.orders),
    )
