-- Each time that stored results were withdrawn to be computed again. One row each.
-- restatement_id: The restatement's number.
-- from_date: The first day restated.
-- n_days: Days restated.
-- cause: The files or the command that caused it.
-- restated_at: When, in UTC.
SELECT u.name AS underlying, r.id AS restatement_id, r.from_date, r.n_days, r.cause, r.restated_at
FROM base.restatements r
JOIN base.underlyings u ON u.id = r.underlying_id
ORDER BY restatement_id
