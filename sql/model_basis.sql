-- The price basis functions on the lattice. One row per model, factor and lattice point.
-- model_id: The model.
-- factor: The factor's number; 0 is the training mean.
-- log_moneyness: ln(strike / forward).
-- price_loading: G_i: the change of the call price over discounted forward, per unit of the factor.
-- vol_loading: The same in implied vol, as a fraction.
SELECT m.underlying, b.*
FROM base.model_basis b
JOIN models m USING (model_id)
