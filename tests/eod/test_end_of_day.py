"""The whole job on a simulated market with a crash, a book, retraining and both kinds of VaR."""

import csv
import io
import json
import shutil
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyarrow import parquet

from riskbatch import RiskbatchError, Workspace
from riskbatch.hedging.settings import STRATEGY_NAMES
from tests import workspaces as ws
from tests.commands import riskbatch
from tests.workspaces import between, day, rows, value

START, LAST = 101, 116  # a new month, and so a new model, begins on day 108
QUOTES = ws.quotes(LAST + 1, crash_day=110)


FILL_DAYS = (day(START + 2), day(107), day(111))


def build(folder, quotes, fill_days=FILL_DAYS):
    book = ws.save_book(folder / "book.csv", day(START))
    job = ws.JOB.replace("[risk]", "options = [{tenor_months = 3}]\n[risk]")
    fills = ws.save_fills(folder / "fills.csv", *fill_days)
    return ws.make(folder / "ws", ws.save(quotes, folder / "quotes.csv"), book, fills, job=job)


@pytest.fixture(scope="module")
def backfill(tmp_path_factory):
    workspace = build(tmp_path_factory.mktemp("backfill"), QUOTES)
    workspace.run(start=day(START))
    return workspace


def test_the_backfill_covers_every_strategy_two_models_and_both_methods(backfill):
    found = rows(backfill, "SELECT DISTINCT strategy FROM hedge_pnl WHERE horizon_days = 5")
    assert {row["strategy"] for row in found} == {*STRATEGY_NAMES, "optimised"}
    assert value(backfill, "SELECT count(*) FROM models") == 2
    assert value(backfill, "SELECT count(DISTINCT method) FROM var_backtest") == 2
    assert value(backfill, "SELECT count(*) FROM runs WHERE status != 'ok'") == 0


def test_night_by_night_equals_one_backfill(backfill, tmp_path):
    nightly = build(tmp_path, between(QUOTES, 0, START + 3), FILL_DAYS[:1])
    nightly.run(start=day(START))
    for first, last in ((105, 105), (106, 107), (108, 108), (109, 110), (111, 111), (112, LAST)):
        nightly.load(ws.save(between(QUOTES, first, last), tmp_path / f"{first}.csv"))
        if dates := [date for date in FILL_DAYS if day(first) <= date <= day(last)]:
            nightly.load(ws.save_fills(tmp_path / f"fills_{first}.csv", *dates))
        nightly.run()
    ws.assert_same(ws.reports(nightly), ws.reports(backfill))


def test_changing_later_data_changes_no_earlier_result(backfill, tmp_path):
    cut = 109
    other = ws.quotes(LAST + 1, seed=9)
    changed = build(
        tmp_path, pa.concat_tables([between(QUOTES, 0, cut), between(other, cut + 1, LAST)])
    )
    changed.load(ws.save_book(tmp_path / "later.csv", day(cut + 1), quantity=500))
    changed.load(ws.save_fills(tmp_path / "later_fills.csv", day(cut + 1), price=90))
    changed.run(start=day(START))
    dated = dict.fromkeys(ws.RESULT_VIEWS, "date") | {"hedge_pnl": "close_date"}
    columns = ws.RESULT_VIEWS | {"var_forecasts": "* EXCLUDE (close_date, pnl, is_breach)"}
    checked = 0
    for view, date in dated.items():
        if date in backfill.sql(f"FROM {view} LIMIT 0").column_names:
            query = f"SELECT {columns[view]} FROM {view} WHERE {date} {{}} ? ORDER BY ALL"
            ours, theirs = (w.sql(query.format("<="), [day(cut)]) for w in (changed, backfill))
            assert ours.num_rows and ours.equals(theirs), view
            assert not changed.sql(query.format(">"), [day(cut)]).equals(
                backfill.sql(query.format(">"), [day(cut)])
            ), view
            checked += 1
    assert checked == 22


