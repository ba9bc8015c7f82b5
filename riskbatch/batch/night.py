"""The end-of-day job: what follows `evening.analyse`, and depends on the nights before."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.batch.evening import Assessment, Evening, assess
from riskbatch.batch.holdings import Holdings
from riskbatch.batch.job import Job
from riskbatch.hedging.closing import Opening, Outcome, Trades, close, lesson, roll
from riskbatch.hedging.ewma import Ewma
from riskbatch.hedging.explain import Sensitivities, sensitivities
from riskbatch.hedging.exposures import Exposures
from riskbatch.hedging.hedges import Hedges, hedge, options_used
from riskbatch.hedging.learning import Learner
from riskbatch.hedging.marks import NO_SPREADS, update_spreads, value
from riskbatch.hedging.portfolios import Portfolios, Role
from riskbatch.market.contracts import Records
from riskbatch.market.history import History
from riskbatch.risk.calibration import Forecasts, Series, TrackRecord


@dataclass(frozen=True)
class Memory:
    """All that earlier nights have taught. Its fields are stored by name."""

    learner: Learner = field(default_factory=Learner)
    errors: dict[int, Ewma] = field(default_factory=dict)  # by horizon
    track_record: TrackRecord = field(default_factory=TrackRecord)
    spreads: Records = field(default_factory=lambda: NO_SPREADS)


@dataclass(frozen=True)
class Carry:
    """What a night hands to later ones. Its fields are stored by name."""

    opening: Opening
    forecasts: Forecasts
    memory: Memory
    model_id: str | None


class Closed(NamedTuple):
    """The hedges of an earlier opening, closed tonight."""

    horizon: int
    opening: Opening
    outcome: Outcome
    hedged_pnl: Floats
    ewma_error_pct: Floats
    trades: Trades


@dataclass(frozen=True)
class Night:
    opening: Opening
    forecasts: Forecasts
    memory: Memory
    exposures: Exposures  # of the opening's portfolios
    books: Assessment | None
    closed: list[Closed]
    outcome: Outcome | None  # of the last opening, however long ago that was


def run_night(
    evening: Evening, holdings: Holdings | None, recent: list[Carry], history: History, job: Job
) -> Night:
    """Mark, close, learn, hedge, score and forecast. `recent` is the last nights, oldest first."""
    memory = recent[-1].memory if recent else Memory()
    memory = replace(memory, spreads=update_spreads(memory.spreads, evening.models.market))
    by_age = {history.trading_days_since(carry.opening.curve.day): carry for carry in recent}
    outcomes = {
        age: _close(carry.opening, evening, history, memory, job)
        for age, carry in by_age.items()
        if age in job.hedging.horizons or carry is recent[-1]
    }
    if 1 in outcomes:
        learner = memory.learner.learn(lesson(by_age[1].opening, outcomes[1]))
        memory = replace(memory, learner=learner)
    opening, exposures, books = _open(evening, holdings, history, memory, job)
    closed = []
    for horizon in sorted(outcomes.keys() & set(job.hedging.horizons)):
        memory, scored = _score(horizon, by_age[horizon], outcomes[horizon], opening, memory, job)
        closed.append(scored)
    forecasts = _forecast(evening, books, opening, memory, job)
    last = outcomes[min(by_age)] if recent else None
    return Night(opening, forecasts, memory, exposures, books, closed, last)


def watched(opening: Opening, strategies: Sequence[str] | None = None) -> Hedges:
    """The hedges of the naive portfolio and the books, whose risk is reported."""
    rows = np.append(opening.portfolios.named("naive"), opening.portfolios.rows(Role.BOOK))
    return opening.hedges.of(rows, strategies)


def _close(
    opening: Opening, evening: Evening, history: History, memory: Memory, job: Job
) -> Outcome:
    market = evening.models.market
    prices = value(opening.portfolios.instruments, market, history, memory.spreads).prices
    return close(opening, market.curve, prices, job.hedging.hedge_with)


def _score(
    horizon: int, carry: Carry, outcome: Outcome, new: Opening, memory: Memory, job: Job
) -> tuple[Memory, Closed]:
    old, hedges = carry.opening, carry.opening.hedges
    hedged, unhedged = hedges.hedged(outcome.pnl), outcome.pnl[hedges.portfolios]
    ewma, error_pct = memory.errors.get(horizon, Ewma()).update(
        old.names(hedges), hedges.strategies, hedged, unhedged, job.hedging.ewma_lambda
    )
    at_risk = watched(old)
    realised = at_risk.beside_unhedged(range(len(outcome.pnl)), outcome.pnl).ravel().tolist()
    keys = product(old.names(at_risk), ("unhedged", *at_risk.strategies))
    record = memory.track_record.score(carry.forecasts, horizon, zip(keys, realised, strict=True))
    memory = replace(memory, errors=memory.errors | {horizon: ewma}, track_record=record)
    return memory, Closed(horizon, old, outcome, hedged, error_pct, roll(old, new))


def _open(
    evening: Evening, holdings: Holdings | None, history: History, memory: Memory, job: Job
) -> tuple[Opening, Exposures, Assessment | None]:
    models, study, assessed = evening.models, evening.study, evening.assessment
    assert study is not None and assessed is not None
    portfolios, prices, exposures = study.portfolios, assessed.valuation.prices, assessed.exposures
    books, explainable = None, Sensitivities()
    if holdings is not None:
        held = holdings.books.portfolios(models.market.day)
        books, explainable = _assess_books(held, evening, history, memory)
        portfolios, prices = portfolios.join(held), np.append(prices, books.valuation.prices)
        exposures = {k: np.vstack((e, books.exposures[k])) for k, e in exposures.items()}

    weights, probes = memory.learner.weights(), portfolios.rows(Role.PROBE)

    def hedged(rows: Ints, options: Ints) -> Hedges:
        return hedge(exposures, models.covariances, weights, rows, options, probes)

    rows, strategies = portfolios.rows(Role.PROBE, Role.STUDY, Role.BOOK), job.hedging.strategies
    hedges = hedged(rows, np.tile(study.hedge_rows, (len(rows), 1)))
    swept, choices = portfolios.named("naive", "vix"), np.flatnonzero(study.sweep_rows >= 0)
    choices, swept = np.repeat(choices, len(swept)), np.tile(swept, len(choices))
    sweep = hedged(swept, study.sweep_rows[choices, None])
    opening = Opening(
        curve=models.market.curve,
        atm_vol=models.market.surface.atm_vol,
        portfolios=portfolios,
        prices=prices,
        hedges=hedges.of(rows[len(probes) :], strategies),
        unit_costs=_unit_costs(evening, job),
        sweep=sweep.of(strategies=[name for name in strategies if options_used(name)]),
        sweep_choices=choices,
        probes=hedges.of(probes),
        probe_counts=study.probe_counts,
        probe_shapes=exposures["hull_white"][probes, 1:],
        books=explainable,
    )
    return opening.without_unheld(), exposures, books


def _assess_books(
    held: Portfolios, evening: Evening, history: History, memory: Memory
) -> tuple[Assessment, Sensitivities]:
    models, everyone = evening.models, np.arange(len(held.names))
    books = assess(held, everyone, models, history, memory.spreads, evening.scenarios or {})
    to_factors = books.exposures.get("nsde", np.empty((len(everyone), 1)))[:, 1:]
    factors = models.factors[: to_factors.shape[1]]
    return books, sensitivities(books.valuation, held.weights, models.market, to_factors, factors)


def _unit_costs(evening: Evening, job: Job) -> Floats:
    assert evening.study is not None
    market, settings = evening.models.market, job.hedging
    basis_point = market.curve.level / 1e4
    quoted = market.chain.half_spread[evening.study.hedge_series]
    options = np.where(np.isnan(quoted), settings.option_cost_bp * basis_point, quoted)
    return np.append(settings.underlying_cost_bp * basis_point, options)


def _forecast(
    evening: Evening, books: Assessment | None, opening: Opening, memory: Memory, job: Job
) -> Forecasts:
    assert evening.study is not None and evening.assessment is not None
    hedges = watched(opening, job.risk.hedges)
    by_row = dict(evening.assessment.scenario_pnl)
    if books is not None:
        first = len(evening.study.portfolios.names)
        by_row |= {first + row: pnl for row, pnl in books.scenario_pnl.items()}
    rows, levels = sorted(by_row), job.risk.levels
    series = [
        Series(portfolio, name, method, level, horizon)
        for portfolio, name, (method, horizon), level in product(
            opening.names(hedges), ("unhedged", *hedges.strategies), by_row[0], levels
        )
    ]
    if not series:
        return Forecasts()
    pnl = hedges.beside_unhedged(rows, np.array([list(by_row[row].values()) for row in rows]))
    return memory.track_record.forecast(
        series, pnl.reshape(-1, pnl.shape[-1]).repeat(len(levels), 0)
    )
