-- Errors of the naive and VIX portfolios with hedge options of each delta, at the job's tenor. One
-- row per portfolio, strategy, horizon and delta.
-- hedge_delta: The hedge option's target delta.
SELECT
    underlying, portfolio, strategy, horizon_days, target / 100 AS hedge_delta,
    relative_error_pct, n_periods
FROM base.sweep_errors
WHERE NOT is_tenor
ORDER BY ALL
