-- The course of training. One row per model and epoch; the model keeps its best validation epoch.
-- model_id: The model.
-- epoch: The epoch, from 0.
-- training_loss: Negative log-likelihood per fitted step.
-- validation_loss: The same per held-out step.
SELECT m.underlying, l.*
FROM base.model_losses l
JOIN models m USING (model_id)
