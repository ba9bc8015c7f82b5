-- Errors of the naive and VIX portfolios with at-the-money hedge options of each tenor. One row per
-- portfolio, strategy, horizon and tenor. A tenor counts on the days when the market lists it.
-- hedge_tenor_months: The hedge option's target tenor.
SELECT
    underlying, portfolio, strategy, horizon_days, target AS hedge_tenor_months,
    relative_error_pct, n_periods
FROM base.sweep_errors
WHERE is_tenor
ORDER BY ALL
