-- Each loaded day and what became of it. One row per day.
-- status: ok; stale, a repeat of the day before; failed; or waiting, not yet fitted.
-- message: Why a day is stale or failed.
-- n_quotes: Quotes loaded.
-- level: The spot, or else the forwards extended to today.
-- days_elapsed: Trading days since the previous market; more than 1 after a gap.
-- log_return: The forward's log return since the previous market.
-- atm_vol: The three-month at-the-money vol, as a fraction.
-- fit_error_vol_points: Median distance of the better quotes from the surface, in vol points.
-- is_done: The day has results; earlier days are training history.
-- run_id: The attempt in runs that stored them.
-- settings: The job keys that they were computed with, as JSON.
SELECT
    u.name AS underlying, d.date, coalesce(m.status, 'waiting') AS status, m.message, d.n_quotes,
    m.level, m.days_elapsed, m.log_return, m.atm_vol, 100 * m.fit_error_vol AS fit_error_vol_points,
    r.day_id IS NOT NULL AS is_done, r.model_id, r.run_id, s.job AS settings
FROM base.days d
JOIN base.underlyings u ON u.id = d.underlying_id
LEFT JOIN base.markets m ON m.day_id = d.id
LEFT JOIN base.results r ON r.day_id = d.id
LEFT JOIN base.settings s ON s.id = r.settings_id
