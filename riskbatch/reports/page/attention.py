"""What needs attention this morning. Routine screening counts stay in `data_quality`."""

import datetime as dt
from collections.abc import Iterator
from typing import Literal, NamedTuple

from duckdb import DuckDBPyConnection

from riskbatch.reports.cautions import positions_without_quotes, stale_snapshots
from riskbatch.reports.page.books import Book
from riskbatch.reports.page.scope import Scope, fetch, grouped
from riskbatch.reports.verdict import Verdict

Severity = Literal["act", "check", "note"]


class Alert(NamedTuple):
    severity: Severity
    title: str
    lines: list[str]


_RECENT_DAYS = 5
_BARRIERS = " Its barriers are priced by a model, with no quote to check it."
# Exchange holidays are not in the views, so one weekday without results is no cause for alarm.
_LATE_WEEKDAYS = 2
# Per kind of finding: its severity, its title and the finished days for which it stays news.
_FINDINGS: dict[str, tuple[Severity, str, int]] = {
    "incomplete_book": ("act", "Incomplete book", 1),
    "estimated_settlement": ("act", "Estimated settlement", 21),
    "position_break": ("act", "Position break", _RECENT_DAYS),
    "far_fill": ("check", "Fill far from the quotes", _RECENT_DAYS),
    "truncated_file": ("act", "Truncated file", _RECENT_DAYS),
    "no_market": ("check", "Unusable day", _RECENT_DAYS),
    "missing_day": ("check", "Missing days", _RECENT_DAYS),
    "repeated_day": ("check", "Repeated prices", _RECENT_DAYS),
    "few_quotes": ("check", "Few quotes", _RECENT_DAYS),
    "few_usable_quotes": ("check", "Few usable quotes", 1),
    "far_hedge_tenor": ("check", "Hedge option far from its tenor", 1),
    "conflicting_spot": ("check", "Conflicting spot", 1),
    "outside_polytope": ("check", "Outside the polytope", _RECENT_DAYS),
    "hedge_fallback": ("check", "Fallback hedge", 1),
    "training_failed": ("check", "Training failed", _RECENT_DAYS),
    "heston_not_converged": ("check", "Heston did not converge", 1),
    "heston_at_bound": ("note", "Heston on a bound", 1),
    "forward_from_spot": ("check", "Forwards from the spot", 1),
    "no_contracts": ("check", "Surface only", 1),
    "no_liquid_calls": ("check", "No liquid calls", 1),
    "settings_changed": ("note", "Settings changed", _RECENT_DAYS),
    "no_model": ("note", "No market model", 1),
}
# Counted back from the last attempt and not from today: a job that died stays reported.
_LAST_WEEK = "(SELECT max(finished_at) FROM runs) - INTERVAL 7 DAY"
_OPEN_FAILURES = f"""
    SELECT underlying, command, date, message, max(finished_at) AS finished_at
    FROM runs f
    WHERE status = 'failed' AND finished_at >= {_LAST_WEEK}
      AND NOT EXISTS (
          FROM runs later
          WHERE later.status = 'ok' AND later.run_id > f.run_id
            AND (f.underlying IS NULL OR later.underlying = f.underlying)
            AND if(f.date IS NULL OR f.command IN ('load', 'train'), later.command = f.command,
                   later.date = f.date AND later.command != 'train'))
      -- A load that succeeds is logged in `files`, not in `runs`.
      AND NOT EXISTS (
          FROM files
          WHERE f.command = 'load' AND files.loaded_at >= f.finished_at
            AND files.file = parse_filename(split_part(f.message, ' was not loaded', 1)))
    GROUP BY ALL ORDER BY finished_at DESC, date DESC
"""


def failures(connection: DuckDBPyConnection) -> dict[str | None, list[Alert]]:
    """Recent failed attempts not since made good, by underlying; None where it was not known."""
    found: dict[str | None, list[Alert]] = {}
    attempts = grouped(fetch(connection, _OPEN_FAILURES), "underlying", "command")
    for (underlying, command), rows in attempts.items():
        lines = [
            (f"{row['date']}: " if row["date"] else "")
            + f"{row['message']} (Tried {row['finished_at']:%Y-%m-%d %H:%M} UTC.)"
            for row in rows
        ]
        found.setdefault(underlying, []).append(Alert("act", f"Failed {command}", lines))
    return found


