"""Something that needs attention, and the page that shows it."""

from typing import Literal, NamedTuple

Severity = Literal["act", "check", "note"]
Page = Literal["desk", "study"]

RECENT_DAYS = 5  # the finished days for which an event stays news
# Counted back from the last attempt and not from today: a job that died stays reported.
LAST_WEEK = "(SELECT max(finished_at) FROM runs) - INTERVAL 7 DAY"


class Alert(NamedTuple):
    severity: Severity
    title: str
    lines: list[str]
    page: Page = "desk"
    underlying: str | None = None
