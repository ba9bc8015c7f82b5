-- Tests of value at risk, on windows that do not overlap. One row per portfolio, method, level and
-- horizon.
-- portfolio: A book or naive, followed by ' + strategy' where that strategy's hedge is added.
-- n_days: The windows tested: about a fifth of the days at a horizon of 5.
-- n_breaches: Those whose loss exceeded the value at risk.
-- kupiec_p: The p-value of Kupiec's test that breaches are as frequent as the level says.
-- christoffersen_p: The p-value of Christoffersen's test that breaches are independent.
-- zone: The Basel traffic light: green, yellow or red.
SELECT
    underlying,
    CASE WHEN hedge = 'unhedged' THEN base_portfolio ELSE base_portfolio || ' + ' || hedge END
        AS portfolio,
    method, level, horizon_days, n_days, n_breaches, kupiec_p, christoffersen_p, zone,
    base_portfolio, hedge
FROM base.var_tests
ORDER BY ALL
