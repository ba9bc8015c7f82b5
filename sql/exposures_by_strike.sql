-- The models' deltas and volatility exposures side by side. One row per day and liquid call.
-- days_to_expiry: Calendar days to expiry.
-- moneyness: The strike over the forward.
-- bs_delta: Black-Scholes delta.
-- heston_mv_delta: Heston's minimum-variance delta.
-- nsde_delta: The market model's sensitivity delta.
-- nsde_mv_delta: The market model's minimum-variance delta.
-- bs_vega: Index points per 1.00 of vol.
-- heston_vega: Index points per unit of v0.
-- xi1_exposure: Index points per unit of the first factor.
SELECT
    g.underlying, g.date, g.root, g.expiry, g.expiry - g.date AS days_to_expiry, g.strike,
    g.strike / f.forward AS moneyness, g.bs_delta, g.heston_mv_delta, g.nsde_delta,
    g.nsde_mv_delta, g.bs_vega, g.heston_vega, g.xi1_exposure
FROM option_greeks g
JOIN forwards f USING (underlying, date, expiry)
WHERE g.type = 'call' AND g.is_liquid
