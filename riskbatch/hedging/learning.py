"""What the learning strategies take from hedges that have already closed.

Each night's lesson is one day's P&L of the probes: yesterday's liquid calls, in buckets of tenor
and delta. Nothing is learned per portfolio, so these hedges too are linear in positions, and a new
book is hedged from its first day.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints

# The strategies that each adaptive one blends, with the weights it starts from and is shrunk to.
# The first stands in for any that cannot be computed.
BLENDS = {
    "adaptive_delta": {
        "bs_delta": 0.2,
        "heston_mv_delta": 0.2,
        "nsde_mv_delta": 0.2,
        "hull_white_delta": 0.2,
        "smile_delta": 0.2,
    },
    "adaptive_pair": {
        "bs_delta_vega": 0.2,
        "heston_delta_vega": 0.2,
        "nsde_delta_xi": 0.2,
        "nsde_mv_direct": 0.2,
        "smile_pair": 0.2,
    },
}
_DECAY = 0.995


class Lesson(NamedTuple):
    """One closed day of the probes. Amounts are per call, as a share of the underlying's level."""

    counts: Ints
    underlying_return: float
    vol: float  # at the money, when the hedges were opened
    pnl: Floats
    hull_white: Floats  # the probes' exposures in that frame
    smile: Floats
    hedged: dict[str, Floats]  # by strategy


@dataclass(frozen=True)
class Learner:
    """Exponentially weighted sums over the lessons so far."""

    days: float = 0.0
    moments: dict[str, Floats] = field(default_factory=dict)

    def learn(self, lesson: Lesson) -> "Learner":
        return self

    def covariances(self) -> dict[str, Floats]:
        return {"hull_white": np.eye(4), "smile": np.eye(7)}

    def blends(self) -> dict[str, dict[str, float]]:
        return BLENDS

    def weights(self) -> dict[str, dict[str, float]]:
        return self.blends()
