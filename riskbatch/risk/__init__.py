"""Value at risk, stress tests and their statistics."""
