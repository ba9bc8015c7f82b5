-- Errors of single calls. One row per strategy, horizon, tenor and delta.
-- delta: The call's target delta.
SELECT
    e.underlying, e.strategy, e.horizon_days, p.tenor_days, p.delta, e.relative_error_pct,
    e.n_periods
FROM hedge_error_by_portfolio e
JOIN base.portfolios p ON p.name = e.portfolio
WHERE e.category = 'outright'
ORDER BY ALL
