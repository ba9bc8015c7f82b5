-- What the learning strategies had learned when they opened a day's hedges. One row per day,
-- strategy and term.
-- term: For an adaptive strategy, a hedge in its blend (docs/method.md lists them); for hull_white_delta, a coefficient of its quadratic.
-- weight: The term's weight. A blend's weights sum to one.
SELECT d.underlying, d.date, s.name AS strategy, w.term, w.weight
FROM base.strategy_weights w
JOIN base.day_names d USING (day_id)
JOIN base.strategies s ON s.id = w.strategy_id