def test_reports_rebuilt_from_the_database_equal_those_published_by_the_run(backfill, tmp_path):
    rebuilt = Workspace(shutil.copytree(backfill.home, tmp_path / "copy"))
    (rebuilt.home / "reports.duckdb").unlink()
    rebuilt.run()
    ws.assert_same(ws.reports(rebuilt), ws.reports(backfill))


def test_a_second_run_changes_nothing(backfill):
    before = (backfill.home / "reports.duckdb").stat().st_mtime_ns, rows(backfill, "FROM runs")
    (report,) = backfill.run()
    assert not report.done
    assert (
        (backfill.home / "reports.duckdb").stat().st_mtime_ns,
        rows(backfill, "FROM runs"),
    ) == before


def test_the_stored_ewma_and_the_summary_equal_a_recomputation_from_the_pnl(backfill):
    squares, sums, expected = {}, defaultdict(lambda: np.zeros(2)), {}
    for row in rows(backfill, "FROM hedge_pnl ORDER BY close_date"):
        key = row["portfolio"], row["strategy"], row["horizon_days"]
        latest = np.array([row["hedged_pnl"], row["unhedged_pnl"]]) ** 2
        squares[key] = 0.99 * squares[key] + 0.01 * latest if key in squares else latest
        expected[row["close_date"], *key] = 100 * np.sqrt(squares[key][0] / squares[key][1])
        sums[row["category"], *key[1:], key[0]] += latest
    stored = {
        (r["date"], r["portfolio"], r["strategy"], r["horizon_days"]): r["relative_error_pct"]
        for r in rows(backfill, "FROM hedge_error_ewma")
    }
    assert stored == pytest.approx(expected, rel=1e-10)
    for view in ("hedge_error_summary", "hedge_error_between('2000-01-01', '2100-01-01')"):
        for row in rows(backfill, f"FROM {view}"):
            key = row["category"], row["strategy"], row["horizon_days"]
            errors = [100 * np.sqrt(h / u) for k, (h, u) in sums.items() if k[:3] == key]
            assert (row["relative_error_pct"], row["n_portfolios"]) == pytest.approx(
                (np.mean(errors), len(errors))
            )


def test_the_explain_sums_to_the_pnl_and_leaves_little_over_even_across_models(backfill):
    days = rows(
        backfill,
        """SELECT sum(pnl) FILTER (component NOT IN ('new_trades', 'fees')) AS total,
                  any_value(unhedged_pnl) AS actual,
                  sum(pnl) FILTER (component = 'unexplained') AS rest
           FROM pnl_explain e JOIN hedge_pnl p ON p.close_date = e.date AND p.portfolio = e.book
           WHERE horizon_days = 1 AND strategy = 'bs_delta' AND book = 'desk' GROUP BY e.date""",
    )
    total, actual, rest = (
        np.array([d[name] for d in days]) for name in ("total", "actual", "rest")
    )
    assert len(days) == LAST - START
    np.testing.assert_allclose(total, actual, rtol=1e-9)
    assert np.median(np.abs(rest)) < 0.05 * np.median(np.abs(actual))


def test_trades_lead_from_one_days_hedge_to_the_next_and_match_the_turnover(backfill):
    where = "portfolio = 'naive' AND strategy = 'adaptive_pair'"
    held, traded = defaultdict(float), defaultdict(float)
    for row in rows(backfill, f"FROM hedge_trades WHERE {where} ORDER BY date"):
        held[row["instrument"]] += row["trade_units"]
        traded[row["date"]] += abs(row["trade_units"])
        assert held[row["instrument"]] == pytest.approx(row["hold_units"], abs=1e-9)
        assert row["action"] == ("buy" if row["trade_units"] > 0 else "sell")
        assert row["trade_contracts"] == pytest.approx(row["trade_units"] / 10)
    assert len(held) > 2  # the hedge option has rolled
    for row in rows(backfill, f"FROM hedge_pnl WHERE {where} AND horizon_days = 1"):
        turnover = row["underlying_traded_units"] + row["options_traded_units"]
        assert turnover == pytest.approx(traded[row["close_date"]])


