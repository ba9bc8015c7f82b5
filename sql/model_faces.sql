-- The arbitrage-free polytope: on every face, the sum of normal times factor value is at least the
-- offset. One row per model, face and factor.
-- model_id: The model.
-- face: The face's number.
-- normal: This factor's part of the face's inward unit normal.
-- offset: The face's bound.
SELECT m.underlying, f.*
FROM base.model_faces f
JOIN models m USING (model_id)
