"""Aims, limits and the morning's questions, through a workspace."""

import csv
import datetime as dt
import io

import pytest

from riskbatch import RiskbatchError
from tests import workspaces as ws
from tests.commands import riskbatch
from tests.ledger.desk import CASES, FILLS, FIRST, JOB, SECOND, fills_of, kinds, write
from tests.workspaces import rows, value

pytestmark = pytest.mark.usefixtures("no_page")
POSITIONS = "date,book,underlying,root,type,expiry,strike,quantity\n"


def set_job(workspace, keys):
    (workspace.home / "jobs" / "sim.toml").write_text(JOB + keys)


def aims(workspace, account="real"):
    query = "SELECT aim FROM order_summary WHERE book = 'straddle' AND account = ? ORDER BY date"
    return [row["aim"] for row in rows(workspace, query, account)]


def figures(table):
    return {(row["section"], row["measure"]): row["value"] for row in table.to_pylist()}


def test_an_aim_holds_from_the_next_run_and_a_restatement_keeps_each_days(evening):
    set_job(evening, '[orders.books.straddle]\naim = "delta"\n')
    evening.load(CASES / f"desk/quotes_{SECOND}.csv")
    evening.run()
    assert aims(evening) == aims(evening, "paper") == ["flatten", "delta"]
    set_job(evening, '[orders]\naim = "none"\n')
    evening.run()
    assert aims(evening) == ["flatten", "none"] and not evening.orders().num_rows
    late = FILLS + f"{FIRST},a,SPX,ES,future,2025-09-19,,1,5000\n"
    evening.load_trades(write(evening, "late.csv", late))
    assert evening.run()[0].done == [FIRST, SECOND] and aims(evening) == ["flatten", "none"]
    assert not evening.run()[0].done
    evening.run(start=FIRST, redo=True)
    assert aims(evening) == ["none", "none"]


def test_before_and_after_are_what_a_what_if_measures(evening):
    limit = value(evening, "SELECT stress_loss / 2 FROM book_summary WHERE book = 'straddle'")
    set_job(evening, f'orders.aim = "protect"\n[limits.straddle]\nstress_loss = {limit}\n')
    evening.run()
    orders = evening.orders(book="straddle").to_pylist()
    table = evening.risk(
        with_trades=write(
            evening,
            "o.csv",
            fills_of(orders, SECOND),
        )
    )
    after = {
        row["measure"]: row["after"] for row in table.to_pylist() if row["section"] == "summary"
    }
    (plan,) = rows(evening, "FROM order_summary WHERE book = 'straddle' AND account = 'real'")
    for name in ("stress_loss", "delta_units", "theta_per_day"):
        assert plan[f"{name}_after"] == pytest.approx(after[name])
    (check,) = rows(evening, "FROM limit_checks")
    assert check["is_breach"] and check["value_after_orders"] == plan["stress_loss_after"] <= limit
    assert plan["premium"] == pytest.approx(sum(order["premium"] for order in orders))
    said = riskbatch("-C", evening.home, "orders", "--book", "straddle").stdout
    assert f"a debit of {plan['premium']:,.0f}" in said and "BREACH" in said


def test_the_profile_is_the_stress_grid_at_once_and_the_payoff_at_expiry(evening):
    evening.run()
    held = rows(evening, "FROM book_positions WHERE book = 'straddle' ORDER BY strike")
    points = rows(evening, "FROM pnl_profile WHERE book = 'straddle' ORDER BY index_level")
    assert {point["expiry"] for point in points} == {held[0]["expiry"]}
    assert min(abs(point["index_level"] - held[0]["strike"]) for point in points) < 1e-6
    for point in points:
        level, payoff = point["index_level"], 0
        for line in held:
            gap = level - (line["strike"] or 0)
            worth = max(-gap if line["type"] == "put" else gap, 0)
            payoff += line["units"] * (worth - line["mark"])
        assert point["pnl_at_expiry"] == pytest.approx(payoff, abs=1)

    orders = write(evening, "o.csv", fills_of(evening.orders(book="straddle").to_pylist(), SECOND))
    tried = {
        row["measure"]: [row["value"], row["after"]]
        for row in evening.risk(with_trades=orders).to_pylist()
        if row["section"] == "stress"
    }
    at = {point["index_move_pct"]: [point["pnl"], point["pnl_after_orders"]] for point in points}
    for move in (-20, -5, 2, 10):
        assert at[move] == pytest.approx(tried[f"index {move:+}% vol +0 days 0"])
        assert at[move][0] != pytest.approx(at[move][1])


