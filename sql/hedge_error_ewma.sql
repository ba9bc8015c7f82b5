-- Hedging errors over time. One row per closed hedge.
-- date: The day on which the hedge closed.
-- relative_error_pct: Root of the EWMA of squared hedged P&L over that of the P&L as held, in percent; NULL while the portfolio has never moved.
SELECT
    underlying, close_date AS date, portfolio, strategy, horizon_days,
    ewma_error_pct AS relative_error_pct, category
FROM base.watched_hedges
UNION ALL  -- apart, so that a query about a book reads none of the study
SELECT underlying, close_date, portfolio, strategy, horizon_days, ewma_error_pct, category
FROM base.closed_hedges
WHERE category NOT IN ('naive', 'vix', 'book')