def test_the_sweep_at_the_jobs_own_choice_is_the_jobs_hedge(backfill):
    where = "portfolio = 'naive' AND strategy = 'bs_delta_vega' AND horizon_days = 1"
    swept = rows(backfill, f"FROM hedge_error_by_tenor WHERE {where}")
    by_month = {row["hedge_tenor_months"]: row["relative_error_pct"] for row in swept}
    own = value(backfill, f"SELECT relative_error_pct FROM hedge_error_by_portfolio WHERE {where}")
    assert by_month[3] == pytest.approx(own)
    assert by_month[1] > own


def test_the_stress_grid_is_flat_at_its_centre_and_slopes_as_the_exposures_say(backfill):
    grid = rows(
        backfill, "FROM stress_tests WHERE date = ? AND kind = 'grid' AND book = 'desk'", day(LAST)
    )
    pnl = {(row["underlying_move_pct"], row["xi1_move"]): row["unhedged_pnl"] for row in grid}
    query = """SELECT DISTINCT before_hedge FROM hedge_exposures
               WHERE date = ? AND portfolio = 'desk' AND exposure = 'xi_1'"""
    assert pnl[0, 0] == pytest.approx(0, abs=1e-3)
    assert (pnl[0, 1] - pnl[0, -1]) / 2 == pytest.approx(
        value(backfill, query, day(LAST)), rel=0.05
    )
    replays = rows(
        backfill,
        """SELECT replayed_date, underlying_move_pct, 100 * (exp(log_return) - 1) AS stored
           FROM stress_tests s JOIN markets m ON m.date = replayed_date
           WHERE s.date = ? AND book = 'desk' ORDER BY unhedged_pnl""",
        day(LAST),
    )
    assert replays[0]["replayed_date"] == day(112)  # the rebound hurts a book short of calls
    assert all(row["underlying_move_pct"] == pytest.approx(row["stored"]) for row in replays)


def test_the_hedges_command_gives_the_same_trades_in_words_and_as_csv(backfill):
    text = riskbatch("-C", backfill.home, "hedges", "--date", day(112)).stdout
    listed = riskbatch("-C", backfill.home, "hedges", "--date", day(112), "--format", "csv").stdout
    trades = list(csv.DictReader(io.StringIO(listed)))
    assert {trade["strategy"] for trade in trades} == {"adaptive_delta", "adaptive_pair"}
    for trade in trades:
        size = f"{abs(float(trade['trade_units'])):.2f}".rstrip("0.")
        assert any(trade["action"].upper() in line and size in line for line in text.splitlines())
    for wrong, message in (
        ({"book": "nobody"}, "it has desk, naive"),
        ({"date": day(3)}, "SIM has"),
    ):
        with pytest.raises(RiskbatchError, match=message):
            backfill.hedges(**wrong)


def test_simulation_is_seeded_labelled_and_starts_from_the_day(backfill, tmp_path):
    def paths(seed):
        backfill.simulate(tmp_path / "paths.parquet", date=day(105), paths=20, days=3, seed=seed)
        return parquet.read_table(tmp_path / "paths.parquet")

    table = paths(1)
    assert table.num_rows == 80 and table.equals(paths(1)) and not table.equals(paths(2))
    start = table.filter(pc.field("day") == 0).to_pylist()[0]
    (market,) = rows(backfill, "FROM markets WHERE date = ?", day(105))
    assert (
        json.loads(table.schema.metadata[b"riskbatch"])["simulated_by_model"] == market["model_id"]
    )
    assert start["level"] == market["level"]
    assert start["vol_91d_50"] == pytest.approx(market["atm_vol"], abs=0.005)
