"""Figures that a plausible slip would change without any other test's noticing."""

import datetime as dt
from itertools import accumulate, groupby

import numpy as np
import pytest

from riskbatch.eod.books.risk import headlines
from riskbatch.risk.calibration import Forecasts
from tests import workspaces as ws
from tests.workspaces import day, rows

pytestmark = pytest.mark.usefixtures("no_page")
JOB = (
    'underlying = "SIM"\nhedging = {categories = ["naive"], sweep = false}\nrisk.scenarios = 100\n'
)


def test_the_headline_var_is_the_largest_methods_at_the_highest_level_and_shortest_horizon():
    figures = {
        ("unhedged", "market_model", 0.99, 1): 30.0,
        ("unhedged", "filtered_historical", 0.99, 1): 40.0,
        ("unhedged", "index_closes", 0.99, 1): 20.0,
        ("unhedged", "market_model", 0.95, 1): 50.0,
        ("unhedged", "market_model", 0.99, 5): 60.0,
        ("bs_delta", "market_model", 0.99, 1): 70.0,
    }
    series = [["desk", *terms] for terms in figures]
    forecasts = Forecasts(series, np.outer(list(figures.values()), [1.0, 1.2, 1.0]))
    headline = headlines(forecasts)["desk"]
    assert (headline.series.method, headline.value_at_risk) == ("filtered_historical", 40)


def test_the_month_to_date_begins_anew_and_the_year_to_date_goes_on(tmp_path):
    quotes = ws.save(ws.between(ws.quotes(25), 19, 24), tmp_path / "quotes.csv")
    workspace = ws.make(tmp_path / "ws", quotes, ws.save_book(tmp_path / "b.csv", day(19)), job=JOB)
    workspace.run()
    days = rows(workspace, "FROM book_pnl ORDER BY date")
    assert days[2]["date"] < dt.date(2023, 2, 1) <= days[3]["date"] and days[2]["month_to_date"]
    months = groupby(days, lambda row: row["date"].month)
    by_month = [total for _, own in months for total in accumulate(row["pnl"] for row in own)]
    assert [row["month_to_date"] for row in days] == pytest.approx(by_month)
    assert [row["year_to_date"] for row in days] == pytest.approx(
        [*accumulate(r["pnl"] for r in days)]
    )
