"""Two small histories for the tests of unattended work, each built once in a process.

The long one has a model trained by hand on day 55 and one by the schedule at the end of March,
day 64; its results begin on day 61. The short one has three days and no model.
"""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from unittest import mock

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet
from sqlalchemy import text

from riskbatch import Workspace
from riskbatch.workspace.folders import open_workspace
from tests.workspaces import (
    between,
    day,
    make,
    quotes,
    reports,
    save,
    save_book,
    save_fills,
    scratch,
)

TRAINED, FIRST, LAST = 55, 61, 67
JOB = """
underlying = "SIM"
multiplier = 10
[model]
min_days = 50
retrain = "monthly"
max_epochs = 5
[hedging]
categories = ["naive"]
[risk]
scenarios = 100
"""


@cache
def market(underlying="SIM", seed=0):
    return quotes(LAST + 1, underlying, seed=seed)


def save_days(path, first, last=None, table=None):
    table = between(market() if table is None else table, first, first if last is None else last)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        parquet.write_table(table, path)
        return path
    return save(table, path)


def repriced(table, number, factor=1.002):
    """With every price of one day raised a little."""
    is_hit = pc.equal(table["date"], pa.scalar(day(number)))
    for name in {"price", "bid", "ask"} & set(table.column_names):
        column = pc.if_else(is_hit, pc.multiply(table[name], factor), table[name])
        table = table.set_column(table.column_names.index(name), name, column)
    return table


@contextmanager
def accepting_models():
    """Whether so small a model validates is chance, and these tests need it in use."""
    with mock.patch("riskbatch.eod.training._objection", return_value=None):
        yield


FILL_DAYS = (day(FIRST + 1), day(LAST - 2))


def loaded(home, table=None, quantity=-20, job=JOB, fill_days=FILL_DAYS):
    quotes_file = save_days(home / "files" / "history.parquet", 0, LAST, table)
    book = save_book(home / "files" / "book.csv", day(FIRST), quantity)
    fills = save_fills(home / "files" / "fills.csv", *fill_days)
    return make(home, quotes_file, book, fills, job=job)


def finished(workspace, **options):
    with accepting_models():
        workspace.train(until=day(TRAINED))
        workspace.run(start=day(FIRST), **options)
    return workspace


@cache
def _template(name):
    with mock.patch.dict(os.environ):
        os.environ.pop("RISKBATCH_DATABASE_URL", None)
        home = scratch() / name
        if name == "empty":
            return make(home, job=JOB).home
        if name == "short":
            workspace = copy("empty", home)
            workspace.load(save_days(home / "files" / "history.csv", 0, 2))
            workspace.run()
        elif name == "trained":
            with accepting_models():
                loaded(home).train(until=day(TRAINED))
        else:
            with accepting_models():
                copy("trained", home).run(start=day(FIRST))
        return home


def copy(name, home):
    """A SQLite workspace of one's own: "empty", "short", or the long one "trained" or "done"."""
    return Workspace(shutil.copytree(_template(name), home))


@cache
def undisturbed():
    """The long history's reports."""
    return reports(Workspace(_template("done")))


def add_to_job(workspace, keys, name="sim"):
    with (workspace.home / "jobs" / f"{name}.toml").open("a") as file:
        file.write(f"\n{keys}\n")


def execute(workspace, statement):
    """SQL on the system of record."""
    with (
        open_workspace(workspace.home, check_schema=False) as opened,
        opened.database.write() as connection,
    ):
        result = connection.execute(text(statement))
        return [tuple(row) for row in result] if result.returns_rows else None


def command(workspace, *arguments):
    return [sys.executable, "-m", "riskbatch", "-C", str(workspace.home), *map(str, arguments)]


def shell(workspace, *arguments):
    return subprocess.run(command(workspace, *arguments), capture_output=True, text=True)