def test_the_profiles_expiry_is_an_ordered_options_if_that_comes_first(evening):
    book = POSITIONS + f"{FIRST},far,SPX,,put,2025-12-19,4700,-100\n"
    evening.load_positions(write(evening, "far.csv", book))
    set_job(evening, 'orders.aim = "protect"\nlimits.far.stress_loss = 2e6\n')
    evening.run()
    first = value(evening, "SELECT min(expiry) FROM orders WHERE book = 'far' AND strike NOT NULL")
    assert value(evening, "SELECT DISTINCT expiry FROM pnl_profile WHERE book = 'far'") == first
    assert first < dt.date(2025, 12, 19)


def test_a_real_chains_options_pay_on_the_profiles_level_at_their_expiry(tmp_path, real_data):
    """Its forwards and its spot close at different times, and SPX settles in the morning."""
    book = tmp_path / "b.csv"
    book.write_text(POSITIONS + "2026-07-22,b,SPX,SPX,put,2026-09-18,7400,-100\n")
    workspace = ws.make(tmp_path / "ws", book, job='underlying = "SPX"\norders.aim = "none"')
    workspace.load(real_data / "history/spx_spy_2026/SPX_2026-07-22.csv.gz")
    workspace.run()
    mark = value(workspace, "SELECT mark FROM book_positions")
    for point in rows(workspace, "FROM pnl_profile"):
        owed = 10_000 * max(7400 - point["index_level"], 0)
        # It is paid at that day's close, some hours' interest later.
        assert 10_000 * mark - point["pnl_at_expiry"] == pytest.approx(owed, rel=5e-5, abs=1)


def test_the_comparison_has_every_choice_and_an_unset_aim_points_to_it(evening):
    assert "orders --compare" in riskbatch("-C", evening.home, "orders").stdout
    choices = {r["choice"]: r for r in evening.orders(book="straddle", compare=True).to_pylist()}
    assert list(choices) == ["do nothing", "flatten", "protect", "delta", "hold less"]
    (plan,) = rows(evening, "FROM order_summary WHERE book = 'straddle' AND account = 'real'")
    for name in ("stress_loss", "deviation", "theta_per_day"):
        assert choices["do nothing"][name] == pytest.approx(plan[f"{name}_before"])
        assert choices["flatten"][name] == pytest.approx(plan[f"{name}_after"])
        assert choices["hold less"][name] == pytest.approx(plan[f"{name}_before"] / 2)
    assert choices["protect"]["stress_loss"] <= choices["hold less"]["stress_loss"]


def test_the_close_as_a_level_gives_the_nights_orders_and_another_level_the_stress_grids_pnl(
    evening,
):
    level = value(evening, "SELECT level FROM markets")
    assert evening.orders(level=level) == evening.orders()
    moved = figures(evening.risk(book="straddle", level=0.95 * level, vol=5))
    stored = figures(evening.risk(book="straddle"))
    assert moved["pnl", "move"] == pytest.approx(stored["stress", "index -5% vol +5 days 0"])
    assert moved["summary", "delta_units"] > stored["summary", "delta_units"] + 50
    with pytest.raises(RiskbatchError, match="needs new quotes"):
        evening.orders(level=1.5 * level)
    with pytest.raises(RiskbatchError, match="far from the close"):
        evening.risk(level=level / 10)


def test_the_morning_starts_from_every_fill_and_stores_nothing(evening):
    set_job(evening, 'orders.aim = "delta"\norders.target_delta_units = 1000\n')
    evening.run()
    level, (order,) = (
        value(evening, "SELECT level FROM markets"),
        evening.orders(book="a").to_pylist(),
    )
    evening.load_trades(write(evening, "part.csv", fills_of([order | {"quantity": 3}], SECOND)))
    assert "later_fills" in kinds(evening, "a")
    database = (evening.home / "riskbatch.db").read_bytes()
    (rest,) = evening.orders(book="a", level=level).to_pylist()
    assert rest["quantity"] == order["quantity"] - 3
    assert (evening.home / "riskbatch.db").read_bytes() == database
    write(evening, "inbox/fills.csv", FILLS)
    with pytest.raises(RiskbatchError, match="not loaded yet"):
        evening.orders(book="a", level=level)


def test_the_morning_is_withheld_once_the_market_is_old(evening):
    late = FILLS + "2025-06-16,a,SPX,ES,future,2025-09-19,,1,5000\n"
    evening.load_trades(write(evening, "late.csv", late))
    with pytest.raises(RiskbatchError, match="load later ones"):
        evening.orders(book="a", vol=0)


