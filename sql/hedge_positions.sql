-- The hedge to hold from each close. One row per day, portfolio, strategy and instrument.
-- quantity: Index units to hold beside the portfolio: positive is long, negative is short.
-- contracts: The same in contracts of the job's multiplier.
-- expiry: The hedge option's expiry; NULL for the underlying.
-- strike: The hedge option's strike; NULL for the underlying.
-- mark: The instrument's mark, or the underlying's level.
SELECT
    d.underlying, d.date, p.name AS portfolio, s.name AS strategy,
    coalesce(o.instrument, 'underlying') AS instrument, h.quantity,
    h.quantity / r.multiplier AS contracts, o.expiry, o.strike, coalesce(o.mark, m.level) AS mark,
    p.category, h.is_fallback, r.model_id
FROM base.hedge_positions h
JOIN base.day_names d USING (day_id)
JOIN base.results r USING (day_id)
JOIN base.markets m USING (day_id)
JOIN base.portfolios p ON p.id = h.portfolio_id
JOIN base.strategies s ON s.id = h.strategy_id
LEFT JOIN (
    SELECT
        o.*,
        format('{} {} {:.10g} call', coalesce(nullif(o.root, ''), d.underlying), o.expiry, o.strike)
            AS instrument
    FROM base.hedge_options o
    JOIN base.day_names d USING (day_id)
) o USING (day_id, leg)
