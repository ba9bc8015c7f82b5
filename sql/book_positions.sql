-- Every line of every book, marked. One row per day, book and line. A barrier's figures come from
-- a static replication that is exact only with zero carry and a symmetric smile.
-- type: call, put, binary_call, binary_put, down_and_out_call, down_and_in_call or underlying.
-- barrier: The barrier, in index points.
-- quantity: The quantity as loaded.
-- units: The quantity times its multiplier.
-- mark: Per unit, in index points: the settlement on the expiry day, and zero after it.
-- mark_source: quote, parity, surface, payoff, or level for the underlying.
-- value: Units times mark.
-- delta_units: The line's Black-Scholes delta, in index units.
-- vega_per_point: The line's P&L per vol point.
-- flags: Any of unquoted, expires_next_day, outside_liquid_range, barrier_approximation, barrier_touched, settled, expired, unmarked.
-- problem: Why the line could not be marked.
SELECT
    d.underlying, d.date, p.name AS book, l.line, h.type,
    coalesce(nullif(h.root, ''), d.underlying) AS root, h.expiry, h.strike, h.barrier, h.quantity,
    l.units, l.mark, l.mark_source, l.units * l.mark AS value, l.delta_units,
    l.vega / 100 AS vega_per_point, l.flags, l.problem
FROM base.book_lines l
JOIN base.book_days b USING (day_id, portfolio_id)
JOIN base.positions h USING (snapshot_id, line)
JOIN base.day_names d USING (day_id)
JOIN base.portfolios p ON p.id = l.portfolio_id
