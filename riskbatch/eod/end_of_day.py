"""The study's night: what follows `analysis.analyse`, and depends on the days before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.eod.analysis import Assessment, DayAnalysis, assess
from riskbatch.eod.books.holdings import DeskHoldings
from riskbatch.eod.checkpoint import Checkpoint, LearnedState
from riskbatch.hedging.closing import (
    ClosingPnl,
    Opening,
    Trades,
    close,
    dividends_since,
    probe_outcome,
    roll,
)
from riskbatch.hedging.ewma import Ewma
from riskbatch.hedging.explain import Sensitivities, by_expiry, sensitivities
from riskbatch.hedging.exposures import Exposures, factor_exposures
from riskbatch.hedging.hedges import Hedges, hedge, options_used
from riskbatch.hedging.marks import value
from riskbatch.hedging.portfolios import Portfolios, Role
from riskbatch.indexing import OptionalRows, RowValues
from riskbatch.market.contracts import Records
from riskbatch.market.history import History
from riskbatch.risk.calibration import Forecasts
from riskbatch.workspace.job import Job


class Closed(NamedTuple):
    """The hedges of an earlier opening, closed tonight."""

    horizon: int
    opening: Opening
    outcome: ClosingPnl
    hedged_pnl: Floats
    ewma_error_pct: Floats
    trades: Trades


class AssessedBooks(NamedTuple):
    portfolios: Portfolios
    assessment: Assessment
    sensitivities: Sensitivities  # which will explain their next P&L


class Earlier(NamedTuple):
    age: int  # in trading days
    checkpoint: Checkpoint
    outcome: ClosingPnl


@dataclass(frozen=True)
class DayResult:
    opening: Opening
    forecasts: Forecasts
    state: LearnedState
    exposures: Exposures  # of the opening's portfolios
    books: Assessment | None
    closed: list[Closed]
    earlier: list[Earlier]  # the last opening, however long ago, and those that reach a horizon

    @property
    def outcome(self) -> ClosingPnl | None:
        return self.earlier[0].outcome if self.earlier else None


def end_of_day(
    analysis: DayAnalysis,
    books: AssessedBooks | None,
    spreads: Records,
    recent: list[Checkpoint],
    history: History,
    job: Job,
) -> DayResult:
    """Close earlier hedges, learn from them, hedge anew, score, and forecast risk.

    `recent` is the last days' checkpoints, oldest first.
    """
    state = replace(recent[-1].memory if recent else LearnedState(), spreads=spreads)
    earlier = _close_earlier_hedges(recent, analysis, history, state, job)
    state = _learn(state, earlier)
    opening, exposures = _open_hedges(analysis, books, state, job)
    opening = opening.without_unheld()
    state, closed = _score(state, earlier, opening, job)
    assessed = books.assessment if books else None
    forecasts = _forecast(analysis, assessed, opening, state, job)
    return DayResult(opening, forecasts, state, exposures, assessed, closed, earlier)


def watched(opening: Opening, strategies: Sequence[str] | None = None) -> Hedges:
    """The hedges of the naive portfolio and the books, whose risk is reported."""
    rows = np.append(opening.portfolios.named("naive"), opening.portfolios.rows(Role.BOOK))
    return opening.hedges.of(rows, strategies)


def _close_earlier_hedges(
    recent: list[Checkpoint], analysis: DayAnalysis, history: History, state: LearnedState, job: Job
) -> list[Earlier]:
    """Those of the last day and those that reach a horizon today, the youngest first."""
    market = analysis.models.market
    earlier: list[Earlier] = []
    for checkpoint in reversed(recent):
        opening = checkpoint.opening
        age = history.trading_days_since(opening.curve.day)
        if age in job.hedging.horizons or not earlier:
            prices = value(opening.portfolios.instruments, market, history, state.spreads).prices
            paid = dividends_since(opening, market.shares)
            outcome = close(opening, market.curve, prices, job.hedging.hedge_with, paid)
            earlier.append(Earlier(age, checkpoint, outcome))
    return earlier


def _learn(state: LearnedState, earlier: list[Earlier]) -> LearnedState:
    if not earlier or earlier[0].age != 1:
        return state
    probes = probe_outcome(earlier[0].checkpoint.opening, earlier[0].outcome)
    return replace(state, learner=state.learner.learn(probes))


def _score(
    state: LearnedState, earlier: list[Earlier], new: Opening, job: Job
) -> tuple[LearnedState, list[Closed]]:
    """Add each horizon's P&L to its EWMA errors and to value at risk's track record."""
    closed = []
    for horizon, checkpoint, outcome in earlier:
        if horizon not in job.hedging.horizons:
            continue
        old, hedges = checkpoint.opening, checkpoint.opening.hedges
        hedged, unhedged = hedges.hedged(outcome.pnl), outcome.pnl[hedges.portfolios]
        ewma, error_pct = state.errors.get(horizon, Ewma()).update(
            old.names(hedges), hedges.strategies, hedged, unhedged, job.hedging.ewma_lambda
        )
        at_risk = watched(old)
        realised = at_risk.beside_unhedged(RowValues(np.arange(len(outcome.pnl)), outcome.pnl))
        keys = product(old.names(at_risk), ("unhedged", *at_risk.strategies))
        outcomes = dict(zip(keys, realised.ravel().tolist(), strict=True))
        record = state.track_record.score(checkpoint.forecasts, horizon, outcomes.items())
        state = replace(state, errors=state.errors | {horizon: ewma}, track_record=record)
        closed.append(Closed(horizon, old, outcome, hedged, error_pct, roll(old, new)))
    return state, closed


def _open_hedges(
    analysis: DayAnalysis, books: AssessedBooks | None, state: LearnedState, job: Job
) -> tuple[Opening, Exposures]:
    models, study, assessed = analysis.models, analysis.study, analysis.assessment
    assert study is not None and assessed is not None
    portfolios, prices, exposures = study.portfolios, assessed.valuation.prices, assessed.exposures
    if books is not None:
        held, known, _ = books
        portfolios, prices = portfolios.join(held), np.append(prices, known.valuation.prices)
        exposures = {k: np.vstack((e, known.exposures[k])) for k, e in exposures.items()}

    weights, probes = state.learner.weights(), portfolios.rows(Role.PROBE)

    def hedged(rows: Ints, options: Ints) -> Hedges:
        return hedge(exposures, models.covariances, weights, rows, OptionalRows(options), probes)

    rows, strategies = portfolios.rows(Role.PROBE, Role.STUDY, Role.BOOK), job.hedging.strategies
    hedges = hedged(rows, np.tile(study.hedge_rows.index, (len(rows), 1)))
    swept, choices = portfolios.named("naive", "vix"), np.flatnonzero(study.sweep_rows.is_found)
    choices, swept = np.repeat(choices, len(swept)), np.tile(swept, len(choices))
    sweep = hedged(swept, study.sweep_rows.index[choices, None])
    opening = Opening(
        curve=models.market.curve,
        atm_vol=models.market.surface.atm_vol,
        portfolios=portfolios,
        prices=prices,
        hedges=hedges.of(portfolios.rows(Role.STUDY, Role.BOOK), strategies),
        unit_costs=_unit_costs(analysis, job),
        sweep=sweep.of(strategies=[name for name in strategies if options_used(name)]),
        sweep_choices=choices,
        probes=hedges.of(probes),
        probe_counts=study.probe_counts,
        probe_shapes=exposures["hull_white"][probes, 1:],
        books=books.sensitivities if books else Sensitivities(),
    )
    return opening, exposures


def assess_books(
    holdings: DeskHoldings, analysis: DayAnalysis, history: History, spreads: Records
) -> AssessedBooks:
    """It needs nothing of the night before but its spreads."""
    models, held = analysis.models, holdings.books.portfolios(analysis.models.market.day)
    books = assess(held, np.arange(len(held.names)), models, history, spreads, analysis.scenarios)
    groups, book, settles = by_expiry(books.valuation, held.weights[held.rows(Role.BOOK)])
    to_factors = factor_exposures(books.valuation, groups, models.market.surface, models.basis)
    factors = models.factors[: to_factors.shape[1]]
    explainable = sensitivities(books.valuation, groups, models.market, to_factors, factors)
    return AssessedBooks(held, books, replace(explainable, books=book, settles=settles))


def _unit_costs(analysis: DayAnalysis, job: Job) -> Floats:
    assert analysis.study is not None
    market, settings = analysis.models.market, job.hedging
    basis_point = market.curve.level / 1e4
    quoted = analysis.study.hedge_series.take(market.chain.half_spread, np.nan)
    options = np.where(np.isnan(quoted), settings.option_cost_bp * basis_point, quoted)
    return np.append(settings.underlying_cost_bp * basis_point, options)


def _forecast(
    analysis: DayAnalysis,
    books: Assessment | None,
    opening: Opening,
    state: LearnedState,
    job: Job,
) -> Forecasts:
    assert analysis.assessment is not None
    hedges, portfolios = watched(opening, job.risk.hedges), opening.portfolios
    known = analysis.assessment.scenario_pnl
    if books is not None:
        known = known.join(books.scenario_pnl, portfolios.rows(Role.BOOK, Role.OWN))
    keys = list(product(opening.names(hedges), ("unhedged", *hedges.strategies)))
    pnl = hedges.beside_unhedged(known).reshape(len(keys), *known.values.shape[1:])
    sets = analysis.assessment.scenario_sets
    return state.track_record.forecast_all(keys, sets, job.risk.levels, pnl)
