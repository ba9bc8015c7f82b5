"""Value at risk, expected shortfall, and the tests of a history of breaches."""

from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Bools, Floats


class Backtest(NamedTuple):
    n_days: int
    n_breaches: int
    kupiec_p: float  # that breaches are as frequent as the level says
    christoffersen_p: float  # that a breach does not make the next more likely
    zone: str  # the Basel traffic light


def tail_risk(pnl: Floats, level: float) -> tuple[Floats, Floats]:
    """VaR and expected shortfall along the last axis. A loss is positive.

    The quantile is placed at rank (n + 1)·(1 − level), where a new draw falls below it with
    just that probability.
    """
    return ordered_tail_risk(np.sort(pnl, axis=-1), level)


def ordered_tail_risk(ordered: Floats, level: float) -> tuple[Floats, Floats]:
    """As `tail_risk`, of P&L that is sorted already."""
    count, share = tail_count(ordered.shape[-1], level), tail_rank(ordered.shape[-1], level) % 1
    quantile = ordered[..., count - 1] * (1 - share) + ordered[..., count] * share
    return 0.0 - quantile, 0.0 - ordered[..., :count].mean(axis=-1)


def tail_count(n_scenarios: int, level: float) -> int:
    """How many of the worst scenarios expected shortfall averages."""
    return int(tail_rank(n_scenarios, level))


def tail_rank(n_scenarios: int, level: float) -> float:
    return max((n_scenarios + 1) * (1 - level), 1.0)


def backtest(is_breach: Bools, level: float) -> Backtest:
    """Test breaches of windows that are in order and do not overlap."""
    from scipy.special import bdtr, chdtrc, xlogy

    def best(hits: int, misses: int) -> float:
        rate = hits / max(hits + misses, 1)
        return float(xlogy(hits, rate) + xlogy(misses, 1 - rate))

    n, x = len(is_breach), int(is_breach.sum())
    kupiec = 2 * (best(x, n - x) - x * np.log(1 - level) - (n - x) * np.log(level))
    n00, n01, n10, n11 = np.bincount(2 * is_breach[:-1] + is_breach[1:], minlength=4).tolist()
    christoffersen = 2 * (best(n01, n00) + best(n11, n10) - best(n01 + n11, n00 + n10))
    # With few days even no breach at all has a cumulative probability above 95%.
    cumulative = bdtr(x, n, 1 - level) if x else 0.0
    zone = "green" if cumulative < 0.95 else "yellow" if cumulative < 0.9999 else "red"
    p_values = chdtrc(1, np.maximum((kupiec, christoffersen), 0))
    return Backtest(n, x, float(p_values[0]), float(p_values[1]), zone)


def non_overlapping(opened: Floats, closed: Floats) -> Bools:
    """Of windows in order, the first and then each that opens once the last kept has closed."""
    keep = np.zeros(len(opened), dtype=bool)
    free_from = -np.inf
    for i, (start, end) in enumerate(zip(opened.tolist(), closed.tolist(), strict=True)):
        if start >= free_from:
            keep[i], free_from = True, end
    return keep
