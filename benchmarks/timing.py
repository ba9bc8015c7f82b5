"""What every benchmark shares: the row it reports, and side-by-side timing."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Row:
    """One comparison. `ours` and `theirs` are costs in `unit`, so less is better."""

    work: str
    against: str
    ours: float
    theirs: float
    unit: str
    target: float  # the least `ratio` that will do: 20 is "20 times faster", 1/3 "3 times as long"
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours

    @property
    def is_met(self) -> bool:
        return self.ratio >= self.target


def best_seconds(*tasks: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each task's shortest wall time on one thread.

    The tasks take turns, so that a busy spell slows them all. With two rounds or more, compiling
    and other first-call costs drop out.
    """
    best = [float("inf")] * len(tasks)
    with threadpool_limits(1):
        for _ in range(rounds):
            for i, task in enumerate(tasks):
                start = time.perf_counter()
                task()
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def show(rows: Sequence[Row]) -> None:
    """Prints the rows as a Markdown table."""
    print("| work | against | ours | theirs | ratio | target | note |")
    print("|---|---|---|---|---|---|---|")
    for row in rows:
        verdict = "met" if row.is_met else "MISSED"
        print(
            f"| {row.work} | {row.against} | {row.ours:,.4g} {row.unit} "
            f"| {row.theirs:,.4g} {row.unit} | {row.ratio:.3g} | {row.target:.3g}, {verdict} "
            f"| {row.note} |"
        )
