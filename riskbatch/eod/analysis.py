"""The part of a night that depends on no earlier result, so that any worker can do it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.eod.scenario_sets import ModelToday, order_scenarios, var_scenarios
from riskbatch.findings import Finding
from riskbatch.hedging.closing import Opening
from riskbatch.hedging.exposures import (
    Exposures,
    aggregate,
    heston_covariance,
    leg_exposures,
    recent_covariance,
)
from riskbatch.hedging.greeks import option_greeks
from riskbatch.hedging.marks import NO_SPREADS, Valuation, value
from riskbatch.hedging.portfolios import Portfolios
from riskbatch.hedging.study.catalogue import Study, form_study
from riskbatch.indexing import RowValues
from riskbatch.market.contracts import Records
from riskbatch.market.day import Market, MarketInputs, fit_market
from riskbatch.market.history import History
from riskbatch.market.lattice import Lattice, own_lattice
from riskbatch.market.surface import Surface
from riskbatch.model.basis import Basis, lattice_prices
from riskbatch.model.conditioning import conditioned_covariance
from riskbatch.model.market_model import MarketModel
from riskbatch.pricing import black
from riskbatch.pricing.calibration import HestonFit, calibrate
from riskbatch.pricing.heston import HestonParameters
from riskbatch.risk.outcomes import ScenarioSets, scenario_pnl
from riskbatch.risk.scenarios import Scenarios
from riskbatch.workspace.job import Job


class Task(NamedTuple):
    market: Market | MarketInputs
    job: Job
    model: MarketModel | None
    history: History  # may run past the day
    has_books: bool


@dataclass(frozen=True)
class DayModels:
    """The day's market as each model sees it."""

    market: Market
    lattice: Lattice
    heston: HestonFit
    basis: Basis | None
    factors: Floats  # primary, then secondary; empty without a model
    is_arbitrage_free: bool | None
    covariances: dict[str, Floats]
    findings: list[Finding]


@dataclass(frozen=True)
class Assessment:
    """What is known of some portfolios before any is hedged."""

    valuation: Valuation
    exposures: Exposures
    greeks: dict[str, Records]
    scenario_sets: list[tuple[str, int]]  # method and horizon
    scenario_pnl: RowValues  # (sets, scenarios) for each row whose risk is measured


@dataclass(frozen=True)
class DayAnalysis:
    models: DayModels
    study: Study | None = None  # None on a day given as a surface, which lists no contracts
    assessment: Assessment | None = None
    # For value at risk, by method and horizon, and for orders, by method. Only books need them.
    scenarios: ScenarioSets = field(default_factory=dict)
    order_scenarios: dict[str, Scenarios] = field(default_factory=dict)


def analyse(task: Task) -> DayAnalysis:
    job, history = task.job, task.history.until(task.market.day)
    market = task.market if isinstance(task.market, Market) else fit_market(task.market, job.market)
    models = _decode_and_calibrate(market, task.model, history, job)
    if market.parity is None:
        return DayAnalysis(models)
    if (recent := recent_covariance(history)) is not None:
        models.covariances["surface"] = recent
    market = models.market
    today = None
    if task.model is not None:
        today = ModelToday(task.model, models.factors, models.covariances["nsde"])
    scenarios = var_scenarios(market, today, history, job)
    study, assessment = _assess_study(models, history, job, scenarios, None)
    if not (task.has_books or job.hedging.keep_option):
        return DayAnalysis(models, study, assessment)
    for_orders = order_scenarios(market, today, history)
    return DayAnalysis(models, study, assessment, scenarios, for_orders)


def keeping_options(
    analysis: DayAnalysis, last: Opening, history: History, job: Job
) -> DayAnalysis:
    """The same day, hedged with the last day's options where they are still fit."""
    held = last.hedge_options()
    if analysis.study is None or len(held) != len(job.hedging.options):
        return analysis
    study, assessment = _assess_study(analysis.models, history, job, analysis.scenarios, held)
    return replace(analysis, study=study, assessment=assessment)


def _assess_study(
    models: DayModels,
    history: History,
    job: Job,
    scenarios: ScenarioSets,
    held: Records | None,
) -> tuple[Study, Assessment]:
    study = form_study(models.market, models.lattice, job.hedging, held)
    if held is None:
        models.findings.extend(_hedge_tenor_findings(study, models, job))
    at_risk = np.union1d(study.instrument_rows, study.portfolios.named("naive"))
    return study, assess(study.portfolios, at_risk, models, history, NO_SPREADS, scenarios)


