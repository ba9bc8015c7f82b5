"""The demo: a seller of strangles on a simulated market, through to orders, fills and a morning.

The book is small until the last two days, on each of which it sells more than its stress limit
allows. The wings that the first night orders are filled; those of the second are left to send.
"""

import datetime as dt
import logging
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from riskbatch.arrays import to_date
from riskbatch.errors import RiskbatchError
from riskbatch.loading.load import load
from riskbatch.market.synthetic import simulate_quotes
from riskbatch.operations import commands
from riskbatch.operations.db.upkeep import upgrade
from riskbatch.reports.orders import read_orders
from riskbatch.workspace.folders import create, open_workspace, sqlite_url

log = logging.getLogger(__name__)

UNDERLYING, BOOK = "SIMULATED", "sample"
_FIRST_DAY = dt.date(2024, 1, 2)
_TRAINING_DAYS, _CRASH_DAY, _N_DAYS = 261, 310, 371
_ROLL_DAYS = 21  # trading days between the book's snapshots
_STRIKES = {"put": 0.92, "call": 1.06}  # over the spot
_SHORTEST_SALE = dt.timedelta(35)  # so that no line expires between two rolls
# The strangles sold in the first expiry beyond that, and in the second.
_USUAL_SIZES, _EVE_SIZES, _LAST_DAY_SALE = (25, 25), (45, 45), (0, 60)

Row = dict[str, Any]


def build(home: Path) -> None:
    """The demo may be run again in its own folder, but never mixes into anything else.

    A job, a book or fills that are there already stay, so that they still fit together.
    """
    if home.exists() and any(home.iterdir()) and not (home / "jobs" / "demo.toml").exists():
        raise RiskbatchError(f"{home} is not empty; name a new folder for the demo.")
    log.info("Simulating a market of %d days in %s.", _N_DAYS, home)
    files, url = _write_inputs(home), sqlite_url(home)
    if (home / "reports.duckdb").exists():  # an earlier release may have made it
        log.info("%s", upgrade(home, url))
    create(home, url)
    last_training_day, eve = _day(_TRAINING_DAYS - 1), _day(_N_DAYS - 2)
    with open_workspace(home, url) as workspace:
        for loaded in load(workspace, files):
            log.info("%s", loaded)
        for trained in commands.train(workspace, UNDERLYING, last_training_day, force=False):
            log.info("%s", trained.message)
        for report in commands.run(workspace, UNDERLYING, _day(_TRAINING_DAYS), eve):
            log.info("%s", report)
        for loaded in load(workspace, _write_fills(home, eve, files[0])):
            log.info("%s", loaded)
        for report in commands.run(workspace, UNDERLYING):
            log.info("%s", report)


def _day(number: int) -> dt.date:
    return to_date(np.busday_offset(_FIRST_DAY, number).astype(int))


def _chain(quotes: Path, date: dt.date) -> list[Row]:
    return list(parquet.read_table(quotes, filters=[("date", "=", date)]).to_pylist())


def _short_strangles(chain: list[Row], sizes: tuple[int, int]) -> list[Row]:
    """Lines of the book, in the listed options nearest to the wanted strikes."""
    date, spot = chain[0]["date"], chain[0]["spot"]
    expiries = sorted({q["expiry"] for q in chain if q["expiry"] > date + _SHORTEST_SALE})
    lines = []
    for expiry, size in zip(expiries, sizes, strict=False):
        listed = [quote["strike"] for quote in chain if quote["expiry"] == expiry]
        for kind, share in _STRIKES.items():
            strike = min(listed, key=lambda strike: abs(strike - share * spot))
            terms = {"type": kind, "expiry": expiry, "strike": strike, "quantity": -size}
            lines.append({"date": date, "book": BOOK, "underlying": UNDERLYING, **terms})
    return [line for line in lines if line["quantity"]]


def _write_inputs(home: Path) -> list[Path]:
    (home / "jobs").mkdir(parents=True, exist_ok=True)
    job = home / "jobs" / "demo.toml"
    if not job.exists():
        job.write_bytes((resources.files("riskbatch.jobs") / "demo.toml").read_bytes())
    quotes, book = home / "simulated_quotes.parquet", home / "simulated_book.csv"
    columns = simulate_quotes(_FIRST_DAY, _N_DAYS, crash_day=_CRASH_DAY)
    columns["underlying"] = np.full(len(columns["date"]), UNDERLYING)
    parquet.write_table(pa.table(columns), quotes)
    if not book.exists():
        rolls = range(_TRAINING_DAYS, _N_DAYS - 2, _ROLL_DAYS)
        snapshots = dict.fromkeys(rolls, _USUAL_SIZES) | {_N_DAYS - 2: _EVE_SIZES}
        lines = [
            line
            for day, sizes in snapshots.items()
            for line in _short_strangles(_chain(quotes, _day(day)), sizes)
        ]
        csv.write_csv(pa.Table.from_pylist(lines), book)
    return [quotes, book]


def _write_fills(home: Path, eve: dt.date, quotes: Path) -> list[Path]:
    """The broker's file of the last day: the eve's orders and a new sale, at the closing mids."""
    path = home / "simulated_fills.csv"
    if path.exists():
        return [path]
    orders = read_orders(home / "reports.duckdb", UNDERLYING, BOOK, eve)[0].orders
    if not orders:
        return []
    date = _day(_N_DAYS - 1)
    before, after = _chain(quotes, eve), _chain(quotes, date)
    mids = {(q["type"], q["expiry"], q["strike"]): (q["bid"] + q["ask"]) / 2 for q in after}
    growth = after[0]["spot"] / before[0]["spot"]
    sales = [
        line | {"root": UNDERLYING, "role": "own"}
        for line in _short_strangles(after, _LAST_DAY_SALE)
    ]
    terms = ("book", "underlying", "root", "type", "expiry", "strike", "quantity", "role")
    fills = []
    for trade in (*orders, *sales):
        series = trade["type"], trade["expiry"], trade["strike"]
        if trade["type"] == "future":
            price = trade["price"] * growth
        else:  # the farthest strikes are not quoted every day
            price = mids[series] if series in mids else trade["limit_price"]
        fill = {term: trade[term] for term in terms}
        fills.append({"date": date, **fill, "price": round(price, 2)})
    csv.write_csv(pa.Table.from_pylist(fills), path)
    return [path]
