-- One row per swept portfolio, strategy, horizon and choice of hedge option.
SELECT
    t.underlying, p.name AS portfolio, s.name AS strategy, w.horizon_days, w.is_tenor, w.target,
    100 * sqrt(sum(w.hedged_pnl * w.hedged_pnl) / nullif(sum(w.unhedged_pnl * w.unhedged_pnl), 0))
        AS relative_error_pct,
    count(*) AS n_periods
FROM base.sweep_results w
JOIN base.periods t USING (day_id, horizon_days)
JOIN base.portfolios p ON p.id = w.portfolio_id
JOIN base.strategies s ON s.id = w.strategy_id
WHERE t.is_common_period
GROUP BY ALL
