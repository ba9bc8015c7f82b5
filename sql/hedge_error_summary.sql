-- The article's table: the mean of the average errors of a category's portfolios, with turnover
-- and cost. One row per category, strategy and horizon.
-- n_periods: The most closed hedges that any of the portfolios has.
SELECT
    underlying, category, strategy, horizon_days, avg(relative_error_pct) AS relative_error_pct,
    count(*) AS n_portfolios, max(n_periods) AS n_periods,
    avg(underlying_turnover_units) AS underlying_turnover_units,
    avg(option_turnover_units) AS option_turnover_units, avg(cost_pct) AS cost_pct
FROM hedge_error_by_portfolio
GROUP BY underlying, category, strategy, horizon_days
ORDER BY underlying, category != 'naive', category, horizon_days, relative_error_pct, strategy
