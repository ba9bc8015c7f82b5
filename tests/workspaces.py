"""Small simulated workspaces, and the comparison of two workspaces' reports."""

import atexit
import datetime as dt
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from riskbatch import Workspace
from riskbatch.market.synthetic import simulate_quotes

FIRST_DAY = dt.date(2023, 1, 2)
# Small enough to be quick, yet it trains, retrains and measures VaR both ways from day 101.
JOB = """
underlying = "SIM"
multiplier = 10
[model]
min_days = 60
retrain = "monthly"
max_epochs = 30
[hedging]
categories = ["naive", "strangle", "vix"]
[risk]
scenarios = 200
"""
# Every view whose rows follow from the inputs alone, and not from when or how they were loaded.
RESULT_VIEWS = {
    "forwards": "*",
    "option_greeks": "*",
    "factors": "*",
    "heston_parameters": "*",
    "hedge_positions": "*",
    "hedge_pnl": "*",
    "hedge_error_ewma": "*",
    "hedge_error_summary": "*",
    "hedge_error_by_tenor": "*",
    "hedge_trades": "*",
    "hedge_exposures": "*",
    "strategy_weights": "*",
    "strategy_significance": "*",
    "book_summary": "* EXCLUDE (file_id)",
    "book_positions": "*",
    "pnl_explain": "*",
    "var_forecasts": "*",
    "var_backtest": "*",
    "stress_tests": "*",
    "orders": "*",
    "order_summary": "*",
    "paper_hedges": "*",
    "book_pnl": "*",
    "stress_grid": "*",
    "pnl_profile": "*",
    "expiry_ladder": "*",
}


def day(number):
    """The simulated market's trading day of that number, from 0."""
    return np.busday_offset(FIRST_DAY, number).item()


def quotes(n_days, underlying="SIM", **options):
    columns = simulate_quotes(FIRST_DAY, n_days, **{"longest_months": 9, **options})
    return pa.table({**columns, "underlying": np.full(len(columns["date"]), underlying)})


def between(table, first, last):
    """The rows of the trading days first to last, inclusive."""
    return table.filter((pc.field("date") >= day(first)) & (pc.field("date") <= day(last)))


def save(table, path):
    csv.write_csv(table, path)
    return path


def save_book(path, date, quantity=-20):
    path.write_text(
        "date,book,underlying,type,expiry,strike,quantity,barrier\n"
        f"{date},desk,SIM,call,2023-09-15,4000,{quantity},\n"
        f"{date},desk,SIM,put,2023-06-16,3700,15,\n"
        f"{date},desk,SIM,binary_call,2023-09-15,4100,100,\n"
        f"{date},desk,SIM,down_and_out_call,2023-09-15,4000,5,3000\n"
        f"{date},desk,SIM,underlying,,,30,\n"
    )
    return path


def save_fills(path, *dates, price=150):
    """On each date: a hedge in the underlying, and an option for `desk` and for a book of fills."""
    lines = (
        f"{date},{book},SIM,{line}\n"
        for date in dates
        for book, line in (
            ("desk", "underlying,,,7,4000,0.5,hedge"),
            ("desk", f"call,2023-09-15,4200,3,{price},2,hedge"),
            ("traded", f"put,2023-08-18,3900,-4,{price},1,"),
        )
    )
    path.write_text(
        "date,book,underlying,type,expiry,strike,quantity,price,fees,role\n" + "".join(lines)
    )
    return path


@cache
def scratch():
    folder = Path(tempfile.mkdtemp(prefix="riskbatch-tests-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def _new():
    return Workspace.init(scratch() / "new").home


def make(home, *files, job=JOB):
    if "RISKBATCH_DATABASE_URL" in os.environ or Path(home, "riskbatch.db").exists():
        workspace = Workspace.init(home)
    else:  # a copy is much quicker than the migrations and the views
        workspace = Workspace(shutil.copytree(_new(), home, dirs_exist_ok=True))
    if job:
        (workspace.home / "jobs" / "sim.toml").write_text(job)
    if files:
        workspace.load(*files)
    return workspace


def rows(workspace, query, *parameters):
    return workspace.sql(query, parameters).to_pylist()


def value(workspace, query, *parameters):
    (row,) = rows(workspace, query, *parameters)
    (only,) = row.values()
    return only


def reports(workspace):
    """Every result view, sorted, for `assert_same`."""
    return {
        view: workspace.sql(f"SELECT {columns} FROM {view} ORDER BY ALL")
        for view, columns in RESULT_VIEWS.items()
    }


def assert_same(ours, theirs):
    """Two `reports` agree: stored figures to the last bit, and sums of them to rounding."""
    assert ours["hedge_pnl"].num_rows
    for view, table in ours.items():
        assert table.num_rows == theirs[view].num_rows, view
        is_sum = view.startswith(("hedge_error_summary", "hedge_error_by", "strategy_sig"))
        for name in table.column_names:
            left, right = table[name], theirs[view][name]
            if is_sum and pa.types.is_floating(left.type):
                np.testing.assert_allclose(left, right, rtol=1e-11, err_msg=f"{view}.{name}")
            else:
                assert left.equals(right), f"{view}.{name}"
