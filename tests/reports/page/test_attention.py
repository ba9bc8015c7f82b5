"""Each alert stays exactly as long as docs/report.md says."""

import datetime as dt
import shutil
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from unittest import mock

import duckdb
import pyarrow as pa
import pytest

from riskbatch import RiskbatchError
from riskbatch.reports.page.attention import read_alerts
from riskbatch.reports.page.failure_alerts import failures
from riskbatch.reports.page.finding_alerts import findings
from riskbatch.reports.page.scope import read_scopes
from riskbatch.reports.page.var_alerts import var_breaches
from riskbatch.reports.query import read_reports
from tests.ledger.desk import write
from tests.workspaces import between, day, make, quotes, save

JOB = """
underlying = "SIM"
multiplier = 10
hedging = {categories = ["naive"], sweep = false, horizons = [1], strategies = ["bs_delta"]}
risk = {scenarios = 100, hedges = ["bs_delta"]}
orders = {aim = "none", paper_account = false}
limits.short.delta_units = 1
"""
LINES = "date,book,underlying,type,expiry,strike,quantity\n"
FILLS = "date,book,underlying,type,expiry,strike,quantity,price\n"
CALL, PUT = "SIM,call,2023-03-17", "SIM,put,2023-03-17,4000"
LAST = 9


def alerts_of(workspace, today=None):
    reports = workspace.home / "reports.duckdb"
    with read_reports(reports) as views:
        return read_alerts(views, read_scopes(views, reports), today or day(0))


def titles(workspace, today=None):
    return {alert.title for alert in alerts_of(workspace, today)}


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """A workspace, and for each page and title the mornings on which it had that alert.

    On day 1 a crash begins, and much else goes wrong. Day 3 repeats day 2, so it is never
    finished; the other days are.
    """
    market = quotes(LAST + 1, crash_day=1, longest_months=4)
    workspace, seen = make(tmp_path_factory.mktemp("history"), job=JOB), defaultdict(list)
    snapshots = {
        0: [f"short,{PUT},-50", f"broken,{CALL},4000,1", f"weekly,SIM,put,{day(3)},3000,1"],
        1: [f"broken,{CALL},4000,5", f"typo,{CALL},4000,1", f"typo,{CALL},4100,1"],
        2: [f"short,{PUT},0"],
        4: [f"broken,{CALL},4000,5", f"typo,{CALL},4000,1"],
    }
    for number in (0, 4):
        snapshots[number].append("shares,SIM,underlying,,,1000")
    snapshots[4].append(f"weekly,{PUT},0")
    snapshots[1].append(f"typo,{CALL},4000000,1")
    for number in range(LAST + 1):
        table = between(market, number, number)
        if number == 3:
            table = between(market, 2, 2)
            dates = pa.array([day(3)] * len(table))
            table = table.set_column(table.column_names.index("date"), "date", dates)
        files = [save(table, workspace.home / f"quotes_{number}.csv")]
        if number == 1:
            files[0].write_text(files[0].read_text() + str(day(1)))
            files.append(
                write(workspace, "fills.csv", f"{FILLS}{day(1)},broken,{CALL},4000,1,3000\n")
            )
        if number in snapshots:
            text = LINES + "".join(f"{day(number)},{line}\n" for line in snapshots[number])
            files.append(write(workspace, f"positions_{number}.csv", text))
        # To be quick: the run publishes anyway, and the alerts are read without the pages.
        with mock.patch("riskbatch.operations.publishing.publish"):
            workspace.load(*files)
        with mock.patch("riskbatch.operations.commands.write_page"):
            workspace.run()
        for alert in alerts_of(workspace):
            subject = " of short" * (alert.title == "VaR breach" and "short" in str(alert.lines))
            seen[alert.page, alert.title + subject].append(number)
    return workspace, seen


@pytest.fixture
def altered(history, tmp_path):
    """A copy of the reports that a test may write to."""
    reports = shutil.copy(history[0].home / "reports.duckdb", tmp_path / "reports.duckdb")
    with duckdb.connect(reports) as views:
        yield views, reports


def add_finding(views, kind, date, detail="It happened."):
    insert = "INSERT INTO base.findings VALUES (0, 1, ?, 'result', ?, 1, ?)"
    views.execute(insert, [date, kind, detail])


def add_attempt(views, command, status, hours_later=0, date=None):
    views.execute(
        """INSERT INTO base.runs
           SELECT max(id) + 1, 1, ?, ?, ?, 'Why.', max(finished_at) + to_hours(?) FROM base.runs""",
        [date, command, status, hours_later],
    )


@pytest.mark.parametrize(
    ("title", "mornings"),
    [
        # Five finished days. The book that breaches its VaR on day 2 is closed that evening.
        ("VaR breach of short", [2, 3, 4, 5, 6, 7]),
        ("Position break", [1, 2, 3, 4, 5, 6]),
        ("Fill far from the quotes", [1, 2, 3, 4, 5, 6]),
        ("Truncated file", [1, 2, 3, 4, 5, 6]),
        ("Repeated prices", [3, 4, 5, 6, 7]),
        ("Missing days", [4, 5, 6, 7, 8]),
        ("Estimated settlement", [4, 5, 6, 7, 8]),
        # While it holds.
        ("Limit breach", [0, 1]),
        ("Incomplete book", [1, 2, 3]),
        ("Orders withheld", [1, 2, 3]),
        ("Book missing from the latest file", [1, 2, 3]),
    ],
)
def test_night_by_night(history, title, mornings):
    assert history[1]["desk", title] == mornings