def alerts(scope: Scope, books: list[Book], verdicts: list[Verdict], today: dt.date) -> list[Alert]:
    """The most urgent first."""
    found = [
        Alert("act", "Orders withheld", [str(it) for it in verdicts if not it.is_sound]),
        Alert(
            "check", "Holdings", [str(it) for it in verdicts if it.is_sound and it.needs_attention]
        ),
        *_limits(scope),
        *_freshness(scope, today),
        *_findings(scope),
        *_unhedged(scope),
        *_breaches(scope, books),
        *_restatements(scope),
    ]
    return sorted(
        (alert for alert in found if alert.lines),
        key=lambda alert: ("act", "check", "note").index(alert.severity),
    )


def _limits(scope: Scope) -> Iterator[Alert]:
    rows = scope.rows(
        "FROM limit_checks WHERE underlying = $u AND date = $day AND is_breach ORDER BY ALL",
        day=scope.hedged_on,
    )
    lines = [
        f"Book {r['book']} has {r['measure']} of {r['value']:,.0f} (limit {r['limit_value']:,.0f})"
        f"{', as estimated' * (r['measure'] == 'margin')}."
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


def _unhedged(scope: Scope) -> Iterator[Alert]:
    found = positions_without_quotes(scope.connection)
    yield Alert(
        "act", "Unhedged positions", [t for name, _, t in found if name == scope.underlying]
    )
    yield Alert("check", "Book missing from the latest file", stale_snapshots(scope.connection))


def _findings(scope: Scope) -> Iterator[Alert]:
    rows = scope.rows(
        """SELECT kind, detail, date FROM data_quality
           WHERE underlying = $u AND date >= $since AND list_contains($kinds, kind)
           ORDER BY date DESC, detail""",
        since=scope.since(max(n_days for _, _, n_days in _FINDINGS.values())),
        kinds=list(_FINDINGS),
    )
    for kind, findings in grouped(rows, "kind").items():
        severity, title, n_days = _FINDINGS[kind]
        news = [row for row in findings if row["date"] >= scope.since(n_days)]
        lines = [
            f"{same[0]['date']}{f' and {len(same) - 1} earlier' * (len(same) > 1)}: {detail}"
            for detail, same in grouped(news, "detail").items()
        ]
        yield Alert(severity, title, lines)


def _breaches(scope: Scope, books: list[Book]) -> Iterator[Alert]:
    """At the highest level only: at 95%, some hedge of some book breaches most weeks."""
    forecasts = [row for book in books for row in book.forecasts]
    if not forecasts:
        return
    rows = scope.rows(
        """FROM var_forecasts
           WHERE underlying = $u AND date >= $opened AND close_date >= $since
             AND level = $level AND is_breach
           ORDER BY close_date DESC, -pnl - value_at_risk DESC, portfolio""",
        opened=scope.since(_RECENT_DAYS + max(row["horizon_days"] for row in forecasts)),
        since=scope.since(_RECENT_DAYS),
        level=max(row["level"] for row in forecasts),
    )
    caveats = {book.name: _BARRIERS * book.has_barriers for book in books}
    lines = [
        f"{row['close_date']}: {row['portfolio']} lost {-row['pnl']:,.0f} against a "
        f"{row['horizon_days']}-day {100 * row['level']:g}% VaR of {row['value_at_risk']:,.0f} "
        f"({row['method'].replace('_', ' ')}).{caveats[row['base_portfolio']]}"
        for row in rows
        if row["base_portfolio"] in caveats
    ]
    yield Alert("check", "VaR breach", lines)


def _restatements(scope: Scope) -> Iterator[Alert]:
    rows = scope.rows(
        f"""FROM restatements WHERE underlying = $u AND restated_at >= {_LAST_WEEK}
            ORDER BY restatement_id DESC"""
    )
    lines = [
        f"{row['n_days']} day{'s' * (row['n_days'] != 1)} from {row['from_date']}, restated "
        f"{row['restated_at']:%Y-%m-%d %H:%M} UTC. Cause: {row['cause']}"
        for row in rows
    ]
    yield Alert("check", "Restatement", lines)
