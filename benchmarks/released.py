"""What a user waits for on a full SPX chain, against the first release in the same run.

Both have a trained model, earlier nights and a book. This release also has fills and limits.
"""

import datetime as dt
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from benchmarks.large_night import simulated_chain
from benchmarks.processes import (
    RELEASE,
    copy_of,
    dates_of,
    frozen_workspace,
    history,
    install_release,
    prepared,
    real_file,
    riskbatch,
)
from benchmarks.timing import Row, show
from riskbatch.reports.query import query

ROUNDS = 5
N_NIGHTS, N_POSITIONS = 7, 1000
QUERY = "select * from hedge_error_summary"
LIMITS = '[limits."*"]\ndelta_units = 5000\nvega_per_point = 1e5\nvalue_at_risk = 1e7\n'


def chain_files(name: str, folder: Path) -> list[Path]:
    if name == "SPX" and (real := real_file("spx_full_chain_2019")):
        return sorted(real.iterdir())[-N_NIGHTS:]
    files = []
    for i, date in enumerate(np.busday_offset("2030-01-02", np.arange(N_NIGHTS)).tolist()):
        files.append(folder / f"{date}.csv")
        csv.write_csv(simulated_chain(name, date, 1400 + 9 * (i % 3), 14_000), files[-1])
    return files


def lines_of(home: Path, count: int, date: dt.date) -> pa.Table:
    """Options near the money that outlive the benchmark's nights."""
    return query(
        home / "reports.duckdb",
        """SELECT date, 'desk' AS book, underlying, root, type, expiry, strike,
                  (hash(strike, expiry) % 40)::INTEGER * 2 - 41 AS quantity,
                  coalesce(price, ask) AS price
           FROM quotes WHERE date = $1 AND expiry > $1 + 30
           AND coalesce(price, bid) BETWEEN 5 AND 150
           ORDER BY hash(expiry, strike, type, root) LIMIT $2""",
        [date, count],
    )


def build(site: Path | None, home: Path) -> None:
    """Every night but the last, whose quotes wait in the file `night`."""
    command = partial(riskbatch, "-C", home, site=site)
    quotes = history("spx_2003_2012.parquet", 760)
    recent, name = dates_of(quotes)[-756:], quotes["underlying"][0].as_py()
    frozen_workspace(home, quotes.filter(pc.field("date").isin(recent)), recent[-1], site)
    *earlier, last = chain_files(name, home)
    (home / "night").mkdir()
    (home / "night" / last.name).write_bytes(last.read_bytes())
    command("load", *earlier)
    days = "SELECT date FROM markets WHERE date > ? ORDER BY date"
    dates = query(home / "reports.duckdb", days, [recent[-1]])["date"].to_pylist()
    csv.write_csv(lines_of(home, N_POSITIONS, dates[0]).drop_columns("price"), home / "book.csv")
    command("positions", "load", home / "book.csv")
    if site is None:
        csv.write_csv(lines_of(home, 10, dates[-1]), home / "fills.csv")
        command("trades", "load", home / "fills.csv")
        csv.write_csv(lines_of(home, 3, dates[-1]).drop_columns("date"), home / "idea.csv")
        with (home / "jobs" / f"{name}.toml").open("a") as job:
            job.write(LIMITS)
    command("run", "--from", dates[0])


def evening(stored: Path, site: Path | None) -> dict[str, float]:
    with copy_of(stored) as home:

        def seconds(*arguments: object) -> float:
            return riskbatch("-C", home, *arguments, site=site).seconds

        times = {
            "night": seconds("load", home / "night") + seconds("run"),
            "status": seconds("status"),
            "hedges": seconds("hedges"),
            "sql": seconds("sql", QUERY),
        }
        if site is None:
            times["orders"] = seconds("orders")
            times["what-if"] = seconds("risk", "--with", home / "idea.csv")
    return times


def measure() -> list[Row]:
    ours, theirs = defaultdict(list), defaultdict(list)
    with ExitStack() as stack:
        site = stack.enter_context(prepared(RELEASE, install_release))
        new = stack.enter_context(prepared("full_chain", partial(build, None)))
        old = stack.enter_context(prepared(f"full_chain_{RELEASE}", partial(build, site)))
        riskbatch("init", new)  # a kept workspace's reports may have an older layout
        for _ in range(ROUNDS):
            for times, found in ((ours, evening(new, None)), (theirs, evening(old, site))):
                for work, seconds in found.items():
                    times[work].append(seconds)
    comparisons = (
        ("a night on a full chain, load then run", "night", "night", 0.65),
        ("status", "status", "status", 0.5),
        ("hedges", "hedges", "hedges", 0.5),
        ("orders", "orders", "hedges", 0.5),
        ("sql", "sql", "sql", 0.5),
        ("risk --with", "what-if", "night", 0.5),
    )
    return [
        Row(work, f"{other} at {RELEASE}", min(ours[own]), min(theirs[other]), "s", 1 / share)
        for work, own, other, share in comparisons
    ]


if __name__ == "__main__":
    show(measure())
