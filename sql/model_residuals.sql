-- The SDE's standardised residuals on its training days. One row per model, step and component.
-- model_id: The model.
-- date: The day on which the step began.
-- component: 0 for the underlying, else the factor's number.
-- residual: The step's noise, which the model takes to be standard normal.
-- factor_value: The factor's value on that day; NULL for the underlying.
SELECT m.underlying, r.*
FROM base.model_residuals r
JOIN models m USING (model_id)
