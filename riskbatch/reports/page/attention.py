"""All that needs attention this morning. docs/report.md says how long each alert stays."""

import datetime as dt
from collections.abc import Iterator

from duckdb import DuckDBPyConnection

from riskbatch.reports.cautions import positions_without_quotes, stale_snapshots
from riskbatch.reports.page.alerts import LAST_WEEK, Alert
from riskbatch.reports.page.desk_charts import measure_name
from riskbatch.reports.page.failure_alerts import failures
from riskbatch.reports.page.finding_alerts import findings
from riskbatch.reports.page.scope import Scope
from riskbatch.reports.page.var_alerts import var_breaches

# Exchange holidays are not in the views, so one weekday without results is no cause for alarm.
_LATE_WEEKDAYS = 2


def read_alerts(connection: DuckDBPyConnection, scopes: list[Scope], today: dt.date) -> list[Alert]:
    """One for each title, page and underlying, the most urgent first."""
    found = [*failures(connection)]
    for scope in scopes:
        own = (
            *_verdicts(scope),
            *_limits(scope),
            *_freshness(scope, today),
            *findings(scope),
            *var_breaches(scope),
            *_restatements(scope),
        )
        found += (alert._replace(underlying=scope.underlying) for alert in own)
    for underlying, _, text in positions_without_quotes(connection):
        found.append(Alert("act", "Positions without quotes", [text], underlying=underlying))
    found.append(Alert("check", "Book missing from the latest file", stale_snapshots(connection)))
    merged: dict[tuple[object, ...], Alert] = {}
    for alert in (alert for alert in found if alert.lines):
        key = alert.title, alert.page, alert.underlying
        merged.setdefault(key, alert._replace(lines=[])).lines.extend(alert.lines)
    return sorted(merged.values(), key=lambda alert: ("act", "check", "note").index(alert.severity))


def _verdicts(scope: Scope) -> Iterator[Alert]:
    for verdict in scope.verdicts:
        if not verdict.is_sound:
            yield Alert("act", "Orders withheld", [str(verdict)])
        elif verdict.needs_attention:
            yield Alert("check", "Holdings", [str(verdict)])


def _limits(scope: Scope) -> Iterator[Alert]:
    rows = scope.rows(
        "FROM limit_checks WHERE underlying = $u AND date = $day AND is_breach ORDER BY ALL",
        day=scope.hedged_on,
    )
    lines = [
        f"Book {r['book']} has a {measure_name(r['measure'])} of {r['value']:,.0f} "
        f"(limit {r['limit_value']:,.0f}){', as estimated' * (r['measure'] == 'margin')}."
        for r in rows
    ]
    yield Alert("act", "Limit breach", lines)


def _freshness(scope: Scope, today: dt.date) -> Iterator[Alert]:
    if scope.waiting:
        span = " to ".join(map(str, sorted({scope.waiting[0], scope.waiting[-1]})))
        yield Alert("act", "Days waiting", [f"Loaded but not yet run: {span}."])
    if scope.last is None:
        return
    last = scope.last["date"]
    between = (last + dt.timedelta(days) for days in range(1, (today - last).days))
    missed = sum(day.weekday() < 5 for day in between)
    if missed >= _LATE_WEEKDAYS and not scope.is_simulated:
        line = f"{missed:,} weekdays after {last} had no results when this page was made."
        yield Alert("act", "Old data", [line])
    changes = scope.rows(
        """SELECT file, kind, min(date) AS first FROM input_changes
           WHERE underlying = $u AND NOT is_applied AND date <= $last GROUP BY ALL ORDER BY ALL""",
        last=last,
    )
    lines = [
        f"{row['file']} changed the {row['kind']} from {row['first']}; no run has used it yet."
        for row in changes
    ]
    yield Alert("act", "Corrections waiting", lines)


def _restatements(scope: Scope) -> Iterator[Alert]:
    rows = scope.rows(
        f"""FROM restatements WHERE underlying = $u AND restated_at >= {LAST_WEEK}
            ORDER BY restatement_id DESC"""
    )
    lines = [
        f"{row['n_days']} day{'s' * (row['n_days'] != 1)} from {row['from_date']}, restated "
        f"{row['restated_at']:%Y-%m-%d %H:%M} UTC. Cause: {row['cause']}"
        for row in rows
    ]
    yield Alert("check", "Restatement", lines)
