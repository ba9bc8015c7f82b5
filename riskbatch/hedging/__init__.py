"""Instruments, portfolios, exposures, strategies and error measures."""
