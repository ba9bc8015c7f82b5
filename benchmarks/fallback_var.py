"""How often a first day's VaR is breached, if every day of a test period is taken as the first.

python -m benchmarks.fallback_var WORKSPACE...

The workspaces have run with books of calls and puts. No track record adjusts these figures.
"""

import sys
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from benchmarks.results import table
from riskbatch import Workspace
from riskbatch.arrays import Bools, day_number
from riskbatch.eod.context import JobContext
from riskbatch.hedging.instruments import INSTRUMENT, Kind
from riskbatch.hedging.marks import NO_SPREADS, value
from riskbatch.market.closes import Closes
from riskbatch.market.day import fit_market
from riskbatch.risk.implied import implied_scenarios
from riskbatch.risk.measures import tail_risk
from riskbatch.risk.outcomes import scenario_pnl
from riskbatch.workspace.folders import open_workspace

_LINES = """
    SELECT date, book, type, expiry, strike, units, unhedged_pnl
    FROM book_positions p
    JOIN hedge_pnl h ON (h.open_date, h.portfolio) = (p.date, p.book)
    WHERE strategy = 'bs_delta' AND horizon_days = 1 AND expiry > date AND units != 0
      AND book IN ('calendars', 'collars', 'condors', 'flow', 'strangles')
    ORDER BY date"""


def breaches(home: str, context: JobContext) -> Iterator[Bools]:
    """Per day, (books, 2): from the surface alone, and with the index's closes."""
    rows = Workspace(home).sql(_LINES).to_pylist()
    calendar = context.calendar(rows[0]["date"], rows[-1]["date"])
    whole, loaded = context.history(rows[-1]["date"], calendar), {d.date: d for d in context.days()}
    for date, group in groupby(rows, itemgetter("date")):
        lines, history = list(group), whole.until(day_number(date))
        market = fit_market(context.market_inputs(loaded[date], calendar), context.job.market)
        held = np.zeros(len(lines), INSTRUMENT)
        held["kind"] = [Kind.CALL if line["type"] == "call" else Kind.PUT for line in lines]
        held["strike"] = [line["strike"] for line in lines]
        held["expiry"] = [day_number(line["expiry"]) for line in lines]
        held["settles"] = [calendar.settlement_day(day) for day in held["expiry"].tolist()]
        _, first, book = np.unique([line["book"] for line in lines], True, True)
        weights = csr_array(([line["units"] for line in lines], (book, np.arange(len(lines)))))
        sets = {}
        for closes in (Closes(), Closes(history.days, history.levels, history.levels)):
            method, by_horizon = implied_scenarios(market.surface, closes, [1], 1000, market.day)
            sets[method, 1] = by_horizon[1]
        pnl = scenario_pnl(value(held, market, history, NO_SPREADS), weights, market, None, sets)
        yield np.array([[-lines[i]["unhedged_pnl"]] for i in first]) > tail_risk(pnl, 0.99)[0]


def main(homes: list[str]) -> None:
    rates = {}
    for home in homes:
        with open_workspace(Path(home).resolve()) as folders:
            ((name, number),) = folders.underlyings().items()
            found = breaches(home, JobContext(folders, folders.job(name), number))
            rates[name] = np.vstack(list(found)).mean(axis=0)
    table(
        "First day's 99% VaR: breaches",
        ["method", *rates],
        (
            [f"`{method}`", *(f"{rate[i]:.2%}" for rate in rates.values())]
            for i, method in enumerate(("surface_implied", "index_closes"))
        ),
    )


if __name__ == "__main__":
    main(sys.argv[1:])
