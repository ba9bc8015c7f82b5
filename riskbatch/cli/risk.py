"""The command `risk`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from riskbatch.cli.options import Book, Day, Form, Level, Underlying, VolMove
from riskbatch.cli.output import (
    Figure,
    Format,
    figure,
    measure_label,
    print_table,
    print_verdict,
    say,
    show,
)

if TYPE_CHECKING:
    from riskbatch.reports.accounts import AccountTotal
    from riskbatch.reports.risk import RiskReport

Row = dict[str, Any]
States = dict[str, "RiskReport"]  # by a label that is empty unless there are two
_GREEKS = {
    "delta_units": ("delta", 1),
    "gamma_units": ("gamma 1%", 1),
    "vega_per_point": ("vega", 0),
    "theta_per_day": ("theta", 0),
    "delta_money": ("delta, money", 0),
    "gamma_money": ("gamma, money", 0),
}


def risk(
    ctx: typer.Context,
    book: Book = None,
    date: Day = None,
    trades: Annotated[
        Path | None,
        typer.Option(
            "--with", metavar="TRADES", help="Show before and after these; store nothing."
        ),
    ] = None,
    underlying: Underlying = None,
    level: Level = None,
    vol: VolMove = None,
    form: Form = Format.table,
) -> None:
    """A book's P&L, Greeks, value at risk, limits, margin and stress."""
    from riskbatch.api import Workspace
    from riskbatch.reports.risk import accounts_of, risk_table

    workspace = Workspace(ctx.obj)
    books = workspace._risks(underlying, book, date, trades, level, vol)
    accounts = accounts_of(workspace._reports, books)
    if form != Format.table:
        show(risk_table(books, accounts), form)
        return
    for before, after in books:
        is_afresh = after or before.move_pnl is not None
        what = "; a what-if, and nothing is stored" if is_afresh else ""
        verdict = before.verdict
        say(f"{verdict.underlying}, book {verdict.book}, at the close of {verdict.date}{what}", "")
        print_verdict(verdict)
        _print_pnl(before)
        states = {"before": before, "after": after} if after else {"": before}
        for part in (_print_greeks, _print_limits, _print_margin, _print_var, _print_stress):
            part(states)
        print()
    _print_accounts(accounts)


def _print_accounts(accounts: list["AccountTotal"]) -> None:
    from riskbatch.reports.accounts import FIGURES

    if not accounts:
        return
    say("Accounts over all their underlyings, with every index moving alike in the stress loss", "")
    print()
    names = ("book", "currency", "underlyings", "date")
    rows = [
        (*(it.figures[name] for name in names), *(figure(it.figures[name]) for name in FIGURES))
        for it in accounts
    ]
    labels = ("value", "P&L", "delta, money", "gamma, money", "vega", "theta", "stress loss")
    print_table((*names, *labels, measure_label("margin")), rows, "  ")
    for account in accounts:
        for text in account.cautions:
            say(text)
    print()


def _print_margin(states: States) -> None:
    from riskbatch.reports.risk import line_name

    *_, last = states.values()
    print()
    if last.summary["margin"] is None:
        say(last.margin_note)
        return
    amounts = (f"{figure(it.summary['margin'])} {label}".strip() for label, it in states.items())
    say(f"Margin {', and '.join(amounts)}: {last.margin_note}.")
    rows = [
        (
            line_name(row),
            Figure(f"{row['quantity']:,.10g}"),
            figure(row["margin"]),
            row["margin_rule"],
        )
        for row in last.largest_margins
    ]
    if rest := len(last.margin_lines) - len(rows):
        amount = last.summary["margin"] - sum(row["margin"] for row in last.largest_margins)
        rows.append((f"{rest} more", Figure(""), figure(amount), ""))
    if rows:
        print_table(("line", "held", "margin", "by"), rows, "  ")


