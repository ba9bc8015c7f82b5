"""The workspaces behind docs/results.md, from the real histories under RISKBATCH_TEST_DATA.

python -m benchmarks.results_workspaces FOLDER [spx txo nk225]

For each NAME it makes FOLDER/NAME with no job file, so under the aim `flatten`, and NAME_delta and
NAME_protect. TXO also gets txo_tight, with spreads that are struck anew each day.
"""

import datetime as dt
import shutil
import sys
from pathlib import Path

from benchmarks.processes import real_file, riskbatch
from riskbatch import Workspace

MARKETS = {  # the history, and the first day of its test period
    "spx": ("spx_2003_2012.parquet", dt.date(2008, 1, 1)),
    "txo": ("txo_2015_2020.parquet", dt.date(2018, 1, 1)),
    "nk225": ("nk225_2025_2026.parquet", dt.date(2026, 1, 1)),
}
_SMALL_STUDY = 'hedging = {categories = ["naive"], sweep = false}\n'
_PROTECT = 'orders = {aim = "protect", target_delta_units = 0}\n'
_LIMITS = """
    SELECT book, median(stress_loss_after) / 3 AS stress_loss FROM order_summary
    WHERE account = 'paper' AND book IN ('collars', 'condors', 'strangles') GROUP BY book"""


def run_again(base: Path, name: str, job: str) -> Path:
    """A copy of a market's workspace, with the same models, under another job."""
    home = shutil.copytree(base, base.with_name(f"{base.name}_{name}"))
    (home / "jobs" / f"{base.name.upper()}.toml").write_text(_SMALL_STUDY + job)
    riskbatch("-C", home, "run", "--redo", "--from", MARKETS[base.name][1])
    return home


def begin(home: Path, market: str, books: str) -> None:
    history, first = MARKETS[market]
    riskbatch("init", home)
    riskbatch("-C", home, "load", real_file(history), real_file(books, "books"))
    riskbatch("-C", home, "train", "--until", first - dt.timedelta(1))


def build(home: Path) -> None:
    first = MARKETS[home.name][1]
    begin(home, home.name, f"{home.name}_books.csv.gz")
    riskbatch("-C", home, "run", "--from", first)
    limits = Workspace(run_again(home, "delta", 'orders.aim = "delta"\n')).sql(_LIMITS)
    keys = (f"limits.{it['book']}.stress_loss = {it['stress_loss']}\n" for it in limits.to_pylist())
    run_again(home, "protect", _PROTECT + "".join(keys))
    if home.name == "txo":
        tight = home.with_name("txo_tight")
        begin(tight, "txo", "txo_tight_spreads_2018.csv.gz")
        riskbatch("-C", tight, "run", "--from", first, "--to", "2018-12-31")


if __name__ == "__main__":
    for market in sys.argv[2:] or MARKETS:
        build(Path(sys.argv[1], market))
