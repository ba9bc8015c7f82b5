"""The desk's night: holdings are measured, checked against their limits, and given orders.

Books do not depend on one another, so workers can share them. They go in groups, which share the
pricing of the contracts that they might trade. A figure's last bits depend on what is priced beside
it, so the groups are the same however many workers there are.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.book_figures import measure_books
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.marking import report_lines
from riskbatch.desk.orders.paper import StoredLines, stored_orders
from riskbatch.desk.orders.planning import plan_orders
from riskbatch.desk.profile import profiles
from riskbatch.desk.settings import Mandate
from riskbatch.eod.analysis import Assessment, DayAnalysis
from riskbatch.eod.books.findings import book_doubts, book_findings
from riskbatch.eod.books.holdings import DeskHoldings
from riskbatch.eod.books.orders import on_paper, real_accounts
from riskbatch.eod.books.paper import PaperOpening, open_paper, with_paper
from riskbatch.eod.books.pnl import BookPnl
from riskbatch.eod.books.shortfall import shortfall_shares
from riskbatch.eod.checkpoint import Checkpoint, DeskMemory, LearnedState
from riskbatch.eod.rows import book_rows, order_rows, risk_rows
from riskbatch.findings import Finding
from riskbatch.hedging.exposures import Exposures
from riskbatch.hedging.marks import Valuation
from riskbatch.hedging.settings import HedgingSettings
from riskbatch.market.history import History
from riskbatch.market.lattice import Lattice
from riskbatch.store.access.stored_results import Ids, Rows
from riskbatch.workspace.job import Job

_MOST_IN_A_GROUP = 5


class BookGroup(NamedTuple):
    """Some books, as the study has valued them."""

    holdings: DeskHoldings
    valuation: Valuation  # these three are the study's, of `HoldingsArrays.portfolios`
    exposures: Exposures
    outcomes: Floats
    pnl: BookPnl


@dataclass(frozen=True)
class DeskDay:
    """What all the groups share."""

    conditions: Conditions
    mandate: Mandate
    hedging: HedgingSettings
    lattice: Lattice
    last_session: int  # the last one done
    last: DeskMemory
    ids: Ids


class GroupNight(NamedTuple):
    rows: list[Rows]
    findings: list[Finding]
    orders: StoredLines
    paper: PaperOpening | None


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


def in_groups(holdings: DeskHoldings, assessed: Assessment, pnl: BookPnl) -> Iterator[BookGroup]:
    n = len(holdings.held)
    for books in np.array_split(np.arange(n), math.ceil(n / _MOST_IN_A_GROUP)):
        some, rows = slice(books[0], books[-1] + 1), np.append(books, n + books)
        known = assessed.valuation, assessed.exposures, assessed.scenario_pnl.values
        if len(books) == n:
            yield BookGroup(holdings, *known, pnl)
            continue
        yield BookGroup(
            holdings.of(some),
            known[0].take(np.flatnonzero(np.isin(holdings.books.book, books))),
            {frame: exposures[rows] for frame, exposures in known[1].items()},
            known[2][rows],
            pnl.of(some),
        )


def desk_night(day: DeskDay, group: BookGroup) -> GroupNight:
    holdings, valuation, exposures, outcomes, pnl = group
    conditions, ids = day.conditions, day.ids
    books, market, listing = holdings.books, conditions.market, holdings.listing
    figures = measure_books(books, conditions, day.mandate.limits, valuation, exposures, outcomes)

    real = real_accounts(holdings, figures, day.mandate, day.last.orders)
    paper = {
        book: on_paper(account, book, listing, day.last)
        for book, account in zip(holdings.names, real, strict=True)
        if account.settings.paper_account
    }
    accounts = [*real, *paper.values()]
    planned = plan_orders(accounts, conditions, listing, holdings.root_names, day.hedging)
    real_plans, paper_plans = (
        planned[: len(real)],
        dict(zip(paper, planned[len(real) :], strict=True)),
    )
    plans = dict(zip(holdings.names, real_plans, strict=True))

    sessions = day.last_session, conditions.next_session
    lines, flagged = report_lines(
        books, valuation, market, conditions.history, day.lattice, sessions
    )
    doubts = book_doubts(holdings, valuation, market, day.mandate.orders, real_plans)
    shortfalls = shortfall_shares(books, valuation, figures)
    drawn = profiles(books, valuation, real_plans, conditions, listing)
    rows = [
        *book_rows.summary_rows(holdings, figures, flagged, pnl, day.mandate, ids),
        *book_rows.doubt_rows(holdings, doubts, ids),
        *book_rows.line_rows(holdings, lines, shortfalls, figures, ids),
        *book_rows.explain_rows(holdings, pnl, day.last_session, ids),
        *risk_rows.measured_rows(figures, plans, ids),
        *risk_rows.profile_rows(holdings.names, drawn, ids),
        *order_rows.order_rows(plans, ids),
    ]
    opened = None
    if paper_plans:
        opened, held = open_paper(paper_plans, conditions, listing)
        rows += order_rows.paper_rows(paper_plans, held, ids)
    return GroupNight(rows, list(book_findings(holdings, doubts)), stored_orders(plans), opened)


def with_desk(checkpoint: Checkpoint, night: GroupNight) -> Checkpoint:
    """The study's checkpoint of the same night, with one more group's orders and paper accounts."""
    checkpoint = replace(checkpoint, orders=checkpoint.orders.join(night.orders))
    return with_paper(checkpoint, night.paper) if night.paper else checkpoint
