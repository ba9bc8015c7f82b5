"""Commands import only what they use."""

import subprocess
import sys

import pytest
from typer.testing import CliRunner

from riskbatch.cli.app import app
from tests.unattended import copy, save_days
from tests.workspaces import day, save_book

SCRIPT = """
import atexit, sys
from riskbatch.cli.main import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""
KERNELS = {"numba", "scipy", "pandas", "torch"}
READERS = KERNELS | {"numpy", "pyarrow", "sqlalchemy"}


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
        (["sql", "FROM forwards ORDER BY ALL", "--format", "json"], READERS),
        (["hedges", "--book", "desk", "--strategy", "all"], READERS),
        (["orders"], READERS),
        (["status"], KERNELS | {"duckdb", "pyarrow"}),
    ],
    ids=["sql", "hedges", "orders", "status"],
)
def test_a_command_that_reads_answers_without_the_heavy_libraries(home, words, unused):
    said, modules = run(home, *words)
    assert said == CliRunner().invoke(app, ["-C", str(home), *words]).stdout != ""
    assert not modules & unused


def test_a_night_imports_no_pandas_and_its_load_no_kernels(tmp_path):
    workspace = copy("short", tmp_path / "ws")
    assert not run(workspace.home, "load", save_days(tmp_path / "day.csv", 3))[1] & KERNELS
    assert not run(workspace.home, "run")[1] & {"pandas", "torch", "alembic"}
