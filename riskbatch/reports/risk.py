"""A book's P&L, Greeks, value at risk, limits and stress on one day, from the views."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from duckdb import DuckDBPyConnection

from riskbatch.errors import RiskbatchError
from riskbatch.reports.accounts import FIGURES, AccountTotal, read_accounts
from riskbatch.reports.days import chosen_books, log_verdicts
from riskbatch.reports.query import Row, fetch, read_reports
from riskbatch.reports.verdict import Verdict

if TYPE_CHECKING:
    import pyarrow as pa

GREEKS = (
    "delta_units",
    "gamma_units",
    "vega_per_point",
    "theta_per_day",
    "delta_money",
    "gamma_money",
)
_FALLBACKS = {
    "index_closes": "With too little history of quotes, VaR rests on the index's closes, and on "
    "vol moves implied by the day's surface.",
    "surface_implied": "With too little history, VaR rests on moves implied by the day's surface.",
}
_NO_MARGIN = (
    "No margin is estimated for this day. On a market without a known rule, set down_pct and "
    "up_pct under [margin] in the job file."
)
_MARGIN_LINES = 8
_OF_BOOKS = "WHERE underlying = $u AND date = $day AND list_contains($books, book)"
_QUERIES = {
    "summary": f"FROM book_summary {_OF_BOOKS}",
    "pnl": f"FROM book_pnl {_OF_BOOKS}",
    "explain": f"FROM pnl_explain {_OF_BOOKS} ORDER BY abs(pnl) DESC, component",
    "ladder": f"FROM expiry_ladder {_OF_BOOKS} ORDER BY bucket_order",
    "limits": f"FROM limit_checks {_OF_BOOKS} ORDER BY is_breach DESC, measure",
    "stress": f"""
        FROM stress_grid {_OF_BOOKS}
        ORDER BY scenario, days_forward, vol_move_points, index_move_pct""",
    "forecasts": f"""
        SELECT base_portfolio AS book, method, level, horizon_days, value_at_risk,
               expected_shortfall
        FROM var_forecasts {_OF_BOOKS} AND hedge = 'unhedged'
        ORDER BY horizon_days, level DESC, method""",
    "largest": f"""
        FROM book_positions {_OF_BOOKS} AND shortfall_contribution > 0
        QUALIFY row_number() OVER (
            PARTITION BY book ORDER BY shortfall_contribution DESC, line) <= 3
        ORDER BY shortfall_contribution DESC, line""",
    "margin_lines": f"""
        FROM book_positions {_OF_BOOKS} AND margin_rule IS NOT NULL ORDER BY line""",
}


@dataclass(frozen=True)
class RiskReport:
    """Lists hold rows of the views, or rows like them."""

    verdict: Verdict  # which names the underlying, the day and the book
    summary: Row
    ladder: list[Row]
    limits: list[Row]
    stress: list[Row]
    forecasts: list[Row]
    pnl: list[Row] = field(default_factory=list)
    explain: list[Row] = field(default_factory=list)
    largest: list[Row] = field(default_factory=list)  # the lines that add most to the shortfall
    estimates: list[str] = field(default_factory=list)  # on settlement values that its P&L lacks
    move_pnl: float | None = None  # from the close to the level that was asked for
    margin_lines: list[Row] = field(default_factory=list)

    @property
    def margin_note(self) -> str:
        if self.summary["margin"] is None:
            return _NO_MARGIN
        method = self.summary["margin_method"]
        return f"an estimate of the regulatory minimum, by the {method} method; brokers add to it"

    @property
    def largest_margins(self) -> list[Row]:
        return sorted(self.margin_lines, key=lambda row: -abs(row["margin"]))[:_MARGIN_LINES]

    @property
    def fallback(self) -> str | None:
        return fallback_note(self.forecasts)

    def figures(self) -> Iterator[tuple[str, str, float | None]]:
        """Section, measure and value."""
        yield from (("summary", name, self.summary[name]) for name in ("value", *GREEKS))
        for row in self.pnl:
            names = ("pnl", "fees", "financing", "month_to_date", "year_to_date")
            yield from (("pnl", name, row[name]) for name in names)
        yield from (("pnl_explain", row["component"], row["pnl"]) for row in self.explain)
        for row in self.ladder:
            yield from (("ladder", f"{row['bucket']} {name}", row[name]) for name in GREEKS[:4])
        for row in self.forecasts:
            what = f"{row['method']} {row['horizon_days']}d {100 * row['level']:g}%"
            yield from ((name, what, row[name]) for name in ("value_at_risk", "expected_shortfall"))
        for row in self.largest:
            yield "shortfall_contribution", f"line {row['line']}", row["shortfall_contribution"]
        for row in self.limits:
            yield "limit", row["measure"], row["limit_value"]
            yield "limit_breach", row["measure"], float(row["is_breach"])
        for row in self.stress:
            what = "index {index_move_pct:+g}% vol {vol_move_points:+g} days {days_forward}"
            yield "stress", row["scenario"] or what.format(**row), row["pnl"]
        yield "verdict", "is_sound", float(self.verdict.is_sound)
        for name in ("stress_loss", "delta_units_after_expiry"):
            yield "summary", name, self.summary[name]
        if self.move_pnl is not None:
            yield "pnl", "move", self.move_pnl
        if self.summary["margin"] is not None:
            yield "summary", "margin", self.summary["margin"]
        by_contract: dict[str, float] = defaultdict(float)
        for row in self.margin_lines:
            by_contract[line_name(row)] += row["margin"]
        yield from (("margin_estimate", name, amount) for name, amount in by_contract.items())


def line_name(line: Row) -> str:
    strike = line["strike"] and f"{line['strike']:.10g}"
    return " ".join(map(str, filter(None, (line["root"], line["expiry"], strike, line["type"]))))


def fallback_note(forecasts: list[Row]) -> str | None:
    """A sentence if value at risk rests on a stand-in for history."""
    return next((_FALLBACKS[r["method"]] for r in forecasts if r["method"] in _FALLBACKS), None)


def of_books(views: DuckDBPyConnection, verdicts: list[Verdict]) -> list[RiskReport]:
    """Of those that have figures. A day's books are read together, as each query takes a while."""
    found = []
    for (underlying, date), of_day in groupby(verdicts, key=lambda it: (it.underlying, it.date)):
        books = {verdict.book: verdict for verdict in of_day}
        key = {"u": underlying, "day": date, "books": list(books)}
        rows = {name: fetch(views, query, **key) for name, query in _QUERIES.items()}
        estimates = views.execute(
            """SELECT detail FROM data_quality
               WHERE underlying = ? AND date = ? AND kind = 'estimated_settlement'""",
            [underlying, date],
        ).fetchall()
        for book, verdict in books.items():
            own: dict[str, Any] = {
                name: [row for row in part if row["book"] == book] for name, part in rows.items()
            }
            has_settled = any(
                it["component"] == "settlements" and it["pnl"] for it in own["explain"]
            )
            own["estimates"] = [detail for (detail,) in estimates if has_settled]
            if summary := own.pop("summary"):
                found.append(RiskReport(verdict, summary[0], **own))
    return found


