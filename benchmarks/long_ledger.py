"""A day's simulated statement loaded onto 100,000 stored fills, against the same onto 1,000."""

import datetime as dt
import random
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.processes import copy_of, prepared, riskbatch
from benchmarks.timing import Row, show
from riskbatch import Workspace

_TODAY, _A_DAY, _ROUNDS = dt.date(2025, 6, 3), 200, 5
_HEADING = "date,book,underlying,root,type,expiry,strike,quantity,price,fees,trade_id,event\n"


def _statement(days_back: int) -> str:
    """It cancels one fill of the day before on every fifth day, today among them."""
    lines = _fills(days_back)
    if days_back % 5 == 0:
        cells = _fills(days_back + 1)[0].split(",")
        cells[0], cells[7], cells[-1] = lines[0][:10], str(-int(cells[7])), "cancel"
        lines.append(",".join(cells))
    return "".join(f"{line}\n" for line in lines)


def _fills(days_back: int) -> list[str]:
    rng, date = random.Random(days_back), np.busday_offset(_TODAY, -days_back)
    expiry = np.busday_offset(date, 8, weekmask="Fri", roll="forward")
    return [
        f"{date},desk,SPX,SPXW,{rng.choice(('call', 'put'))},{expiry},"
        f"{rng.randrange(4500, 5500, 50)},{rng.choice((-5, -1, 1, 5))},"
        f"{rng.randrange(1000, 9000) / 100},0.65,{date}-{number},"
        for number in range(_A_DAY)
    ]


def _build(n_fills: int, home: Path) -> None:
    """One file a day, as a desk gets them."""
    workspace, files = Workspace.init(home), []
    for days_back in range(n_fills // _A_DAY, 0, -1):
        files.append(home / f"fills_{np.busday_offset(_TODAY, -days_back)}.csv")
        files[-1].write_text(_HEADING + _statement(days_back))
    workspace.load_trades(*files)
    (home / "today.csv").write_text(_HEADING + _statement(0))


def _as_command(home: Path) -> float:
    return riskbatch("-C", home, "trades", "load", home / "today.csv").seconds


def _in_process(home: Path) -> float:
    start = time.perf_counter()
    Workspace(home).load_trades(home / "today.csv")
    return time.perf_counter() - start


def measure() -> list[Row]:
    """Publishing is included."""
    rows = []
    with (
        prepared("ledger_100000", partial(_build, 100_000)) as long,
        prepared("ledger_1000", partial(_build, 1000)) as short,
    ):
        for way, load in (("the command", _as_command), ("in Python", _in_process)):
            best = [float("inf")] * 2
            for _ in range(_ROUNDS):
                for i, stored in enumerate((long, short)):
                    with copy_of(stored) as home:
                        best[i] = min(best[i], load(home))
            work = f"load {_A_DAY} fills onto 100,000, {way}"
            rows.append(Row(work, "onto 1,000", *best, "s", 1 / 1.5))
    return rows


if __name__ == "__main__":
    show(measure())
