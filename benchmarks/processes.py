"""Whole `riskbatch` processes, timed, and the histories that the job's benchmarks run on."""

import datetime as dt
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from riskbatch.market.synthetic import simulate_quotes

# A child inherits its parent's peak memory, so a small process starts each one and reports it.
_LAUNCHER = (
    "import os, subprocess, sys\n"
    "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)\n"
    "_, status, usage = os.wait4(child.pid, 0)\n"
    "print(usage.ru_maxrss)\n"
    "sys.exit(bool(status))"
)


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def riskbatch(*arguments: object) -> Cost:
    command = [sys.executable, "-m", "riskbatch", *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *command], capture_output=True, text=True
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(seconds, int(done.stdout) / (1 << 20 if sys.platform == "darwin" else 1 << 10))


def real_file(name: str) -> Path | None:
    path = Path(os.environ.get("RISKBATCH_TEST_DATA", "")) / "history" / name
    return path if path.exists() else None


def history(name: str, n_days: int) -> pa.Table:
    """A real history under RISKBATCH_TEST_DATA, else a simulated one, which says so by its name."""
    if path := real_file(name):
        return parquet.read_table(path)
    columns = simulate_quotes(dt.date(2015, 1, 5), n_days, longest_months=9)
    return pa.table({**columns, "underlying": np.full(len(columns["date"]), "SIMULATED")})


def frozen_workspace(home: Path, quotes: pa.Table, train_until: dt.date) -> Cost:
    """Load, and train one model that is never retrained. Returns the cost of training."""
    riskbatch("init", home)
    name = quotes["underlying"][0].as_py()
    (home / "jobs" / f"{name}.toml").write_text('[model]\nretrain = "never"\n')
    load(home, quotes)
    return riskbatch("-C", home, "train", "--until", train_until, "--force")


def load(home: Path, rows: pa.Table) -> None:
    with tempfile.TemporaryDirectory() as folder:
        parquet.write_table(rows, Path(folder) / "rows.parquet")
        riskbatch("-C", home, "load", Path(folder) / "rows.parquet")


def dates_of(quotes: pa.Table) -> list[dt.date]:
    return sorted(quotes["date"].unique().to_pylist())
