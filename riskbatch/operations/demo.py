"""The demo: a simulated market and a sample book, through to orders, fills and a morning."""

import datetime as dt
import logging
from importlib import resources
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from riskbatch.arrays import to_date
from riskbatch.errors import RiskbatchError
from riskbatch.loading.load import load
from riskbatch.market.synthetic import simulate_quotes
from riskbatch.operations import commands
from riskbatch.reports.orders import read_orders
from riskbatch.workspace.folders import create, open_workspace, sqlite_url

log = logging.getLogger(__name__)

UNDERLYING = "SIMULATED"
_FIRST_DAY = dt.date(2024, 1, 2)
_TRAINING_DAYS, _CRASH_DAY, _N_DAYS = 261, 310, 371
# Type, months to expiry, strike and barrier over the spot, and contracts.
_BOOK = (
    ("call", 2, 1.00, None, -40),
    ("put", 2, 0.95, None, -60),
    ("call", 5, 1.05, None, 30),
    ("put", 5, 0.90, None, -50),
    ("call", 11, 1.00, None, -25),
    ("put", 11, 0.80, None, 40),
    ("put", 23, 0.50, None, -20),
    ("binary_call", 5, 1.00, None, 500),
    ("down_and_out_call", 8, 1.00, 0.92, 15),
    ("down_and_in_call", 8, 0.95, 0.70, -15),
    ("underlying", 0, 0.0, None, 120),
)


def build(home: Path) -> None:
    """The demo may be run again in its own folder, but never mixes into anything else."""
    if home.exists() and any(home.iterdir()) and not (home / "jobs" / "demo.toml").exists():
        raise RiskbatchError(f"{home} is not empty; name a new folder for the demo.")
    log.info("Simulating a market of %d days in %s.", _N_DAYS, home)
    files, url = _write_inputs(home), sqlite_url(home)
    create(home, url)
    last_training_day, eve = _day(_TRAINING_DAYS - 1), _day(_N_DAYS - 2)
    with open_workspace(home, url) as workspace:
        for loaded in load(workspace, files):
            log.info("%s", loaded)
        for trained in commands.train(workspace, UNDERLYING, last_training_day, force=False):
            log.info("%s", trained.message)
        for report in commands.run(workspace, UNDERLYING, _day(_TRAINING_DAYS), eve):
            log.info("%s", report)
        for loaded in load(workspace, _fill(home, eve, files[0])):
            log.info("%s", loaded)
        for report in commands.run(workspace, UNDERLYING):
            log.info("%s", report)


def _day(number: int) -> dt.date:
    return to_date(np.busday_offset(_FIRST_DAY, number).astype(int))


def _fill(home: Path, eve: dt.date, quotes: Path) -> list[Path]:
    """The broker's file: the last night's orders, filled at the next close."""
    orders = read_orders(home / "reports.duckdb", UNDERLYING, "sample", eve)[0].orders
    date, path = _day(_N_DAYS - 1), home / "simulated_fills.csv"
    before, after = (parquet.read_table(quotes, filters=[("date", "=", d)]) for d in (eve, date))
    prices = {
        (q["type"], q["expiry"], q["strike"]): (q["bid"] + q["ask"]) / 2 for q in after.to_pylist()
    }
    growth = after["spot"][0].as_py() / before["spot"][0].as_py()
    terms = ("book", "underlying", "root", "type", "expiry", "strike", "quantity", "role")
    fills = []
    for order in orders:
        series = order["type"], order["expiry"], order["strike"]
        price = round(prices[series] if order["strike"] else order["price"] * growth, 2)
        fills.append({"date": date, **{term: order[term] for term in terms}, "price": price})
    if fills and not path.exists():
        csv.write_csv(pa.Table.from_pylist(fills), path)
    return [path] * path.exists()


def _write_inputs(home: Path) -> list[Path]:
    (home / "jobs").mkdir(parents=True, exist_ok=True)
    job = home / "jobs" / "demo.toml"
    if not job.exists():
        job.write_bytes((resources.files("riskbatch.jobs") / "demo.toml").read_bytes())
    quotes = simulate_quotes(_FIRST_DAY, _N_DAYS, crash_day=_CRASH_DAY)
    quotes["underlying"] = np.full(len(quotes["date"]), UNDERLYING)
    files = [home / "simulated_quotes.parquet", home / "simulated_book.csv"]
    parquet.write_table(pa.table(quotes), files[0])
    rows = []
    for day in (_TRAINING_DAYS, _N_DAYS - 15):  # the desk rolls its book once
        date = np.busday_offset(_FIRST_DAY, day)
        is_today = quotes["date"] == date
        spot, expiries = quotes["spot"][is_today][0], np.unique(quotes["expiry"][is_today])
        for kind, months, strike, barrier, quantity in _BOOK:
            expiry = expiries[np.abs((expiries - date).astype(int) - 30.4 * months).argmin()]
            rows.append(
                {
                    "date": date.item(),
                    "book": "sample",
                    "underlying": UNDERLYING,
                    "type": kind,
                    "expiry": expiry.item() if strike else None,
                    "strike": round(spot * strike, -2) or None,
                    "barrier": barrier and round(spot * barrier, -1),
                    "quantity": quantity,
                }
            )
    csv.write_csv(pa.Table.from_pylist(rows), files[1])
    return files