def read_risk(
    reports: Path, underlying: str | None, book: str | None, date: dt.date | None
) -> list[RiskReport]:
    with read_reports(reports) as views:
        verdicts = chosen_books(views, reports, underlying, book, date, "risk figures")
        found = of_books(views, verdicts)
    new = [verdict for verdict in verdicts if all(verdict != it.verdict for it in found)]
    if not found:
        raise RiskbatchError("\n".join(f"There are no figures yet. {verdict}" for verdict in new))
    log_verdicts(new)
    return found


def accounts_of(
    reports: Path, books: list[tuple[RiskReport, RiskReport | None]]
) -> list[AccountTotal]:
    """Of figures as they are stored; a what-if and a move have none."""
    stored = [book.verdict for book, after in books if after is None and book.move_pnl is None]
    if len(stored) == len({verdict.book for verdict in stored}):
        return []
    with read_reports(reports) as views:
        return read_accounts(views, stored)


def risk_table(
    books: list[tuple[RiskReport, RiskReport | None]], accounts: Sequence[AccountTotal] = ()
) -> "pa.Table":
    """One row per figure. With a second state of each book, its figures are in `after`."""
    import pyarrow as pa

    rows: list[dict[str, Any]] = []
    log_verdicts(before.verdict for before, _ in books)
    for before, after in books:
        old, new = ({key[:2]: key[2] for key in b.figures()} if b else {} for b in (before, after))
        for section, measure in old | new:
            row: Row = dict(zip(("underlying", "date", "book"), before.verdict, strict=False))
            row |= {"section": section, "measure": measure, "value": old.get((section, measure))}
            rows.append(row | ({"after": new.get((section, measure))} if after else {}))
    for total in accounts:
        row = total.figures
        place = {"underlying": row["underlyings"], "date": row["date"], "book": row["book"]}
        figures = {name: row[name] for name in FIGURES}
        figures["is_sound"] = float(not any(total.cautions))
        rows += (
            place | {"section": "account", "measure": k, "value": v} for k, v in figures.items()
        )
    return pa.Table.from_pylist(rows)
