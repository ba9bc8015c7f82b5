"""Half a year of TXO with books and the default job: against the release before, and on workers."""

import datetime as dt
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.processes import (
    RELEASE,
    copy_of,
    frozen_workspace,
    history,
    install_release,
    load,
    prepared,
    real_file,
    riskbatch,
)
from benchmarks.timing import Row, show

ROUNDS = 3
FIRST, LAST = dt.date(2018, 1, 1), dt.date(2018, 6, 30)


def books(copies: int) -> pa.Table:
    """The five made-up books, and copies of them under other names and in other sizes."""
    path = real_file("txo_books.csv.gz", "books")
    if path is None:
        raise SystemExit("This benchmark needs TXO's quotes and books under RISKBATCH_TEST_DATA.")
    five, tables = csv.read_csv(path).filter(pc.field("date") <= LAST), []
    for copy in range(1, copies + 1):
        names = pc.binary_join_element_wise(five["book"], str(copy), "_")
        rest = five.drop_columns(["book", "quantity"]).append_column("book", names)
        tables.append(rest.append_column("quantity", pc.multiply(five["quantity"], copy)))
    return pa.concat_tables(tables)


def build(copies: int, site: Path | None, home: Path) -> None:
    quotes = history("txo_2015_2020.parquet", 0).filter(pc.field("date") <= LAST)
    frozen_workspace(home, quotes, FIRST - dt.timedelta(1), site)
    load(home, books(copies), site)


def measure() -> list[Row]:
    times = defaultdict(list)
    with ExitStack() as stack:
        site = stack.enter_context(prepared(RELEASE, install_release))
        old = stack.enter_context(prepared(f"five_books_{RELEASE}", partial(build, 1, site)))
        five = stack.enter_context(prepared("five_books", partial(build, 1, None)))
        ten = stack.enter_context(prepared("ten_books", partial(build, 2, None)))
        for kept in (five, ten):
            riskbatch("init", kept)  # its reports may have an older layout
        runs = {"old": (old, 1, site), "five": (five, 1, None)}
        runs |= {"ten": (ten, 1, None), "shared": (ten, 2, None)}
        for name, (stored, workers, release) in [*runs.items()] * ROUNDS:
            with copy_of(stored) as home:
                options = "--from", FIRST, "--workers", workers
                times[name].append(riskbatch("-C", home, "run", *options, site=release).seconds)
    best = {name: min(seconds) for name, seconds in times.items()}
    return [
        Row("half a year of TXO, five books", RELEASE, best["five"], best["old"], "s", 1 / 0.6),
        Row("with ten books, on two workers", "one worker", best["shared"], best["ten"], "s", 1.5),
    ]


if __name__ == "__main__":
    show(measure())
