"""Made-up books on real chains of SPX, in a browser."""

import csv
import gzip
import random

import pytest

from riskbatch import RiskbatchError
from tests.ledger.desk import CASES, JOB
from tests.reports.page.browser import assert_readable, measure
from tests.reports.page.reading import account, words, written
from tests.workspaces import make

DAYS = "2026-07-22", "2026-07-24"
LIMITS = """
orders.books.income.aim = "protect"
limits.income = {stress_loss = 900_000, margin = 1_500_000, delta_units = 600}
limits.maker = {stress_loss = 50_000_000, vega_per_point = 1_000_000}
"""
INCOME = {"SPX260821P07200000": -20, "SPX260821C07800000": -20, "SPX260918P06500000": 12}


def test_three_accounts_can_be_read_on_a_phone_and_mailed(real_data, tmp_path):
    chains = [real_data / "history" / "spx_spy_2026" / f"SPX_{date}.csv.gz" for date in DAYS]
    with gzip.open(chains[0], "rt") as file:
        listed = [r["option"] for r in csv.DictReader(file) if 6000 < float(r["strike"]) < 8500]
    chance = random.Random(0)
    books = {
        "income": INCOME,
        "maker": {name: chance.choice((-70, -20, 30, 60)) for name in chance.sample(listed, 1000)},
    }
    positions = tmp_path / "positions.csv"
    positions.write_text(
        "date,book,symbol,quantity\n"
        + "".join(f"{DAYS[0]},{b},{name},{n}\n" for b in books for name, n in books[b].items())
    )
    workspace = make(
        tmp_path / "ws", *chains, positions, *CASES.glob("account/*"), job=JOB + LIMITS
    )
    workspace.run()
    with pytest.raises(RiskbatchError, match="Individual") as withheld:
        workspace.orders()
    orders, pages = withheld.value.orders.to_pylist(), written(workspace)

    assert {order["book"] for order in orders} == set(books)
    assert pages.desk.index(">maker<") < pages.desk.index(">Individual")  # which has no orders
    assert len(pages.desk.encode()) < 250_000
    assert "ACME +2,000 500,000" in words(account(pages.desk, "Individual ...033"))
    assert_readable(measure(pages, tmp_path), orders)
