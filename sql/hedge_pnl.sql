-- The P&L of holding a portfolio long, alone and hedged. One row per closed hedge.
-- underlying_traded_units: Units of the underlying traded to roll into the closing day's hedge.
-- options_traded_units: Likewise for hedge options.
-- cost: The estimated cost of those trades, which is not part of the P&L.
-- is_common_period: Every strategy hedged this period, so it counts in comparisons.
-- model_id: The market model on the opening day.
SELECT
    h.underlying, h.open_date, h.close_date, h.portfolio, h.strategy, h.horizon_days,
    h.unhedged_pnl, h.hedged_pnl, h.category, h.underlying_traded AS underlying_traded_units,
    h.options_traded AS options_traded_units, h.cost, h.is_common_period, m.model_id
FROM base.closed_hedges h
LEFT JOIN markets m ON m.underlying = h.underlying AND m.date = h.open_date
