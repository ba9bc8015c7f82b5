"""Issued orders and past breaches stay on record, and roles follow from that record."""

import pytest

from riskbatch import RiskbatchError
from tests.ledger.desk import CASES, FILLS, FIRST, JOB, LAST, SECOND, fills_of, held, kinds, write
from tests.workspaces import rows, value

pytestmark = pytest.mark.usefixtures("no_page")
ISSUED = "FROM issued_orders WHERE book = 'a' AND date = ? ORDER BY issue, strike"


def next_night(workspace, fills):
    workspace.load_trades(write(workspace, "fills.csv", fills))
    workspace.load(CASES / f"desk/quotes_{SECOND}.csv")
    workspace.run()


def an_option(workspace):
    return next(order for order in workspace.orders(book="a").to_pylist() if order["strike"])


def test_a_fill_is_a_hedge_up_to_the_size_that_was_ordered(evening):
    order = an_option(evening)
    next_night(evening, fills_of([order | {"quantity": 1000}], SECOND))
    assert held(evening, "a", SECOND, "hedge") == {order["strike"]: order["quantity"]}
    assert held(evening, "a", SECOND, None)[order["strike"]] == 1000 - order["quantity"]
    sold = [o for o in evening.orders(book="a").to_pylist() if o["strike"] == order["strike"]]
    assert sum(o["quantity"] for o in sold) >= -order["quantity"]
    filled = {row["strike"]: row["filled_quantity"] for row in rows(evening, ISSUED, FIRST)}
    assert filled.pop(order["strike"]) == order["quantity"] and not any(filled.values())


def test_an_order_that_is_repeated_because_it_was_not_filled_is_not_two_orders(evening):
    evening.load(CASES / f"desk/quotes_{SECOND}.csv")
    evening.run()
    sizes = value(evening, "SELECT list(quantity) FROM orders WHERE book = 'a' AND root = 'ES'")
    future = evening.orders(book="a").to_pylist()[0]
    evening.load_trades(write(evening, "f.csv", fills_of([future | {"quantity": 500}] * 2, LAST)))
    evening.load(CASES / f"desk/quotes_{LAST}.csv")
    evening.run()
    assert len(sizes) == 2 and held(evening, "a", LAST, "hedge") == {"ES": max(sizes)}


@pytest.mark.parametrize("way", ["column", "option", "mark"])
def test_a_user_can_say_own(evening, way):
    order = an_option(evening)
    heading, line = fills_of([order], SECOND).split()
    text = f"{heading},role\n{line},{'own' * (way == 'column')}\n"
    evening.load_trades(write(evening, "f.csv", text), role="own" if way == "option" else None)
    if way == "mark":
        evening.mark_trades(value(evening, "SELECT row_id FROM fills"), meaning="own")
    next_night(evening, FILLS)
    assert held(evening, "a", SECOND, "hedge") == {}
    assert held(evening, "a", SECOND, None)[order["strike"]] == order["quantity"]
    assert not any(row["filled_quantity"] for row in rows(evening, ISSUED, FIRST))


def test_a_substitute_is_pointed_out_and_can_be_marked(evening):
    order = an_option(evening)
    next_night(evening, fills_of([order | {"strike": order["strike"] - 50}], SECOND))
    (verdict,), row = (
        evening.verdicts(book="a").to_pylist(),
        value(evening, "SELECT row_id FROM fills"),
    )
    assert verdict["is_sound"] and f"riskbatch trades mark {row} --as hedge" in verdict["reasons"]
    evening.mark_trades(row, meaning="hedge")
    evening.run()
    assert held(evening, "a", SECOND, "hedge") == {order["strike"] - 50: order["quantity"]}
    assert kinds(evening, "a") == set()


def test_a_corrected_snapshot_leaves_what_was_issued_and_its_fills_hedges(evening):
    orders = evening.orders(book="a").to_pylist()
    next_night(evening, fills_of(orders, SECOND))
    issued, hedges = rows(evening, ISSUED, FIRST), held(evening, "a", SECOND, "hedge")
    assert [row["filled_quantity"] for row in issued] == [row["quantity"] for row in issued]
    assert all(row["is_current"] for row in issued) and len(hedges) == len(orders)

    corrected = (CASES / "ledger/orders_book.csv").read_text().replace("5000,-100", "4500,30")
    evening.load_positions(write(evening, "corrected.csv", corrected))
    evening.run()
    after = rows(evening, ISSUED, FIRST)
    assert after[: len(issued)] == [row | {"is_current": False} for row in issued]
    better = after[len(issued) :]
    assert better and all(row["is_current"] and row["is_hindsight"] for row in better)
    assert held(evening, "a", SECOND, "hedge") == hedges


def test_a_restatement_that_changes_nothing_issues_nothing(evening):
    before = rows(evening, "FROM issued_orders ORDER BY ALL")
    evening.run(start=FIRST, redo=True)
    assert before and rows(evening, "FROM issued_orders ORDER BY ALL") == before


def test_a_raised_limit_and_a_late_fill_erase_no_past_breach(desk):
    write(desk, "jobs/sim.toml", f"{JOB}[limits.straddle]\ngamma_units = 100\n")
    desk.load(CASES / "desk/straddle.csv")
    desk.run()
    breaches = "SELECT date, limit_value FROM {} ORDER BY date"
    before = rows(desk, breaches.format("limit_checks WHERE is_breach"))
    assert [row["date"] for row in before] == [FIRST, SECOND, LAST]
    write(desk, "jobs/sim.toml", f"{JOB}[limits.straddle]\ngamma_units = 9000\n")
    desk.load_trades(
        write(desk, "late.csv", f"{FILLS}{FIRST},other,SPX,ES,future,2025-09-19,,1,5000\n")
    )
    desk.run()
    assert rows(desk, breaches.format("limit_checks WHERE is_breach")) == before[:2]
    assert rows(desk, breaches.format("limit_breaches")) == before
    desk.remove_positions("straddle")
    desk.run()
    assert rows(desk, breaches.format("limit_breaches WHERE NOT is_current")) == before


@pytest.mark.parametrize(("row", "meaning"), [(99, "void"), (2**70, "own"), (1, "mine")])
def test_a_mark_that_makes_no_sense_is_refused(evening, row, meaning):
    with pytest.raises(RiskbatchError, match=r"There is no row|must be one of"):
        evening.mark_trades(row, meaning=meaning)
