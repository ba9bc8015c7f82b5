"""Every benchmark, or those named, as one Markdown table."""

import sys
from importlib import import_module

from benchmarks.timing import show

NAMES = (
    "heston_calibration",
    "chain_pricing",
    "arbitrage_repair",
    "load_speed",
    "backfill",
    "large_night",
    "long_history",
)

if __name__ == "__main__":
    rows = []
    for name in sys.argv[1:] or NAMES:
        print(f"Measuring {name}", file=sys.stderr)
        rows += import_module(f"benchmarks.{name}").measure()
    show(rows)
