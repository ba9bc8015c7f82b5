"""Commands import only what they use, and the shortcuts past Typer change no answer."""

import datetime as dt
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from riskbatch.cli.start import shortcuts
from typer.testing import CliRunner

from riskbatch.cli.app import app
from riskbatch.reports.arrow import to_arrow
from tests.unattended import copy, save_days
from tests.workspaces import day, save_book

SCRIPT = """
import atexit, sys
from riskbatch.cli.main import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""
KERNELS = {"numba", "scipy", "pandas", "torch"}
READERS = KERNELS | {"numpy", "pyarrow", "pydantic", "sqlalchemy"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    workspace = copy("short", tmp_path_factory.mktemp("start") / "ws")
    workspace.load(save_book(workspace.home / "book.csv", day(2)))
    workspace.run()
    return workspace.home


def run(home, *words):
    command = [sys.executable, "-c", SCRIPT, "-C", str(home), *map(str, words)]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout, set(ended.stderr.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("words", "unused"),
    [
        (["sql", "FROM forwards ORDER BY ALL", "--format", "json"], READERS | {"typer"}),
        (["hedges", "--book", "desk", "--strategy", "all"], READERS),
        (["orders"], READERS),
        (["status"], KERNELS | {"duckdb", "pyarrow"}),
    ],
    ids=["sql", "hedges", "orders", "status"],
)
def test_a_shortcut_answers_as_typer_does_without_the_heavy_libraries(home, words, unused):
    said, modules = run(home, *words)
    assert said == CliRunner().invoke(app, ["-C", str(home), *words]).stdout != ""
    assert not modules & unused


@pytest.mark.parametrize(
    "line", ["sql", "sql a b", "sql a --format xml", "orders --date x", "status -h", "-C", "run"]
)
def test_anything_unusual_is_left_to_typer(line):
    assert shortcuts.parse(line.split()) is None


def test_a_night_imports_no_pandas_and_its_load_no_kernels(tmp_path):
    workspace = copy("short", tmp_path / "ws")
    assert not run(workspace.home, "load", save_days(tmp_path / "day.csv", 3))[1] & KERNELS
    assert not run(workspace.home, "run")[1] & {"pandas", "torch", "alembic"}


def test_columns_become_what_pyarrow_makes_of_them():
    columns = {
        "floats": np.array([1.5, np.nan, -2.0]),
        "strided": np.arange(6, dtype=np.int32)[::2],
        "truths": np.array([True, False, True]),
        "days": np.array(["2024-02-29", "NaT", "1969-12-31"], "M8[D]"),
        "times": np.array(["2024-02-29T01:02:03.000004", "NaT", "1970-01-01"], "M8[us]"),
        "fixed": np.array(["", "ξ", "call"]),
        **{
            f"objects {i}": np.array([value, None, value], object)
            for i, value in enumerate(("é", 7, False, 0.5, dt.date(2024, 1, 2), None))
        },
    }
    theirs = pa.table({name: pa.array(a, from_pandas=True) for name, a in columns.items()})
    assert to_arrow(columns).to_pylist() == theirs.to_pylist()
