"""The end-of-day job and everything that drives it."""
