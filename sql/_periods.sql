-- One row per closing day and horizon. A period is common if every strategy was there to hedge it.
SELECT
    d.underlying, d.underlying_id, c.day_id, c.horizon_days, c.open_date, d.date AS close_date,
    c.n_strategies = max(c.n_strategies) OVER (PARTITION BY d.underlying_id, c.horizon_days)
        AS is_common_period
FROM base.closings c
JOIN base.day_names d USING (day_id)
