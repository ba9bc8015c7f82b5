-- The principal components that the primary factors leave over. One row per day and factor.
-- factor: The factor's number, counting on from the primary ones.
-- value: The decoded value, in standard deviations of the model's training days.
SELECT d.underlying, d.date, r.model_id, f.factor, f.value
FROM base.factors f
JOIN base.day_names d USING (day_id)
JOIN base.results r USING (day_id)
JOIN base.models m ON m.id = r.model_id
WHERE f.factor > m.n_factors
