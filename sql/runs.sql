-- The log of attempts: at a day, a training, a refused file or a scheduled night. One row each.
-- underlying: The underlying's name; NULL if the attempt failed before it was known.
-- date: The business date concerned, if there is one.
-- status: ok, skipped or failed.
-- message: What was done, or why not.
-- command: The command that made the attempt.
-- finished_at: When it ended, in UTC.
-- run_id: The attempt's number.
SELECT u.name AS underlying, r.date, r.status, r.message, r.command, r.finished_at, r.id AS run_id
FROM base.runs r
LEFT JOIN base.underlyings u ON u.id = r.underlying_id
ORDER BY run_id
