-- Exposures before and after hedging, for the books and the naive portfolio. One row per day,
-- portfolio, strategy and exposure. A minimum-variance hedge leaves some delta on purpose.
-- exposure: delta_units (Black-Scholes, in index units), vega_per_point (P&L per vol point) or xi_N (P&L per unit of factor N).
-- before_hedge: The exposure of the portfolio as held.
-- after_hedge: With the strategy's hedge added.
SELECT
    d.underlying, d.date, p.name AS portfolio, s.name AS strategy, e.exposure,
    e.unhedged AS before_hedge, e.hedged AS after_hedge
FROM base.exposures e
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = e.portfolio_id
JOIN base.strategies s ON s.id = e.strategy_id
