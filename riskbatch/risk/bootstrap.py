"""Whether one strategy's error really differs from another's."""

import numpy as np

from riskbatch.arrays import Floats

_DRAWS = 1000
_MIN_BLOCKS = 3


def error_ratio_interval(errors: Floats, benchmark: Floats, horizon: int) -> tuple[Floats, Floats]:
    """95% limits of RMS(errors)/RMS(benchmark), for (periods, strategies) P&L in date order.

    A circular block bootstrap: blocks of n^⅓ periods, and at least two horizons, keep volatility
    clusters and overlapping hedges together. NaN with fewer than three blocks.
    """
    n = len(errors)
    length = max(round(n ** (1 / 3)), 2 * horizon)
    if n < _MIN_BLOCKS * length:
        return np.full(errors.shape[1], np.nan), np.full(errors.shape[1], np.nan)
    squares = np.stack((errors, benchmark), axis=1) ** 2
    blocks = sum(np.roll(squares, -shift, axis=0) for shift in range(length))
    starts = np.random.default_rng(0).integers(n, size=(-(-n // length), _DRAWS))
    sums = sum(np.asarray(blocks)[drawn] for drawn in starts)
    top, bottom = np.moveaxis(sums, 1, 0)
    ratios = np.sqrt(top / np.where(bottom > 0, bottom, np.nan))
    low, high = np.quantile(ratios, (0.025, 0.975), axis=0)
    return low, high
