"""What a user waits for on a full SPX chain, against the last release in the same run.

Both have a trained model, earlier nights, a book, fills and limits.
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
NIGHT = "a night on a full chain, load then run"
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

        return {
            NIGHT: seconds("load", home / "night") + seconds("run"),
            "status": seconds("status"),
            "hedges": seconds("hedges"),
            "orders": seconds("orders"),
            "sql": seconds("sql", QUERY),
            "risk --with": seconds("risk", "--with", home / "idea.csv"),
        }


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
    best = {work: (min(ours[work]), min(theirs[work])) for work in ours}
    # A night may take 15% longer than before, and another command half a second.
    return [
        Row(work, RELEASE, new, old, "s", 1 / 1.15 if work == NIGHT else old / (old + 0.5))
        for work, (new, old) in best.items()
    ]


if __name__ == "__main__":
    show(measure())