@pytest.mark.parametrize(
    ("page", "n_days", "kinds"),
    [
        ("desk", 1, "few_usable_quotes conflicting_spot forward_from_spot no_contracts"),
        ("desk", 5, "few_quotes no_market settings_changed"),
        ("study", 1, "hedge_fallback far_hedge_tenor no_liquid_calls no_model"),
        ("study", 1, "heston_not_converged heston_at_bound"),
        ("study", 5, "outside_polytope"),
    ],
)
def test_the_other_findings_morning_by_morning(altered, page, n_days, kinds):
    views, reports = altered
    (scope,) = read_scopes(views, reports)
    for kind in kinds.split():
        views.execute("DELETE FROM base.findings")
        add_finding(views, kind, day(1))
        mornings = [replace(scope, days=scope.days[:n]) for n in range(2, 9)]
        shown = [[alert.page for alert in findings(it) if alert.lines] for it in mornings]
        assert shown == [[page]] * n_days + [[]] * (7 - n_days), kind


def test_changed_settings_of_the_study_stay_off_the_desks_page(altered):
    views, reports = altered
    changes = 'multiplier was 1, is 2; risk.hedges was [], is ["adaptive_pair"]'
    add_finding(views, "settings_changed", day(LAST), f"From this day on, {changes}.")
    found = [it for it in findings(*read_scopes(views, reports)) if it.title == "Settings changed"]
    assert [(it.page, "adaptive" in it.lines[0]) for it in found] == [
        ("desk", False),
        ("study", True),
    ]


def test_failures_and_restatements_stay_until_a_week_older_than_the_latest_attempt(altered):
    views, reports = altered
    for command in ("run", "load", "schedule"):
        add_attempt(views, command, "failed", date=day(20))
    add_finding(views, "training_failed", day(LAST))
    views.execute(
        """INSERT INTO base.restatements
           SELECT 1, 1, max(date), 1, 'A file.', max(finished_at) FROM base.runs"""
    )
    expected = {"Failed run", "Failed load", "Failed schedule", "Failed train", "Restatement"}
    for hours, is_shown in ((24, True), (143, True), (2, False)):
        add_attempt(views, "run", "ok", hours, day(21))
        found = {alert.title for alert in read_alerts(views, read_scopes(views, reports), day(0))}
        assert found & expected == (expected if is_shown else set())


def test_a_failure_ends_when_it_is_made_good(altered):
    views, _ = altered
    add_finding(views, "training_failed", day(LAST))
    add_attempt(views, "schedule", "failed", date=day(20))
    assert {(it.title, it.page) for it in failures(views)} == {
        ("Failed train", "study"),
        ("Failed schedule", "desk"),
    }
    add_attempt(views, "train", "ok", date=day(20))
    assert [it.title for it in failures(views)] == ["Failed schedule"]
    add_attempt(views, "run", "ok", date=day(20))
    assert not list(failures(views))


def test_data_is_old_after_two_weekdays_without_results(history):
    friday = day(LAST)
    is_old = ["Old data" in titles(history[0], friday + dt.timedelta(n)) for n in range(3, 7)]
    assert is_old == [False, False, True, True]  # Monday to Thursday


@pytest.mark.usefixtures("no_page")
def test_what_waits_for_quotes_a_run_or_a_sound_job_ends_with_them(tmp_path):
    market, workspace = quotes(3, longest_months=4), make(tmp_path, job=JOB)
    watched = {"Days waiting", "Positions without quotes", "Failed run", "Holdings"}
    workspace.load(save(between(market, 0, 0), tmp_path / "0.csv"))
    workspace.load(write(workspace, "book.csv", f"{LINES}{day(1)},short,{PUT},-1\n"))
    assert titles(workspace) & watched == {"Days waiting", "Positions without quotes"}
    workspace.run()
    assert titles(workspace) & watched == {"Positions without quotes"}
    workspace.load(save(between(market, 1, 1), tmp_path / "1.csv"))
    assert titles(workspace) & watched == {"Days waiting"}
    workspace.run()
    assert not titles(workspace) & watched

    for job, expected in ((JOB + "no_such_key = 1", {"Failed run"}), (JOB, set())):
        write(workspace, "jobs/sim.toml", job)
        with suppress(RiskbatchError):
            workspace.run()
        assert titles(workspace) & watched == expected

    for quantity, expected in ((1, {"Holdings"}), (0, set())):
        text = LINES.replace("\n", ",market_value\n") + f"{day(1)},short,{PUT},-1,\n"
        text += f"{day(1)},short,ACME,share,,,{quantity},{quantity}\n"
        workspace.load_positions(write(workspace, "shares.csv", text))
        workspace.run()
        assert titles(workspace) & watched == expected


@pytest.mark.parametrize(
    ("book", "loss", "is_alert"),
    [("shares", 300, False), ("shares", 9000, True), ("broken", 300, True), ("broken", 0.3, False)],
)
def test_a_loss_of_rounding_size_is_no_var_breach(altered, book, loss, is_alert):
    views, reports = altered  # in which the shares are worth some four million
    views.execute(
        f"""CREATE TABLE forecasts AS
            SELECT * REPLACE (0 AS value_at_risk, -{loss}::DOUBLE AS pnl, true AS is_breach)
            FROM var_forecasts WHERE portfolio = '{book}';
            CREATE OR REPLACE VIEW var_forecasts AS FROM forecasts"""
    )
    assert bool(list(var_breaches(*read_scopes(views, reports)))) == is_alert
