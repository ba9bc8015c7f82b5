-- Heston's model as fitted to the lattice. One row per day.
-- v0: Today's variance.
-- theta: The long-run variance.
-- kappa: The speed of mean reversion, per year.
-- sigma: The volatility of variance.
-- rho: The correlation of the underlying and its variance.
-- mape_pct: Mean absolute price error on the lattice, in percent.
-- status: ok, at_bound or not_converged.
SELECT d.underlying, d.date, h.v0, h.theta, h.kappa, h.sigma, h.rho, h.mape_pct, h.status
FROM base.heston_parameters h
JOIN base.day_names d USING (day_id)