def _print_pnl(book: "RiskReport") -> None:
    for row in book.pnl:
        day, month, year, fees, financing = (
            figure(row[name], 0, "+" * (name != "fees"))
            for name in ("pnl", "month_to_date", "year_to_date", "fees", "financing")
        )
        say(f"P&L {day} after fees of {fees}; month {month}; year {year}; financing {financing}.")
    if book.move_pnl is not None:
        say(f"The move changes the value of these holdings by {figure(book.move_pnl, 0, '+')}.")
    parts = [row for row in book.explain if round(row["pnl"]) and row["component"] != "financing"]
    if parts:
        say("By cause: " + "; ".join(f"{r['component']} {r['pnl']:+,.0f}" for r in parts) + ".")
    for text in book.estimates:
        say(f"ESTIMATE: {text}")


def _print_greeks(states: States) -> None:
    def cells(row: Row) -> list[str]:
        return [figure(row[name], places) for name, (_, places) in _GREEKS.items()]

    *_, last = states.values()
    rows = [
        (label or "book", figure(b.summary["value"]), *cells(b.summary))
        for label, b in states.items()
    ]
    rows += [(f"  {row['bucket']}", "", *cells(row)) for row in last.ladder]
    print()
    print_table(("", "value", *(label for label, _ in _GREEKS.values())), rows, "  ")
    now, later = (last.summary[name] for name in ("delta_units", "delta_units_after_expiry"))
    if later is not None and abs(later - now) >= 0.05:
        say(f"Once the next session's expiries have settled, the delta is {figure(later, 1)}.")


def _print_limits(states: States) -> None:
    rows = []
    for checks in zip(*(book.limits for book in states.values()), strict=True):
        verdicts = (
            cell
            for c in checks
            for cell in (figure(c["value"]), "BREACH" if c["is_breach"] else "ok")
        )
        rows.append(
            (measure_label(checks[0]["measure"]), figure(checks[0]["limit_value"]), *verdicts)
        )
    if rows:
        print()
        print_table(
            ("measure", "limit", *(n for s in states for n in (s or "value", ""))), rows, "  "
        )


def _print_var(states: States) -> None:
    from riskbatch.reports.risk import line_name

    first, *_ = states.values()
    if not first.forecasts:
        return
    columns = list(dict.fromkeys((r["horizon_days"], r["level"]) for r in first.forecasts))
    rows = []
    for method in dict.fromkeys(row["method"] for row in first.forecasts):
        for label, book in states.items():
            own = [row for row in book.forecasts if row["method"] == method]
            figures = [*(row["value_at_risk"] for row in own), own[0]["expected_shortfall"]]
            rows.append((f"{method} {label}".strip(), *map(figure, figures)))
    names = [f"{horizon}d {100 * level:g}%" for horizon, level in columns]
    print()
    print_table(("value at risk", *names, f"shortfall {names[0]}"), rows, "  ")
    if first.fallback:
        say(first.fallback)
    if first.largest:
        lines = (f"{line_name(row)} {row['shortfall_contribution']:,.0f}" for row in first.largest)
        say(f"Most of the shortfall: {'; '.join(lines)}.")


def _print_stress(states: States) -> None:
    rows: dict[tuple[float, str], list[float]] = {}
    for label, book in states.items():
        for row in sorted(book.stress, key=lambda row: row["index_move_pct"]):
            if row["scenario"] is None and row["days_forward"] == 0:
                rows.setdefault((row["vol_move_points"], label), []).append(row["pnl"])
    if not rows:
        return
    first, *_ = states.values()
    moves = sorted({row["index_move_pct"] for row in first.stress if row["scenario"] is None})
    largest = max(abs(pnl) for row in rows.values() for pnl in row)
    size, unit = next(
        (size, unit)
        for size, unit in ((1e6, " in millions"), (1e3, " in thousands"), (1, ""))
        if largest >= 1e4 * size or not unit
    )
    print()
    say(f"Stress P&L{unit}, at once, with each strike's vol otherwise unchanged:")
    print_table(
        ("vol \\ index", *(f"{move:+g}%" for move in moves)),
        [
            (f"{vol:+g} {label}".strip(), *(figure(pnl / size) for pnl in row))
            for (vol, label), row in sorted(rows.items(), key=lambda item: item[0][0])
        ],
        "  ",
    )
    for named in zip(
        *([r for r in b.stress if r["scenario"]] for b in states.values()), strict=True
    ):
        say(f"{named[0]['scenario']}: {' -> '.join(figure(row['pnl']) for row in named)}")
