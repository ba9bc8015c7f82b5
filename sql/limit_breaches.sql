-- The record of breaches, which neither a restatement nor a new limit erases. One row per day, book,
-- measure and limit.
-- measure: As in limit_checks.
-- value: The book's figure: as it stands, or as it first stood if it is no breach any more.
-- limit_value: The limit that was then in force.
-- is_current: limit_checks still has it.
WITH standing AS (
    SELECT underlying, date, book, measure, value, limit_value FROM limit_checks WHERE is_breach
),

past AS (
    SELECT d.underlying, d.date, p.name AS book, b.measure, b.value, b.limit_value
    FROM base.past_breaches b
    JOIN base.day_names d USING (day_id)
    JOIN base.portfolios p ON p.id = b.portfolio_id
)

SELECT *, true AS is_current FROM standing
UNION ALL
SELECT *, false FROM past ANTI JOIN standing USING (underlying, date, book, measure, limit_value)
