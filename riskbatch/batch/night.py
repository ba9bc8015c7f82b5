"""The end-of-day job: what follows `evening.analyse`, and depends on the nights before."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.batch.evening import Assessment, Evening, assess
from riskbatch.batch.holdings import Holdings
from riskbatch.batch.job import Job
from riskbatch.hedging.closing import Opening, Outcome, Trades, close, lesson, roll
from riskbatch.hedging.ewma import Ewma
from riskbatch.hedging.explain import Sensitivities, sensitivities
from riskbatch.hedging.hedges import Hedges, hedge
from riskbatch.hedging.learning import Learner
from riskbatch.hedging.marks import NO_SPREADS, update_spreads, value
from riskbatch.hedging.portfolios import Portfolios, Role
from riskbatch.market.contracts import Records
from riskbatch.market.history import History


@dataclass(frozen=True)
class Memory:
    """All that earlier nights have taught. Its fields are stored by name."""

    learner: Learner = field(default_factory=Learner)
    errors: dict[int, Ewma] = field(default_factory=dict)  # by horizon
    spreads: Records = field(default_factory=lambda: NO_SPREADS)


@dataclass(frozen=True)
class Carry:
    """What a night hands to later ones."""

    opening: Opening
    memory: Memory
    model_id: str | None


class Closed(NamedTuple):
    """The reported hedges of an earlier opening, closed tonight."""

    horizon: int
    opening: Opening
    outcome: Outcome
    hedges: Hedges
    hedged_pnl: Floats
    ewma_error_pct: Floats
    trades: Trades


@dataclass(frozen=True)
class Night:
    opening: Opening
    memory: Memory
    exposures: dict[str, Floats]  # of the opening's portfolios
    books: Assessment | None
    closed: list[Closed]
    outcome: Outcome | None  # of the last opening, however long ago that was


def run_night(
    evening: Evening, holdings: Holdings | None, recent: list[Carry], history: History, job: Job
) -> Night:
    """Mark, close, learn, hedge and score. `recent` holds the last nights, oldest first."""
    market = evening.models.market
    memory = recent[-1].memory if recent else Memory()
    memory = replace(memory, spreads=update_spreads(memory.spreads, market))
    ages = {history.trading_days_since(c.opening.curve.day): c.opening for c in recent}
    outcomes = {
        age: _close(opening, evening, history, memory, job)
        for age, opening in ages.items()
        if age in job.hedging.horizons or age == min(ages)
    }
    if 1 in outcomes:
        memory = replace(memory, learner=memory.learner.learn(lesson(ages[1], outcomes[1])))
    opening, exposures, books = _open(evening, holdings, history, memory, job)
    errors, closed = dict(memory.errors), []
    for horizon in sorted(outcomes.keys() & set(job.hedging.horizons)):
        before = errors.get(horizon, Ewma())
        errors[horizon], scored = _score(
            horizon, ages[horizon], outcomes[horizon], opening, before, job
        )
        closed.append(scored)
    last = outcomes[min(ages)] if ages else None
    return Night(opening, replace(memory, errors=errors), exposures, books, closed, last)


def reported(opening: Opening, job: Job, *roles: Role) -> Hedges:
    return opening.hedges.select(opening.with_role(*roles), job.hedging.strategies)


def watched(opening: Opening, strategies: Sequence[str]) -> Hedges:
    """The hedges of the naive portfolio and the books, whose risk is reported."""
    rows = np.append(opening.portfolios.named("naive"), opening.portfolios.rows(Role.BOOK))
    return opening.hedges.select(opening.hedges.portfolios.searchsorted(rows), strategies)


def _close(
    opening: Opening, evening: Evening, history: History, memory: Memory, job: Job
) -> Outcome:
    market = evening.models.market
    prices = value(opening.portfolios.instruments, market, history, memory.spreads).prices
    return close(opening, market.curve, prices, job.hedging.hedge_with)


def _score(
    horizon: int, old: Opening, outcome: Outcome, new: Opening, errors: Ewma, job: Job
) -> tuple[Ewma, Closed]:
    hedges = reported(old, job, Role.STUDY, Role.BOOK)
    hedged, unhedged = hedges.hedged(outcome.pnl), outcome.pnl[hedges.portfolios]
    errors, error_pct = errors.update(
        old.names(hedges), hedges.strategies, hedged, unhedged, job.hedging.ewma_lambda
    )
    return errors, Closed(horizon, old, outcome, hedges, hedged, error_pct, roll(old, hedges, new))


def _open(
    evening: Evening, holdings: Holdings | None, history: History, memory: Memory, job: Job
) -> tuple[Opening, dict[str, Floats], Assessment | None]:
    models, study, assessed = evening.models, evening.study, evening.assessment
    assert study is not None and assessed is not None
    portfolios, prices, exposures = study.portfolios, assessed.valuation.prices, assessed.exposures
    books, explainable = None, Sensitivities()
    if holdings is not None:
        held = holdings.books.portfolios(models.market.day)
        books, explainable = _assess_books(held, evening, history, memory)
        portfolios, prices = portfolios.join(held), np.append(prices, books.valuation.prices)
        exposures = {k: np.vstack((e, books.exposures[k])) for k, e in exposures.items()}

    covariances = models.covariances | memory.learner.covariances()
    blends, probes = memory.learner.blends(), portfolios.rows(Role.PROBE)

    def hedged(rows: Ints, options: Ints) -> Hedges:
        return hedge(exposures, covariances, blends, rows, options, probes)

    rows = portfolios.rows(Role.PROBE, Role.STUDY, Role.BOOK)
    swept, choices = portfolios.named("naive", "vix"), np.flatnonzero(study.sweep_rows >= 0)
    choices, swept = np.repeat(choices, len(swept)), np.tile(swept, len(choices))
    opening = Opening(
        models.market.curve,
        float(models.market.surface.vol(0.25, 0.0)),
        portfolios,
        prices,
        hedged(rows, np.tile(study.hedge_rows, (len(rows), 1))),
        _unit_costs(evening, job),
        hedged(swept, study.sweep_rows[choices, None]),
        choices,
        study.probe_counts,
        {frame: exposures[frame][probes] for frame in ("hull_white", "smile")},
        explainable,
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
