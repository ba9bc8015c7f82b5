"""Value at risk, stress, expiry ladders and limits as rows of the result tables."""

from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from riskbatch.desk.book_figures import LADDER_MEASURES, BookFigures
from riskbatch.desk.orders.planning import Plan
from riskbatch.desk.profile import Profile
from riskbatch.eod.analysis import DayAnalysis
from riskbatch.eod.books.holdings import DeskHoldings
from riskbatch.eod.end_of_day import DayResult
from riskbatch.hedging.portfolios import Role
from riskbatch.indexing import RowValues
from riskbatch.market.history import History
from riskbatch.risk.calibration import Forecasts
from riskbatch.risk.revaluation import revalue
from riskbatch.risk.scenarios import replays, stress_grid
from riskbatch.risk.stress import stress_points
from riskbatch.store.access.stored_results import Ids, Rows, columns_of
from riskbatch.store.schema import results
from riskbatch.workspace.job import Job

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


def measured_rows(
    figures: Sequence[BookFigures], plans: Mapping[str, Plan], ids: Ids
) -> Iterator[Rows]:
    """Each book's stress grid, expiry ladder and limits."""
    books, points = (
        ids.portfolios(plans),
        stress_points(figures[0].whole.conditions.settings.stress),
    )
    yield (
        results.StressPoint,
        {
            "portfolio_id": books[:, None],
            "ordinal": np.arange(len(points)),
            **columns_of(results.StressPoint, points, *points[0]._fields),
            "pnl": np.vstack([book.whole.risks["stress"] for book in figures]),
        },
    )
    ladders = [ladder_rows(book) for book in figures]
    checks = [check_rows(*pair) for pair in zip(figures, plans.values(), strict=True)]
    for table, by_book in ((results.LadderRung, ladders), (results.LimitCheck, checks)):
        if records := [SimpleNamespace(**row) for rows in by_book for row in rows]:
            place = {"portfolio_id": books.repeat([len(rows) for rows in by_book])}
            yield table, place | columns_of(table, records, *vars(records[0]))


def profile_rows(names: Sequence[str], profiles: Sequence[Profile], ids: Ids) -> Iterator[Rows]:
    sizes = [len(profile.index_move_pct) for profile in profiles]
    before, after = np.concatenate([profile.pnl for profile in profiles], axis=-1)
    yield (
        results.ProfilePoint,
        {
            "portfolio_id": ids.portfolios(names).repeat(sizes),
            "ordinal": np.concatenate([np.arange(size) for size in sizes]),
            "index_move_pct": np.concatenate([profile.index_move_pct for profile in profiles]),
            "pnl": before[0],
            "pnl_after_orders": after[0],
            "expiry": np.array([profile.expiry for profile in profiles], "M8[D]").repeat(sizes),
            "pnl_at_expiry": before[1],
            "pnl_at_expiry_after_orders": after[1],
        },
    )


def ladder_rows(book: BookFigures) -> list[dict[str, Any]]:
    return [
        {"bucket": bucket, "bucket_order": order} | {name: lines[name] for name in LADDER_MEASURES}
        for bucket, order, lines in book.ladder
    ]


def check_rows(book: BookFigures, plan: Plan | None = None) -> list[dict[str, Any]]:
    rows = []
    for check in book.checks:
        after = plan.after[check.measure] if plan else None
        rows.append(
            {
                "measure": check.measure,
                "value": check.value,
                "limit_value": check.limit,
                "is_breach": check.is_breach,
                "value_after_orders": after,
                "is_breach_after_orders": None
                if after is None
                else check._replace(value=after).is_breach,
            }
        )
    return rows


def stress_rows(
    analysis: DayAnalysis,
    result: DayResult,
    holdings: DeskHoldings,
    history: History,
    job: Job,
    ids: Ids,
) -> Iterator[Rows]:
    """The whole grid, and the replayed days that are worst for each book, hedged or not."""
    study, assessed, models = analysis.study, analysis.assessment, analysis.models
    assert study is not None and assessed is not None and result.books is not None
    # The last of the hedges whose risk is measured, which by default is the recommended pair.
    held = result.opening.hedges.strategies
    chosen = [name for name in (*held, *job.risk.hedges) if name in held][-1:]
    hedges = result.opening.hedges.of(result.opening.portfolios.rows(Role.BOOK), chosen)
    if not hedges.strategies:
        return
    grid, (days, replayed) = stress_grid(len(models.factors)), replays(history)
    rows = study.instrument_rows
    books = holdings.books.weights(holdings.books.is_live(models.market.day))
    parts = [
        np.hstack(revalue(valuation, weights, models.market, models.basis, (grid, replayed)))
        for valuation, weights in (
            (assessed.valuation, study.portfolios.weights[rows]),
            (result.books.valuation, books),
        )
    ]
    pnl = hedges.beside_unhedged(RowValues(np.append(rows, hedges.portfolios), np.vstack(parts)))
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
