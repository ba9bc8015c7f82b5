"""A finished day's risk with some more trades in the books, or with the index at another level."""

import datetime as dt
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from riskbatch.desk.book_figures import BookFigures, measure_books
from riskbatch.desk.contracts import SHARE
from riskbatch.desk.holdings import Line, checked_fill
from riskbatch.desk.measure import MEASURES, Measured
from riskbatch.eod.books.findings import book_doubts
from riskbatch.eod.books.holdings import BookHoldings, DeskHoldings
from riskbatch.eod.context import JobContext
from riskbatch.eod.rows.risk_rows import check_rows, ladder_rows
from riskbatch.errors import RiskbatchError
from riskbatch.ingest.kinds.trades import TradeLine
from riskbatch.loading.fills import as_line
from riskbatch.loading.load import RefusedError, read_trades
from riskbatch.market.contracts import root_code
from riskbatch.operations.asking.situation import (
    Move,
    Situation,
    require_one_index,
    situation,
    situations,
)
from riskbatch.reports.query import Row
from riskbatch.reports.risk import RiskReport
from riskbatch.reports.verdict import Verdict
from riskbatch.risk.stress import stress_points
from riskbatch.store.access import stored_books
from riskbatch.workspace.folders import OpenWorkspace

log = logging.getLogger(__name__)


def what_if(
    workspace: OpenWorkspace,
    path: Path | None,
    underlying: str | None,
    book: str | None,
    date: dt.date | None,
    move: Move | None,
) -> list[tuple[RiskReport, RiskReport | None]]:
    """With a file, each book that it trades in, before and after. Its own dates do not matter."""
    if path is None:
        asked = situations(workspace, underlying, book, date, move)
        return [(risk, None) for it in asked for risk in _risks(it, it.holdings)]
    trades = list(_covered(workspace, _trades_of(workspace, path, book)))
    if not trades:
        raise RiskbatchError(f"{path} has no trade in anything that the figures cover.")
    names = sorted({trade.position.underlying for trade in trades})
    if underlying is not None and names != [underlying.strip().upper()]:
        raise RiskbatchError(f"{path} has trades on {', '.join(names)}; leave out --underlying.")
    require_one_index(names, move)
    found = []
    for name in names:
        own = [trade for trade in trades if trade.position.underlying == name]
        found += _before_and_after(situation(workspace, name, date, move), own)
    return list(found)


def _covered(workspace: OpenWorkspace, trades: list[TradeLine]) -> Iterator[TradeLine]:
    """A share goes under the underlying that counts it by a beta, and nothing is left out."""
    contexts = (
        JobContext(workspace, workspace.job(n), i) for n, i in workspace.underlyings().items()
    )
    under = {root: it.name for it in contexts if it.job.proxies for root in it.mandate.proxies}
    for trade in trades:
        line = trade.position
        if line.root in under and not line.expiry:
            line = line._replace(underlying=under[line.root], type=SHARE)
        elif not line.underlying:
            raise RiskbatchError(
                f"Line {line.line} of the trades is in {line.root}, which no figure covers; leave "
                "it out or, for a share, give it a beta under [proxies]."
            )
        yield trade._replace(position=line)


def _trades_of(workspace: OpenWorkspace, path: Path, book: str | None) -> list[TradeLine]:
    """`book` picks its own rows from a file that names it, and else takes them all."""
    as_named: list[TradeLine] = []
    with suppress(RefusedError):  # as it is if it names no book
        as_named = read_trades(workspace, path, None) if book else []
    if own := [trade for trade in as_named if trade.position.book == book]:
        return own
    if others := sorted({trade.position.book for trade in as_named}):
        log.warning("Warning: the trades of %s are all tried on %s.", ", ".join(others), book)
    return read_trades(workspace, path, book)


def _before_and_after(
    now: Situation, trades: list[TradeLine]
) -> list[tuple[RiskReport, RiskReport]]:
    context, listing, date = now.context, now.holdings.listing, now.day.date
    known = {book.name: book for book in now.holdings.held}
    with context.workspace.database.read() as connection:
        is_odd = any(not listing.knows(trade.position.root) for trade in trades)
        quoted = stored_books.quoted_roots(connection, context.id) if is_odd else ()
    added: dict[str, list[Line]] = {}
    for trade in trades:
        line = checked_fill(as_line(trade.position), date + dt.timedelta(1), listing, quoted)
        share = line.contract.share if line.contract else ""
        if share and root_code(share) not in now.conditions.market.shares:
            line = line._replace(problem=f"No price of {share} is loaded; load its closes.")
        if line.problem:
            raise RiskbatchError(
                f"Line {line.number} of the trades cannot be valued. {line.problem}"
            )
        added.setdefault(trade.position.book, []).append(line)
    for name in sorted(added.keys() - known.keys()):
        log.warning("Warning: no book %s is held on %s, so it starts empty.", name, date)

    before = [
        known.get(name) or BookHoldings(name, None, [], [], [], False, {}) for name in sorted(added)
    ]
    after = [book._replace(lines=book.lines + added[book.name]) for book in before]
    states = _risks(now, replace(now.holdings, held=before + after))
    return list(zip(states[: len(before)], states[len(before) :], strict=True))


def _risks(now: Situation, holdings: DeskHoldings) -> list[RiskReport]:
    books, job = holdings.books, now.context.job
    valuation = now.conditions.value(books.instruments)
    figures = measure_books(books, now.conditions, job.limits, valuation)
    doubts = book_doubts(holdings, valuation, now.conditions.market, job.orders)
    risks = [
        _as_risk(now.verdict(name, own), measured)
        for name, own, measured in zip(holdings.names, doubts, figures, strict=True)
    ]
    if not now.is_moved:
        return risks
    changes = valuation.prices - now.day.conditions.value(books.instruments).prices
    gains = books.weights(books.is_live(now.conditions.market.day)) @ changes
    return [replace(it, move_pnl=gain) for it, gain in zip(risks, gains.tolist(), strict=True)]


def _as_risk(verdict: Verdict, figures: BookFigures) -> RiskReport:
    book, names = figures.whole, ("method", "level", "horizon_days")
    points = stress_points(book.conditions.settings.stress)
    rule = book.conditions.margin
    forecasts = [
        dict(zip(names, series[2:], strict=True))
        | {"value_at_risk": at_risk, "expected_shortfall": shortfall}
        for series, (at_risk, shortfall, *_) in zip(
            book.forecasts.series, book.forecasts.figures.tolist(), strict=True
        )
    ]
    return RiskReport(
        verdict,
        {name: book[name] for name in MEASURES} | {"margin_method": rule and rule.method},
        ladder_rows(figures),
        check_rows(figures),
        [
            point._asdict() | {"scenario": point.name, "pnl": outcome}
            for point, outcome in zip(points, book.risks["stress"][0].tolist(), strict=True)
        ],
        sorted(forecasts, key=lambda row: (row["horizon_days"], -row["level"], row["method"])),
        margin_lines=list(_margin_lines(book)),
    )


def _margin_lines(book: Measured) -> Iterator[Row]:
    """As in the view book_positions, but with each contract once."""
    if book.lines and book.margin:
        parts = zip(
            book.lines.contracts,
            book.lines.quantities.tolist(),
            book.margin.amounts.tolist(),
            book.margin.rules,
            strict=True,
        )
        for contract, quantity, amount, rule in parts:
            if quantity:
                yield contract.terms._asdict() | {
                    "quantity": quantity,
                    "margin": amount,
                    "margin_rule": rule,
                }
