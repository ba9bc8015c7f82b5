-- Value at risk from each close, and what then happened. One row per day, portfolio, method, level
-- and horizon.
-- portfolio: A book or naive, followed by ' + strategy' where that strategy's hedge is added.
-- value_at_risk: The loss that is exceeded with probability 1 - level; a loss is positive.
-- expected_shortfall: The mean loss beyond it.
-- scenario_var: The scenarios' own value at risk, before it is adjusted to the series' track record.
-- close_date: The end of the horizon; NULL until then, or if that day is missing.
-- pnl: The realised P&L.
-- is_breach: The loss exceeded the value at risk.
WITH outcomes AS (
    SELECT
        underlying, open_date AS date, close_date, portfolio_id, horizon_days, strategy,
        unhedged_pnl, hedged_pnl
    FROM base.watched_hedges
    WHERE category != 'vix'
),

realised AS (
    SELECT underlying, date, portfolio_id, horizon_days, close_date, strategy AS hedge, hedged_pnl AS pnl
    FROM outcomes
    UNION ALL
    SELECT DISTINCT underlying, date, portfolio_id, horizon_days, close_date, 'unhedged', unhedged_pnl
    FROM outcomes
    WHERE strategy != 'optimised'  -- whose unhedged_pnl leaves out the booked hedges
)

SELECT
    underlying, date,
    CASE WHEN hedge = 'unhedged' THEN p.name ELSE p.name || ' + ' || hedge END AS portfolio,
    v.method, v.level, horizon_days, v.value_at_risk, v.expected_shortfall, v.scenario_var,
    p.name AS base_portfolio, hedge, r.close_date, r.pnl,
    -- The allowance keeps rounding in an exactly hedged book from counting as a loss.
    -r.pnl > v.value_at_risk + 1e-6 AS is_breach
FROM base.var_forecasts v
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = v.portfolio_id
LEFT JOIN realised r USING (underlying, date, portfolio_id, horizon_days, hedge)
