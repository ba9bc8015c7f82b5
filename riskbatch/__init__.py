"""A nightly hedging and risk job for books of European index options."""
