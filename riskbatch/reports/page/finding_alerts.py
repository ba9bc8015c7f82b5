"""The findings of `data_quality` that need attention. Routine counts of screened quotes do not."""

import re
from collections.abc import Iterator

from riskbatch.reports.page.alerts import RECENT_DAYS, Alert, Page, Severity
from riskbatch.reports.page.scope import Row, Scope, grouped

# These describe a state, so they stay while the last finished day has them.
_STATES: dict[str, tuple[Severity, str, Page]] = {
    "incomplete_book": ("act", "Incomplete book", "desk"),
    "few_usable_quotes": ("check", "Few usable quotes", "desk"),
    "conflicting_spot": ("check", "Conflicting spot", "desk"),
    "forward_from_spot": ("check", "Forwards from the spot", "desk"),
    "no_contracts": ("check", "Surface only", "desk"),
    "far_hedge_tenor": ("check", "Hedge option far from its tenor", "study"),
    "hedge_fallback": ("check", "Fallback hedge", "study"),
    "no_liquid_calls": ("check", "No liquid calls", "study"),
    "heston_not_converged": ("check", "Heston did not converge", "study"),
    "heston_at_bound": ("note", "Heston on a bound", "study"),
    "no_model": ("note", "No market model", "study"),
}
# These happened once, and stay for RECENT_DAYS.
_EVENTS: dict[str, tuple[Severity, str, Page]] = {
    "estimated_settlement": ("act", "Estimated settlement", "desk"),
    "position_break": ("act", "Position break", "desk"),
    "truncated_file": ("act", "Truncated file", "desk"),
    "far_fill": ("check", "Fill far from the quotes", "desk"),
    "no_market": ("check", "Unusable day", "desk"),
    "missing_day": ("check", "Missing days", "desk"),
    "repeated_day": ("check", "Repeated prices", "desk"),
    "few_quotes": ("check", "Few quotes", "desk"),
    "outside_polytope": ("check", "Outside the polytope", "study"),
}
_KEYS_OF_THE_STUDY = ("hedging.", "model.", "risk.hedges")


def findings(scope: Scope) -> Iterator[Alert]:
    rows = scope.rows(
        """SELECT kind, detail, date FROM data_quality
           WHERE underlying = $u AND date >= $since ORDER BY date DESC, detail""",
        since=scope.since(RECENT_DAYS),
    )
    by_kind = grouped(rows, "kind")
    for kind, (severity, title, page) in _STATES.items():
        found = [r for r in by_kind.get(kind, []) if scope.last and r["date"] == scope.last["date"]]
        yield Alert(severity, title, _lines(found), page)
    for kind, (severity, title, page) in _EVENTS.items():
        yield Alert(severity, title, _lines(by_kind.get(kind, [])), page)
    for row in by_kind.get("settings_changed", []):
        yield from _changed_settings(row)


def _lines(rows: list[Row]) -> list[str]:
    return [
        f"{same[0]['date']}{f' and {len(same) - 1} earlier' * (len(same) > 1)}: {detail}"
        for detail, same in grouped(rows, "detail").items()
    ]


def _changed_settings(finding: Row) -> Iterator[Alert]:
    """Each key goes to the page that it bears on."""
    for change in re.sub(r"^From this day on, |\.$", "", finding["detail"]).split("; "):
        page: Page = "study" if change.startswith(_KEYS_OF_THE_STUDY) else "desk"
        line = f"{finding['date']}: From this day on, {change}."
        yield Alert("note", "Settings changed", [line], page)
