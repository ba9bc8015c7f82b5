"""Each book on the last hedged day: the study's hedges, value at risk and model stress tests."""

import math
from dataclasses import dataclass

from riskbatch.reports.page.charts import Heat, heat, money_unit
from riskbatch.reports.page.scope import Row, Scope, grouped
from riskbatch.reports.page.strategies import FAMILIES, family
from riskbatch.reports.risk import fallback_note

_WORST_REPLAYS = 3
_ON_THE_DAY = "underlying = $u AND date = $day"
# Each query reads every book at once, and gives its name as `book`.
_QUERIES = {
    "summary": f"FROM book_summary WHERE {_ON_THE_DAY}",
    "trades": f"""
        SELECT portfolio AS book, * FROM hedge_trades WHERE {_ON_THE_DAY}
        ORDER BY book, strategy, instrument != 'underlying', hold_units = 0, instrument""",
    "barriers": f"""
        SELECT DISTINCT book FROM book_positions WHERE {_ON_THE_DAY} AND barrier IS NOT NULL""",
    "forecasts": f"""
        SELECT base_portfolio AS book, hedge, method, level, horizon_days, value_at_risk,
               expected_shortfall, n_days, n_breaches, zone
        FROM (FROM var_forecasts WHERE {_ON_THE_DAY})
        LEFT JOIN var_backtest
            USING (underlying, base_portfolio, hedge, method, level, horizon_days)
        ORDER BY method DESC, hedge != 'unhedged', hedge LIKE 'adaptive%', hedge""",
    "stress": f"FROM stress_tests WHERE {_ON_THE_DAY}",
}


@dataclass(frozen=True)
class StudyBook:
    """The naive portfolio stands in where there is no book; it has no summary."""

    name: str
    summary: Row | None
    has_barriers: bool
    hedges: dict[str, list[Row]]  # per family of strategies, the legs of the one to follow
    forecasts: list[Row]
    stress_hedge: str | None
    stress_unit: str
    stress_grids: dict[str, Heat]  # as held, then with the study's hedge
    replays: list[Row]

    @property
    def fallback(self) -> str | None:
        return fallback_note(self.forecasts)

    @property
    def var_columns(self) -> list[tuple[int, float]]:
        """Horizons and levels, the highest level of the shortest horizon first."""
        columns = {(row["horizon_days"], row["level"]) for row in self.forecasts}
        return sorted(columns, key=lambda column: (column[0], -column[1]))

    @property
    def var_rows(self) -> dict[str, dict[str, dict[tuple[int, float], list[Row]]]]:
        return {
            method: {
                hedge: grouped(cells, "horizon_days", "level")
                for hedge, cells in grouped(rows, "hedge").items()
            }
            for method, rows in grouped(self.forecasts, "method").items()
        }


def read_books(scope: Scope) -> list[StudyBook]:
    if scope.hedged_on is None:
        return []
    found = {
        part: grouped(scope.rows(sql, day=scope.hedged_on), "book")
        for part, sql in _QUERIES.items()
    }
    # A book closed yesterday has no summary, but its hedge must still be unwound.
    names = {*found["summary"], *found["trades"]}
    return [
        _book(name, {part: rows.get(name, []) for part, rows in found.items()})
        for name in sorted(names - {"naive"} or names)
    ]


def _book(name: str, rows: dict[str, list[Row]]) -> StudyBook:
    stress = grouped(rows["stress"], "kind")
    hedge = rows["stress"][0]["hedge"] if stress else None
    grids, unit, replays = {}, "", stress.get("replay", [])
    if hedge is not None:
        columns = {"unhedged": "unhedged_pnl", hedge: "hedged_pnl"}
        # One scale for both grids, so that the hedge's effect shows as paler cells.
        largest = max(abs(row[column]) for row in stress["grid"] for column in columns.values())
        size, unit = money_unit(largest)
        for title, column in columns.items():
            cells = {
                (row["xi1_move"], row["underlying_move_pct"]): row[column] / size
                for row in stress["grid"]
            }
            grids[title] = heat(cells, largest / size)
        worst = {
            row["replayed_date"]: row
            for column in columns.values()
            for row in sorted(replays, key=lambda row: row[column])[:_WORST_REPLAYS]
        }
        replays = list(worst.values())
    return StudyBook(
        name,
        next(iter(rows["summary"]), None),
        bool(rows["barriers"]),
        _hedges(rows["trades"]),
        rows["forecasts"],
        hedge,
        unit,
        grids,
        replays,
    )


def _hedges(trades: list[Row]) -> dict[str, list[Row]]:
    """The recommended strategy of each family, or where the job has none, the recent best."""

    def rank(legs: list[Row]) -> tuple[bool, float]:
        error = legs[0]["recent_error_pct"]
        return not legs[0]["is_recommended"], math.inf if error is None else error

    chosen: dict[str, list[Row]] = {}
    for legs in sorted(grouped(trades, "strategy").values(), key=rank):
        chosen.setdefault(family(legs[0]["strategy"]), legs)
    return {name: chosen[name] for name in FAMILIES if name in chosen}
