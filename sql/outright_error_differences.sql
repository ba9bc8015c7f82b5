-- Pairwise differences on the grid of single calls. One row per ordered pair of strategies,
-- horizon, tenor and delta.
-- other_strategy: The strategy that it is compared with.
-- delta: The call's target delta.
-- difference_pct: The strategy's error less the other's; negative where the strategy is better.
SELECT
    underlying, a.strategy, b.strategy AS other_strategy, horizon_days, tenor_days, delta,
    a.relative_error_pct - b.relative_error_pct AS difference_pct
FROM outright_error_grid a
JOIN outright_error_grid b USING (underlying, horizon_days, tenor_days, delta)
WHERE a.strategy != b.strategy