def assess(
    portfolios: Portfolios,
    at_risk: Ints,
    models: DayModels,
    history: History,
    spreads: Records,
    scenarios: ScenarioSets,
) -> Assessment:
    market = models.market
    valuation = value(portfolios.instruments, market, history, spreads)
    legs = leg_exposures(valuation.marks, market.surface, models.heston.parameters, models.basis)
    weights = portfolios.weights
    return Assessment(
        valuation,
        aggregate(legs, valuation, weights),
        option_greeks(valuation, legs, models.covariances, models.lattice),
        list(scenarios),
        RowValues(
            at_risk, scenario_pnl(valuation, weights[at_risk], market, models.basis, scenarios)
        ),
    )


def _decode_and_calibrate(
    market: Market, model: MarketModel | None, history: History, job: Job
) -> DayModels:
    own = own_lattice(job.model.tenor_days, job.model.deltas, market.surface, market.chain.tau)
    lattice = model.basis.lattice if model else own
    prices, repairs = lattice_prices(lattice, market.surface)
    heston = _calibrate(market.surface, own)
    market = with_barrier_model(market, heston.parameters, job)
    covariances = {"heston": heston_covariance(heston.parameters)}
    findings = _fit_findings(repairs, heston, own)
    models = DayModels(market, lattice, heston, None, np.empty(0), None, covariances, findings)
    if model is None:
        return models
    factors = model.basis.decode(prices)
    primary = factors[None, : model.n_primary]
    covariances["nsde"] = conditioned_covariance(model, factors, market.surface, history)
    is_inside = bool(model.sde.polytope.contains(primary)[0])
    if not is_inside:
        detail = (
            "The factors lie outside the arbitrage-free polytope; the network is evaluated at the "
            "nearest interior point."
        )
        findings.append(Finding("outside_polytope", 1, detail))
    return replace(models, basis=model.basis, factors=factors, is_arbitrage_free=is_inside)


def with_barrier_model(market: Market, heston: HestonParameters, job: Job) -> Market:
    return replace(market, barrier_model=heston) if job.hedging.barriers == "smile" else market


def _calibrate(surface: Surface, lattice: Lattice) -> HestonFit:
    """On the day's own deltas: in a crisis, a model's fixed strikes all lie near the money."""
    tau, m = lattice.tau, lattice.m
    return calibrate(m, tau, surface.price(tau, m), 1 / black.vega(m, tau, surface.vol(tau, m)))


def _fit_findings(repairs: Floats, heston: HestonFit, lattice: Lattice) -> list[Finding]:
    findings = []
    if n := np.count_nonzero(np.abs(repairs) > 1e-10):
        detail = (
            f"{n} lattice prices were moved to remove static arbitrage, by at most "
            f"{1e4 * np.abs(repairs).max():.2f} bp of the forward; marks are unchanged."
        )
        findings.append(Finding("arbitrage_repaired", int(n), detail))
    if heston.status == "not_converged":
        findings.append(Finding("heston_not_converged", 1, "Heston hedges use the last iterate."))
    if pinned := heston.pinned:
        detail = f"Heston's fit ends on a bound, at {pinned}; its hedges use it as it is."
        findings.append(Finding("heston_at_bound", 1, detail))
    if len(lattice.tenors) == 1:
        detail = "Heston is fitted to one tenor, which does not tell its term structure."
        findings.append(Finding("single_tenor", 1, detail))
    return findings


def _hedge_tenor_findings(study: Study, models: DayModels, job: Job) -> Iterator[Finding]:
    listed = 12 * study.hedge_series.take(models.market.chain.tau, np.nan)
    for option, months in zip(job.hedging.options, listed, strict=True):
        wanted = min(option.tenor_months, 12 * models.lattice.tenors[-1])
        if months / wanted <= 0.45 or months / wanted >= 2:
            detail = (
                f"The hedge option has {months:.1f} months to run, as no call near the money is "
                f"usable closer to {wanted:.0f} months."
            )
            yield Finding("far_hedge_tenor", 1, detail)
