-- The primary factors. One row per day and factor. Values of two models are not comparable.
-- value: The decoded value, in standard deviations of the model's training days.
-- is_arbitrage_free: The day's factors lie inside the model's polytope.
SELECT d.underlying, d.date, r.model_id, f.factor, f.value, r.is_arbitrage_free
FROM base.factors f
JOIN base.day_names d USING (day_id)
JOIN base.results r USING (day_id)
JOIN base.models m ON m.id = r.model_id
WHERE f.factor <= m.n_factors
