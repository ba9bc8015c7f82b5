-- Every model trained. One row per model.
-- model_id: The model, and its folder in models_store.
-- status: accepted; rejected, as validating worse; or superseded, as its training days were corrected.
-- origin: manual, forced or scheduled.
-- trained_from: The first training day.
-- trained_until: The last training day.
-- n_days: Training days, over all pooled underlyings.
-- n_factors: Primary factors.
-- mape_pct: In-sample mean absolute error of the primary factors' prices, in percent.
-- psas_pct: Training days whose reconstruction has static arbitrage, in percent.
-- pda_pct: Variance of the no-arbitrage drift that lies outside the basis, in percent.
-- validation_loss: Negative log-likelihood per held-out step.
-- constant_loss: The same under a constant covariance.
-- n_days_used: Days whose results it gave.
-- reason: Why it was accepted or rejected.
-- seed: The training seed.
-- checksum: SHA-256 of its files.
-- settings: The job keys that it was trained with, as JSON.
SELECT
    u.name AS underlying, m.id AS model_id, m.status, m.origin, m.trained_from, m.trained_until,
    m.n_days, m.n_factors, m.mape_pct, m.psas_pct, m.pda_pct, m.validation_loss, m.constant_loss,
    (SELECT count(*) FROM base.results r WHERE r.model_id = m.id) AS n_days_used,
    m.reason, m.seed, m.checksum, m.settings
FROM base.models m
JOIN base.underlyings u ON u.id = m.underlying_id
ORDER BY underlying, m.trained_until, m.run_id
