"""The market model: factor decoding, the neural SDE and its simulation."""
