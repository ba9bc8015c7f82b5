"""What the desk's figures and orders for 10,000 lines add to a night on a full chain."""

from functools import partial
from unittest import mock

from pyarrow import csv

from benchmarks.processes import copy_of, prepared
from benchmarks.released import build
from benchmarks.timing import Row, best_seconds, show
from riskbatch import Workspace
from riskbatch.eod import day_runner

_BOOK = """
    SELECT date, 'desk' AS book, underlying, root, type, expiry, strike,
           (hash(strike, expiry, type) % 40)::INTEGER * 2 - 39 AS quantity
    FROM quotes WHERE date = (SELECT max(date) FROM quotes) AND expiry > date
    ORDER BY hash(expiry, strike, type, root) LIMIT 10000"""


def measure() -> list[Row]:
    """The step is called again on a night's inputs. It serves the book and its paper account."""
    with prepared("full_chain", partial(build, None)) as stored, copy_of(stored) as home:
        workspace = Workspace(home)
        workspace.load(home / "night")
        csv.write_csv(book := workspace.sql(_BOOK), home / "large.csv")
        workspace.load_positions(home / "large.csv")
        with mock.patch.object(day_runner, "desk_night", wraps=day_runner.desk_night) as step:
            workspace.run()
    (seconds,) = best_seconds(lambda: day_runner.desk_night(*step.call_args.args))
    return [Row(f"figures and orders for {book.num_rows:,} lines", "an aim", seconds, 1, "s", 1)]


if __name__ == "__main__":
    show(measure())
