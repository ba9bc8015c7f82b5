"""Every benchmark, or those named, as one Markdown table."""

import compileall
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.timing import show

NAMES = (
    "heston_calibration",
    "chain_pricing",
    "arbitrage_repair",
    "orders_solver",
    "protect_solver",
    "large_orders",
    "american_night",
    "load_speed",
    "long_ledger",
    "backtest",
    "large_night",
    "long_history",
    "released",
    "side_by_side",
)

if __name__ == "__main__":
    # As an install does; otherwise PYTHONDONTWRITEBYTECODE would have every start compile.
    compileall.compile_dir(Path(__file__).parents[1] / "riskbatch", quiet=1)
    rows = []
    for name in sys.argv[1:] or NAMES:
        print(f"Measuring {name}", file=sys.stderr)
        rows += import_module(f"benchmarks.{name}").measure()
    show(rows)
