"""The full study on TXO 2018-20 with a frozen model: against bare inserts, and on two workers."""

import datetime as dt
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.processes import Cost, frozen_workspace, history, riskbatch
from benchmarks.timing import Row, show
from riskbatch.store.schema import Base

ROUNDS = 2


def backfill(prepared: Path, home: Path, workers: int) -> Cost:
    shutil.rmtree(home, ignore_errors=True)
    shutil.copytree(prepared, home)
    return riskbatch("-C", home, "run", "--from", "2018-01-01", "--workers", workers)


def insert_again(
    prepared: Path, done: Path, scratch: Path, *, with_keys: bool
) -> tuple[float, int]:
    """Seconds to `executemany` the rows that a run added, already tuples, and how many they are."""
    target = sqlite3.connect(shutil.copyfile(prepared / "riskbatch.db", scratch))
    source = sqlite3.connect(done / "riskbatch.db")
    seconds, count = 0.0, 0
    with closing(target), closing(source):
        target.executescript("PRAGMA foreign_keys = ON; PRAGMA synchronous = NORMAL")
        source.execute("ATTACH ? AS before", [str(prepared / "riskbatch.db")])
        for table in Base.metadata.sorted_tables:
            name, keys = table.name, ", ".join(column.name for column in table.primary_key)
            is_new = f"({keys}) NOT IN (SELECT {keys} FROM before.{name})"
            added = source.execute(f"SELECT * FROM main.{name} WHERE {is_new}")
            if not with_keys:
                target.execute(f"CREATE TABLE bare_{name} AS SELECT * FROM {name} LIMIT 0")
                name = f"bare_{name}"
            statement = f"INSERT INTO {name} VALUES ({', '.join('?' * len(table.columns))})"
            while rows := added.fetchmany(50_000):
                start = time.perf_counter()
                target.executemany(statement, rows)
                seconds, count = seconds + time.perf_counter() - start, count + len(rows)
        start = time.perf_counter()
        target.commit()
    return seconds + time.perf_counter() - start, count


def measure() -> list[Row]:
    quotes = history("txo_2015_2020.parquet", 1320)
    one, two, keyed, bare = [], [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        prepared, home, copy = (Path(scratch) / name for name in ("prepared", "home", "copy.db"))
        frozen_workspace(prepared, quotes, dt.date(2017, 12, 31))
        for _ in range(ROUNDS):
            two.append(backfill(prepared, home, 2).seconds)
            one.append(backfill(prepared, home, 1).seconds)
            keyed.append(insert_again(prepared, home, copy, with_keys=True))
            bare.append(insert_again(prepared, home, copy, with_keys=False))
    work = f"the full study on {quotes['underlying'][0]} from 2018, whole process"
    seconds, count = min(keyed)
    return [
        Row(work, "executemany, same tables", min(one), seconds, "s", 1 / 3, f"{count:,} rows"),
        Row(work, "executemany, no key or index", min(one), min(bare)[0], "s", 1 / 3),
        Row("that backfill on two workers", "one worker", min(two), min(one), "s", 1.5),
    ]


if __name__ == "__main__":
    show(measure())
