"""Value at risk and stress tests as rows of the result tables."""

from collections.abc import Iterator

import numpy as np

from riskbatch.batch.evening import Evening
from riskbatch.batch.holdings import Holdings
from riskbatch.batch.job import Job
from riskbatch.batch.night import Night
from riskbatch.hedging.portfolios import Role
from riskbatch.market.history import History
from riskbatch.risk.calibration import Forecasts
from riskbatch.risk.revaluation import revalue
from riskbatch.risk.scenarios import replays, stress_grid
from riskbatch.store.result_rows import Ids, Rows
from riskbatch.store.schema import results

_WORST_DAYS = 5


def var_rows(forecasts: Forecasts, ids: Ids) -> Iterator[Rows]:
    if not forecasts.series:
        return
    portfolios, hedges, methods, levels, horizons = zip(*forecasts.series, strict=True)
    yield (
        results.VarForecast,
        {
            "portfolio_id": ids.portfolios(portfolios),
            "hedge": hedges,
            "method": methods,
            "level": levels,
            "horizon_days": horizons,
            "value_at_risk": forecasts.figures[:, 0],
            "expected_shortfall": forecasts.figures[:, 1],
            "scenario_var": forecasts.figures[:, 2],
        },
    )


def stress_rows(
    evening: Evening, night: Night, holdings: Holdings, history: History, job: Job, ids: Ids
) -> Iterator[Rows]:
    """The whole grid, and the replayed days that are worst for each book, hedged or not."""
    study, assessed, models = evening.study, evening.assessment, evening.models
    assert study is not None and assessed is not None and night.books is not None
    # The last of the hedges whose risk is measured, which by default is the recommended pair.
    held = night.opening.hedges.strategies
    chosen = [name for name in (*held, *job.risk.hedges) if name in held][-1:]
    hedges = night.opening.hedges.of(night.opening.portfolios.rows(Role.BOOK), chosen)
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
    pnl = hedges.beside_unhedged([*rows, *hedges.portfolios], np.vstack(parts))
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
