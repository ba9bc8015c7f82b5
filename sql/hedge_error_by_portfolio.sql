-- Average error and turnover. One row per portfolio, strategy and horizon.
WITH common AS (
    SELECT d.underlying_id, c.horizon_days, max(c.n_strategies) AS n_strategies
    FROM base.closings c
    JOIN base.day_names d USING (day_id)
    GROUP BY ALL
),

sums AS (
    SELECT
        underlying_id, portfolio_id, strategy_id, horizon_days, sum(n_periods)::BIGINT AS n,
        sum(hedged_squares) AS hedged, nullif(sum(unhedged_squares), 0) AS unhedged,
        sum(underlying_traded) AS underlying_traded, sum(options_traded) AS options_traded,
        sum(cost) AS cost
    FROM base.monthly_errors
    JOIN common USING (underlying_id, horizon_days, n_strategies)
    GROUP BY ALL
)

SELECT
    u.name AS underlying, p.category, p.name AS portfolio, s.name AS strategy, e.horizon_days,
    100 * sqrt(e.hedged / e.unhedged) AS relative_error_pct, e.n AS n_periods,
    e.underlying_traded / e.n AS underlying_turnover_units,
    e.options_traded / e.n AS option_turnover_units, e.cost / e.n AS cost_per_period,
    100 * e.cost / sqrt(e.n * e.unhedged) AS cost_pct
FROM sums e
JOIN base.underlyings u ON u.id = e.underlying_id
JOIN base.portfolios p ON p.id = e.portfolio_id
JOIN base.strategies s ON s.id = e.strategy_id
WHERE e.unhedged IS NOT NULL
