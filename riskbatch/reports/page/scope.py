"""What one underlying's part of the pages covers, and queries within it."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from duckdb import DuckDBPyConnection

from riskbatch.reports.query import Row, fetch
from riskbatch.reports.verdict import Verdict
from riskbatch.reports.verdict_facts import read_verdicts

Item = TypeVar("Item")

# The pictures look back this far and no further, so that the page costs the same every night.
_HISTORY_DAYS = 750
_DEMO = "SIMULATED"


@dataclass(frozen=True)
class Scope:
    connection: DuckDBPyConnection
    underlying: str
    days: list[Row]  # the latest finished days from `markets`, oldest first
    waiting: list[dt.date]
    verdicts: list[Verdict] = field(default_factory=list)  # of its books, on `hedged_on`

    @property
    def is_simulated(self) -> bool:
        return self.underlying == _DEMO

    @property
    def last(self) -> Row | None:
        return self.days[-1] if self.days else None

    @property
    def hedged_on(self) -> dt.date | None:
        """The latest finished day with contracts; a day with only a surface has no hedges."""
        return max((day["date"] for day in self.days if day["n_quotes"]), default=None)

    @property
    def level(self) -> float | None:
        """The index at the close of `hedged_on`."""
        return next((day["level"] for day in reversed(self.days) if day["n_quotes"]), None)

    def since(self, n_days: int) -> dt.date:
        """The first of the latest `n_days` finished days."""
        return self.days[-n_days:][0]["date"] if self.days else dt.date.min

    def rows(self, sql: str, **parameters: Any) -> list[Row]:
        """`$u` in the query stands for the underlying."""
        return fetch(self.connection, sql, u=self.underlying, **parameters)


def read_scopes(connection: DuckDBPyConnection, reports: Path) -> list[Scope]:
    names = connection.execute(
        """SELECT underlying FROM input_changes WHERE kind != 'closes'
           UNION SELECT underlying FROM runs WHERE underlying IS NOT NULL ORDER BY 1"""
    )
    return [_scope(connection, reports, name) for (name,) in names.fetchall()]


def _scope(connection: DuckDBPyConnection, reports: Path, name: str) -> Scope:
    days = fetch(
        connection,
        f"""SELECT date, n_quotes, level, log_return, atm_vol, fit_error_vol_points, model_id
            FROM markets WHERE underlying = $u AND is_done
            ORDER BY date DESC LIMIT {_HISTORY_DAYS}""",
        u=name,
    )
    waiting = fetch(
        connection,
        """SELECT date FROM markets
           WHERE underlying = $u AND date > $last AND status IN ('waiting', 'ok') ORDER BY date""",
        u=name,
        last=days[0]["date"] if days else dt.date.min,
    )
    scope = Scope(connection, name, days[::-1], [row["date"] for row in waiting])
    if scope.hedged_on is None:
        return scope
    return replace(scope, verdicts=read_verdicts(connection, reports, [(name, scope.hedged_on)]))


def grouped(rows: Iterable[Row], *columns: str) -> dict[Any, list[Row]]:
    """Rows by the value of one column, or the tuple of several, in order of first appearance."""
    groups = defaultdict(list)
    for row in rows:
        key = tuple(row[column] for column in columns)
        groups[key if len(key) > 1 else key[0]].append(row)
    return dict(groups)


def thinned(items: Sequence[Item], limit: int) -> list[Item]:
    """At most `limit` evenly spaced items, the first and the last among them."""
    if len(items) <= limit:
        return list(items)
    return [items[round(i * (len(items) - 1) / (limit - 1))] for i in range(limit)]