def test_a_large_delta_behind_the_next_expiries_is_warned_of(evening):
    lines = (
        f"{FIRST},fund,SPX,SPXW,call,{SECOND},4000,10",
        f"{FIRST},fund,SPX,,underlying,,,-1000",
    )
    evening.load_positions(write(evening, "fund.csv", POSITIONS + "\n".join(lines) + "\n"))
    evening.run()
    (book,) = rows(evening, "FROM book_summary WHERE book = 'fund'")
    assert abs(book["delta_units"]) < 5 and book["delta_units_after_expiry"] == -1000
    assert kinds(evening, "fund") == {"expiry_ahead"} and not kinds(evening, "straddle")
    assert "to -1,000 units" in " ".join(riskbatch("-C", evening.home, "orders").stdout.split())


def test_protection_that_expires_next_is_warned_of(evening):
    lines = (f"{FIRST},fund,SPX,SPXW,put,{SECOND},4700,10", f"{FIRST},fund,SPX,,underlying,,,1000")
    evening.load_positions(write(evening, "fund.csv", POSITIONS + "\n".join(lines) + "\n"))
    set_job(evening, 'orders.aim = "none"\nlimits.fund.stress_loss = 600_000\n')
    evening.run()
    (verdict,) = evening.verdicts(book="fund").to_pylist()
    assert not value(evening, "SELECT is_breach FROM limit_checks")
    assert "the stress loss is 1,000,000" in verdict["reasons"]


def test_a_what_if_for_one_book_leaves_out_the_files_other_books(evening):
    sent = write(evening, "sent.csv", fills_of(evening.orders().to_pylist(), SECOND))
    both, one = (evening.risk(with_trades=sent, book=book).to_pylist() for book in (None, "a"))
    assert one == [row for row in both if row["book"] == "a"] != both


def test_each_format_has_every_order_and_the_csv_loads_as_their_fills(evening):
    done = {
        form: riskbatch("-C", evening.home, "orders", "--format", form)
        for form in ("csv", "ibkr", "thinkorswim")
    }
    orders = list(csv.DictReader(io.StringIO(done["csv"].stdout)))
    assert max(len(cell.partition(".")[2]) for row in orders for cell in row.values()) <= 6
    assert len(done["ibkr"].stdout.splitlines()) - 1 == len(orders) > 0
    assert len(done["thinkorswim"].stdout.splitlines()) == len(orders)
    assert all("never tried" in done[form].stderr for form in ("ibkr", "thinkorswim"))
    evening.load(write(evening, "sent.csv", done["csv"].stdout.replace(str(FIRST), str(SECOND))))
    terms = "SELECT book, root, type, expiry, strike, quantity::INT, price FROM {} ORDER BY ALL"
    assert rows(evening, terms.format("fills")) == rows(evening, terms.format("orders"))


def test_a_real_strangle_gets_wings_and_real_protection_is_never_sold(real_data, tmp_path):
    book = POSITIONS + "".join(
        f"2026-07-22,{line}\n"
        for line in (
            "strangle,SPX,SPXW,put,2026-09-04,7000,-3",
            "strangle,SPX,SPXW,call,2026-09-04,7900,-3",
            "equity,SPX,,underlying,,,430",
            "equity,SPX,SPX,put,2026-12-18,7000,3",
            "equity,SPX,SPX,put,2026-09-18,7200,1",
        )
    )
    (tmp_path / "books.csv").write_text(book)
    chain = real_data / "history/spx_spy_2026/SPX_2026-07-22.csv.gz"
    desk = ws.make(tmp_path / "ws", chain, tmp_path / "books.csv", job=JOB + 'orders.aim = "none"')
    desk.run()
    assert not desk.orders().num_rows
    books = rows(desk, "FROM book_summary")
    limits = (f"limits.{it['book']}.stress_loss = {it['stress_loss'] / 2}\n" for it in books)
    set_job(desk, 'orders.aim = "protect"\n' + "".join(limits))
    desk.run()
    options = [order for order in desk.orders().to_pylist() if order["strike"]]
    assert all(order["quantity"] > 0 for order in options)
    assert {order["type"] for order in options if order["book"] == "strangle"} == {"call", "put"}
    (plan,) = rows(desk, "FROM order_summary WHERE book = 'strangle' AND account = 'real'")
    assert plan["theta_per_day_after"] >= 0.6 * plan["theta_per_day_before"]
    assert not rows(desk, "FROM limit_checks WHERE is_breach_after_orders")
