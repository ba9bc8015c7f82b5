"""Figures that a plausible slip would change without any other test's noticing."""

import datetime as dt
from dataclasses import replace
from itertools import accumulate, groupby

import numpy as np
import pytest

from tests import workspaces as ws
from tests.desk.orders.desk import STRANGLE, measured
from tests.workspaces import day, rows

pytestmark = pytest.mark.usefixtures("no_page")
JOB = (
    'underlying = "SIM"\nhedging = {categories = ["naive"], sweep = false}\nrisk.scenarios = 100\n'
)


def test_the_headline_var_is_the_largest_methods_at_the_highest_level_and_shortest_horizon():
    sizes = {
        ("market_model", 1): 30,
        ("filtered_historical", 1): 40,
        ("index_closes", 1): 20,
        ("market_model", 5): 60,
    }
    book, pnl = measured(STRANGLE), np.outer(list(sizes.values()), np.linspace(-1, 1, 999))
    conditions = replace(book.conditions, var_scenarios=dict.fromkeys(sizes))
    headline = replace(book, conditions=conditions, risks={"outcomes": pnl[None]}).headline
    assert headline.series[2:] == ("filtered_historical", 0.99, 1)
    assert headline.value_at_risk == pytest.approx(0.98 * 40, rel=0.01)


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
