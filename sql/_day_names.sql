-- One row per loaded day, with its underlying's name.
SELECT d.id AS day_id, d.underlying_id, u.name AS underlying, d.date
FROM base.days d
JOIN base.underlyings u ON u.id = d.underlying_id
