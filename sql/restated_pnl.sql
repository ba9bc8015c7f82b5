-- P&L of the books and the naive portfolio that differs now from what it was before a restatement.
-- One row per restatement and closed hedge.
-- restatement_id: The restatement, in restatements.
-- previous_unhedged_pnl: The P&L as held before it.
-- previous_hedged_pnl: The hedged P&L before it.
-- unhedged_pnl: The P&L as held now; NULL if the hedge no longer exists.
-- hedged_pnl: The hedged P&L now.
SELECT
    d.underlying, r.restatement_id, d.date AS close_date, p.name AS portfolio, s.name AS strategy,
    r.horizon_days, r.unhedged_pnl AS previous_unhedged_pnl, r.hedged_pnl AS previous_hedged_pnl,
    h.unhedged_pnl, h.hedged_pnl
FROM base.restated_results r
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = r.portfolio_id
JOIN base.strategies s ON s.id = r.strategy_id
LEFT JOIN base.hedge_results h USING (day_id, portfolio_id, strategy_id, horizon_days)
WHERE (r.unhedged_pnl, r.hedged_pnl) IS DISTINCT FROM (h.unhedged_pnl, h.hedged_pnl)
