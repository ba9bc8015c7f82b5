"""Recent failed attempts that have not since been made good."""

from collections.abc import Iterator

from duckdb import DuckDBPyConnection

from riskbatch.reports.page.alerts import LAST_WEEK, Alert, Page
from riskbatch.reports.page.scope import grouped
from riskbatch.reports.query import fetch

_FAILED_ATTEMPTS = f"""
    SELECT underlying, command, date, message, max(finished_at) AS finished_at
    FROM runs f
    WHERE status = 'failed' AND finished_at >= {LAST_WEEK}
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
    GROUP BY ALL ORDER BY finished_at DESC, date DESC"""
# A night whose training fails goes on, so that failure is a finding of a day that is done.
_FAILED_TRAININGS = f"""
    SELECT q.underlying, 'train' AS command, q.date, q.detail AS message, r.finished_at
    FROM data_quality q JOIN markets m USING (underlying, date) JOIN runs r USING (run_id)
    WHERE q.kind = 'training_failed' AND r.finished_at >= {LAST_WEEK}
      AND NOT EXISTS (
          FROM runs later
          WHERE later.underlying = q.underlying AND later.command = 'train' AND later.status = 'ok'
            AND (later.run_id > r.run_id OR later.date >= q.date))
    ORDER BY q.date DESC"""


def failures(connection: DuckDBPyConnection) -> Iterator[Alert]:
    found = fetch(connection, _FAILED_ATTEMPTS) + fetch(connection, _FAILED_TRAININGS)
    for (underlying, command), rows in grouped(found, "underlying", "command").items():
        lines = [
            (f"{row['date']}: " if row["date"] else "")
            + f"{row['message']} (Tried {row['finished_at']:%Y-%m-%d %H:%M} UTC.)"
            for row in rows
        ]
        page: Page = "study" if command == "train" else "desk"
        yield Alert("act", f"Failed {command}", lines, page, underlying)
