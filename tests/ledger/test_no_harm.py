"""Over random histories and over real days: no order invents, or repeats, a position."""

import csv
import io
import random
from collections import Counter

import pytest
from typer.testing import CliRunner

from riskbatch.cli.app import app
from tests.ledger.desk import CASES, FILLS, FIRST, JOB, LAST, SECOND, fills_of, write
from tests.workspaces import make, rows

pytestmark = pytest.mark.usefixtures("no_page")
CONTRACTS = (
    "SPXW,put,2025-06-20,4900",
    "SPXW,put,2025-06-20,4950",
    "SPXW,call,2025-09-19,5100",
    "ES,future,2025-06-20,",
    "ES,future,2025-09-19,",
    "MES,future,2025-06-20,",
)


def key(row):
    return f"{row['root']},{row['type']},{row['expiry']},{int(row['strike'] or 0) or ''}"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_flat_book_gets_no_order_and_no_order_closes_what_is_not_held(tmp_path, seed):
    """Books trade at random, in any role, fill some orders, take snapshots, and go flat."""
    rng = random.Random(seed)
    workspace = make(tmp_path, job=f"{JOB}orders = {{roll_days = 14, paper_account = false}}\n")
    books, orders = {f"b{number}": Counter() for number in range(40)}, []
    n_flat = n_closing = 0
    for date in (FIRST, SECOND, LAST):
        trades = [
            (order["book"], key(order), round(order["quantity"] * rng.choice((1, 1, 0.5, 3))))
            for order in orders
            if rng.random() < 0.7
        ]
        trades += [
            (book, rng.choice(CONTRACTS), rng.choice((-100, -20, 20, 100)))
            for book in books
            for _ in range(rng.randint(date == FIRST, 3))
        ]
        for book, contract, quantity in trades:
            books[book][contract] += quantity
        for book in rng.sample(sorted(books), 12):
            trades += [(book, contract, -quantity) for contract, quantity in books[book].items()]
            books[book].clear()
        fills = "".join(
            f"{date},{book},SPX,{contract},{quantity},50,{rng.choice(('', '', 'hedge', 'own'))}\n"
            for book, contract, quantity in trades
            if quantity
        )
        snapshots = "".join(
            f"{date},{book},SPX,{contract},{quantity}\n"
            for book in rng.sample(sorted(books), 10)
            for contract, quantity in books[book].items()
        )
        workspace.load(
            CASES / f"desk/quotes_{date}.csv",
            write(workspace, f"fills_{date}.csv", FILLS.replace("\n", ",role\n") + fills),
            write(workspace, f"positions_{date}.csv", FILLS.replace(",price", "") + snapshots),
        )
        workspace.run()

        parts = {book: {} for book in books}
        for line in rows(workspace, "FROM book_positions WHERE date = ? AND quantity != 0", date):
            parts[line["book"]].setdefault(key(line), []).append(line["quantity"])
        for book, true in books.items():
            assert +Counter({c: abs(sum(n) - true[c]) for c, n in parts[book].items()}) == Counter()
            assert {c for c, n in true.items() if n} <= set(parts[book])
            assert all(min(n) * max(n) > 0 for c, n in parts[book].items() if "future" not in c)
            n_flat += not any(true.values())
        orders = rows(workspace, "FROM orders WHERE date = ?", date)
        for order in orders:
            true = books[order["book"]]
            assert any(true.values()), order
            if order["is_roll"]:
                assert -1 <= order["quantity"] / (true[key(order)] or 1e-9) < 0, order
                n_closing += 1
    assert n_flat >= 30 and n_closing >= 5


def test_a_script_that_sends_whatever_is_printed_never_hedges_twice(tmp_path, real_data):
    """It sends after every file, and its fills come the next day, before that day's quotes."""
    chains = sorted(real_data.glob("history/spx_spy_2026/SPX_*"))
    dates = [path.name[4:14] for path in chains]
    workspace = make(tmp_path, job=JOB)
    lines = (
        f"SPX,{kind},2026-12-18,{strike},-60" for kind, strike in (("put", 7000), ("call", 7900))
    )
    book = FILLS.replace(",price", "") + "".join(f"{dates[0]},a,SPX,{line}\n" for line in lines)
    workspace.load_positions(write(workspace, "book.csv", book))
    sent, position = [], Counter()

    def printed():
        done = CliRunner().invoke(app, ["-C", str(tmp_path), "orders", "--format", "csv"])
        return list(csv.DictReader(io.StringIO(done.stdout)))

    for chain, next_date in zip(chains, [*dates[1:], None], strict=True):
        workspace.load(chain)
        workspace.run()
        if next_date and (orders := printed()):
            sent.append(orders[0]["date"])
            workspace.load(write(workspace, f"fills_{next_date}.csv", fills_of(orders, next_date)))
            assert printed() == []
            workspace.run()
            assert printed() == []
            for order in orders:
                position[order["type"], order["expiry"], float(order["strike"] or 0)] += int(
                    order["quantity"]
                )
    assert len(dates) == 11 and len(sent) >= 4 and len(set(sent)) == len(sent)
    assert rows(workspace, "SELECT date FROM markets WHERE status = 'stale'")
    hedges = "FROM book_positions WHERE date = ? AND role = 'hedge'"
    assert {
        (row["type"], str(row["expiry"]), row["strike"] or 0): row["quantity"]
        for row in rows(workspace, hedges, dates[-1])
    } == {contract: n for contract, n in position.items() if n and contract[1] >= dates[-1]}
    assert not rows(workspace, "FROM issued_orders WHERE abs(filled_quantity) > abs(quantity)")
