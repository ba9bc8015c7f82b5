"""Whole `riskbatch` processes, timed, and the histories that the job's benchmarks run on."""

import datetime as dt
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from riskbatch.market.synthetic import simulate_quotes

RELEASE = "3b12bd0"  # the last release, which this one is timed against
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


def riskbatch(*arguments: object, site: Path | None = None) -> Cost:
    """`site` is a folder in which another release is installed."""
    command = [sys.executable, "-P", "-m", "riskbatch", *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *command],
        capture_output=True,
        text=True,
        env=os.environ | ({"PYTHONPATH": str(site)} if site else {}),
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(seconds, int(done.stdout) / (1 << 20 if sys.platform == "darwin" else 1 << 10))


@contextmanager
def prepared(name: str, build: Callable[[Path], object]) -> Iterator[Path]:
    """A folder that is slow to fill, and is kept under RISKBATCH_BENCH_FOLDER if that is set."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("RISKBATCH_BENCH_FOLDER") or scratch).resolve() / name
        if not folder.exists():
            print(f"Preparing {name}", file=sys.stderr)
            draft = folder.with_name(f"{name}.part")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            build(draft)
            draft.rename(folder)
        yield folder


@contextmanager
def copy_of(home: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(home, Path(scratch) / "workspace")
        os.sync()  # or the first timed fsync pays for the copy
        yield copy


def install_release(site: Path) -> None:
    """Its code alone, so that both releases run on the same libraries."""
    with tempfile.TemporaryDirectory() as source:
        archive = subprocess.check_output(
            ["git", "archive", RELEASE], cwd=Path(__file__).parents[1]
        )
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        options = ["--quiet", "--no-deps", "--no-build-isolation", "--target", str(site)]
        subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)


def real_file(name: str, folder: str = "history") -> Path | None:
    path = Path(os.environ.get("RISKBATCH_TEST_DATA", "")) / folder / name
    return path if path.exists() else None


def history(name: str, n_days: int) -> pa.Table:
    """A real history under RISKBATCH_TEST_DATA, else a simulated one, which says so by its name."""
    if path := real_file(name):
        return parquet.read_table(path)
    columns = simulate_quotes(dt.date(2015, 1, 5), n_days, longest_months=9)
    return pa.table({**columns, "underlying": np.full(len(columns["date"]), "SIMULATED")})


def desk_book(name: str) -> pa.Table | None:
    """The snapshots of a desk that sells strangles on a real history."""
    path = real_file(f"{name.lower()}_books.csv.gz", "books")
    return path and csv.read_csv(path).filter(pc.field("book") == "strangles")


def frozen_workspace(
    home: Path, quotes: pa.Table, train_until: dt.date, site: Path | None = None
) -> Cost:
    """Load, and train one model that is never retrained. Returns the cost of training."""
    riskbatch("init", home, site=site)
    name = quotes["underlying"][0].as_py()
    (home / "jobs" / f"{name}.toml").write_text('[model]\nretrain = "never"\n')
    load(home, quotes, site)
    return riskbatch("-C", home, "train", "--until", train_until, "--force", site=site)


def load(home: Path, rows: pa.Table, site: Path | None = None) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        parquet.write_table(rows, Path(folder) / "rows.parquet")
        return riskbatch("-C", home, "load", Path(folder) / "rows.parquet", site=site)


def dates_of(quotes: pa.Table) -> list[dt.date]:
    return sorted(quotes["date"].unique().to_pylist())
