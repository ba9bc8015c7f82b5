"""The search of the aim protect against the exact integer optimum, and `orders --level`."""

import time
from functools import partial
from unittest import mock

import numpy as np
from pyarrow import csv
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.processes import copy_of, prepared, riskbatch
from benchmarks.released import ROUNDS, build
from benchmarks.timing import Row, show
from riskbatch import Workspace
from riskbatch.arrays import Floats
from riskbatch.desk.orders import protect
from riskbatch.desk.orders.cover import Cover
from riskbatch.desk.orders.cover_search import cheapest

N_BOOKS = 24
_SHORT_OPTIONS = """
    SELECT date, $1 AS book, underlying, root, type, expiry, strike,
           -1 - (hash(strike, $1) % $2)::INTEGER AS quantity
    FROM quotes JOIN (SELECT date, level FROM markets) USING (date)
    WHERE date = (SELECT max(date) FROM quotes) AND expiry - date BETWEEN 20 AND 120 AND bid > 2
      AND (strike > level) = (type = 'call') AND abs(strike / level - 1) < 0.1
    ORDER BY hash(expiry, strike, type, root, $1) LIMIT 4"""


def exact(cover: Cover, at_most: float) -> Floats:
    """By branch and bound on every candidate. Nothing is held, and the optimum costs `at_most`.

    The columns are x, the size of the futures' trade, a switch per option, and each need's excess.
    """
    n, (base, slopes, owners) = len(cover.held), cover.rows
    each, most = (cover.holding + cover.buying)[1:], [need.most for need in cover.needs]
    largest = np.minimum(cover.high[1:], np.floor(at_most / each))
    unit = np.eye(2 * n + len(most))
    x, size, switches, excess = unit[:n], unit[n], unit[n + 1 : 2 * n], unit[2 * n :]
    rows = (slopes @ x - excess[owners], x[1:] - largest[:, None] * switches, x[0] - size)
    limits = (-base, np.zeros(n - 1), 0, 0, cover.max_options)
    costs = (0, each, cover.buying[0], np.full(n - 1, cover.order_charge))
    found = milp(
        np.hstack((*costs, [need.price for need in cover.needs])),
        integrality=np.arange(len(unit)) < 2 * n,
        bounds=Bounds(
            np.append(cover.low[0], np.zeros(len(unit) - 1)),
            np.hstack((cover.high[0], largest, np.inf, np.ones(n - 1), most)),
        ),
        constraints=LinearConstraint(
            np.vstack((*rows, -x[0] - size, switches.sum(axis=0))), ub=np.hstack(limits)
        ),
    )
    return np.round(found.x[:n])


def _covers(workspace: Workspace) -> list[Cover]:
    """Of made-up books of four short options, small and large, at a third of their stress loss."""
    for i in range(N_BOOKS):
        book = workspace.sql(_SHORT_OPTIONS, [f"short{i}", (2, 10, 60)[i % 3]])
        csv.write_csv(book, workspace.home / f"short{i}.csv")
    workspace.load_positions(*workspace.home.glob("short*.csv"))
    (job,) = (workspace.home / "jobs").glob("*.toml")
    keys = job.read_text().partition("[limits")[0] + "[orders]\npaper_account = false\n"
    job.write_text(keys + 'aim = "none"\n')
    workspace.run()
    losses = workspace.sql("SELECT book, stress_loss FROM book_summary WHERE book LIKE 'short%'")
    keys += 'aim = "protect"\ntarget_delta_units = 0\n'
    for row in losses.to_pylist():
        keys += f"[limits.{row['book']}]\nstress_loss = {row['stress_loss'] / 3}\n"
    job.write_text(keys)
    with mock.patch.object(protect, "cheapest", wraps=cheapest) as search:
        workspace.run()
    return [call.args[0] for call in search.call_args_list]


def _against_the_optimum(covers: list[Cover]) -> Row:
    gaps, seconds = [], np.zeros(2)
    for cover in covers:
        start = time.perf_counter()
        if (x := cheapest(cover)) is None:
            continue
        between = time.perf_counter()
        best = exact(cover, cover.cost(x))
        seconds += between - start, time.perf_counter() - between
        gaps.append(cover.cost(x) / cover.cost(best) - 1)
    note = (
        f"on {len(gaps)} of {len(covers)} problems that it solved, {np.mean(gaps):.2%} dearer on "
        f"average (target 2%), and {max(gaps):.1%} at worst"
    )
    ours, theirs = 1000 * seconds / len(gaps)
    return Row("protect's search on a full chain", "SciPy's milp", ours, theirs, "ms", 1, note)


def measure() -> list[Row]:
    nights, mornings = [], []
    with prepared("full_chain", partial(build, None)) as stored:
        for _ in range(ROUNDS):
            with copy_of(stored) as home:
                command = partial(riskbatch, "-C", home)
                nights.append(command("load", home / "night").seconds + command("run").seconds)
                levels = Workspace(home).sql("SELECT arg_max(level, date) AS level FROM markets")
                level = 0.99 * levels["level"][0].as_py()
                mornings.append(command("orders", "--level", level).seconds)
        with copy_of(stored) as home:
            (workspace := Workspace(home)).load(home / "night")
            workspace.run()
            covers = _covers(workspace)
    morning = Row("orders --level, 1,000 lines", "a night", min(mornings), min(nights), "s", 2)
    return [_against_the_optimum(covers), morning]


if __name__ == "__main__":
    show(measure())
