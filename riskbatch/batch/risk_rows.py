"""Value at risk and stress tests as rows of the result tables."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.batch.evening import Evening
from riskbatch.batch.holdings import Holdings
from riskbatch.batch.job import Job
from riskbatch.batch.night import Night, watched
from riskbatch.hedging.hedges import Hedges
from riskbatch.hedging.portfolios import Role
from riskbatch.market.history import History
from riskbatch.risk.measures import tail_risk
from riskbatch.risk.revaluation import revalue
from riskbatch.risk.scenarios import replays, stress_grid
from riskbatch.store.result_rows import Ids, Rows
from riskbatch.store.schema import results

_WORST_DAYS = 5


def var_rows(evening: Evening, night: Night, job: Job, ids: Ids) -> Iterator[Rows]:
    assert evening.study is not None and evening.assessment is not None
    hedges = watched(night.opening, [s for s in job.hedging.strategies if s in job.risk.hedges])
    by_row = dict(evening.assessment.scenario_pnl)
    if night.books is not None:
        first = len(evening.study.portfolios.names)
        by_row |= {first + row: pnl for row, pnl in night.books.scenario_pnl.items()}
    if not by_row[0] or not len(hedges.portfolios):
        return
    rows = sorted(by_row)
    pnl = _with_hedges(hedges, rows, np.array([list(by_row[row].values()) for row in rows]))
    methods, horizons = zip(*by_row[0], strict=True)
    for level in dict.fromkeys(job.risk.levels):
        value_at_risk, shortfall = tail_risk(pnl, level)
        yield (
            results.VarForecast,
            {
                "portfolio_id": ids.portfolios(night.opening.names(hedges))[:, None, None],
                "hedge": np.array(["unhedged", *hedges.strategies])[:, None],
                "method": methods,
                "level": level,
                "horizon_days": horizons,
                "value_at_risk": value_at_risk,
                "expected_shortfall": shortfall,
            },
        )


def stress_rows(
    evening: Evening, night: Night, holdings: Holdings, history: History, job: Job, ids: Ids
) -> Iterator[Rows]:
    """The whole grid, and the replayed days that are worst for each book, hedged or not."""
    study, assessed, models = evening.study, evening.assessment, evening.models
    assert study is not None and assessed is not None and night.books is not None
    strategies = job.hedging.strategies
    # The last of the hedges whose risk is measured, which by default is the recommended pair.
    choices = [name for name in (*strategies, *job.risk.hedges) if name in strategies]
    available = [name for name in choices if name in night.opening.hedges.strategies]
    hedges = night.opening.hedges.select(night.opening.with_role(Role.BOOK), available[-1:])
    if not hedges.strategies:
        return
    grid, (days, replayed) = stress_grid(len(models.factors)), replays(history)
    rows = np.union1d([0], study.hedge_rows[study.hedge_rows >= 0])
    books = holdings.books.portfolios(models.market.day).weights
    parts = [
        np.hstack(revalue(valuation, weights, models.market, models.basis, (grid, replayed)))
        for valuation, weights in (
            (assessed.valuation, study.portfolios.weights[rows]),
            (night.books.valuation, books),
        )
    ]
    pnl = _with_hedges(hedges, [*rows, *hedges.portfolios], np.vstack(parts))
    n = len(grid.log_returns)
    moves = np.round(100 * np.expm1(np.append(grid.log_returns, replayed.log_returns)), 10)
    factor_moves = np.append(grid.shocks.sum(axis=1), np.full(len(days), np.nan))
    dates = np.append(np.full(n, "NaT", "M8[D]"), days.astype("M8[D]"))
    for name, outcomes in zip(holdings.books.names, pnl, strict=True):
        worst = np.argsort(outcomes[:, n:], axis=1, kind="stable")[:, :_WORST_DAYS]
        kept = np.append(np.arange(n), n + np.unique(worst))
        yield (
            results.StressResult,
            {
                "portfolio_id": ids.portfolios([name]),
                "scenario": np.arange(len(kept)),
                "underlying_move_pct": moves[kept],
                "xi1_move": factor_moves[kept],
                "replayed_date": dates[kept],
                "unhedged_pnl": outcomes[0, kept],
                "hedge": hedges.strategies[0],
                "hedged_pnl": outcomes[1, kept],
            },
        )


def _with_hedges(hedges: Hedges, rows: list[int], pnl: Floats) -> Floats:
    """From the P&L of some ascending rows, (hedges, 1 + strategies, ...) with unhedged first."""
    local = replace(
        hedges,
        portfolios=np.searchsorted(rows, hedges.portfolios),
        instruments=np.searchsorted(rows, hedges.instruments),
    )
    return np.concatenate((pnl[local.portfolios, None], local.hedged(pnl)), axis=1)
