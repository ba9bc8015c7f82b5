"""A finished day's risk with some more trades in the books. Nothing is stored."""

import datetime as dt
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from riskbatch.arrays import Floats, day_number
from riskbatch.desk.greeks import GREEKS, unit_greeks
from riskbatch.desk.holdings import Line, checked_fill
from riskbatch.desk.limits import check_limits
from riskbatch.eod.books.holdings import HeldBook, Holdings
from riskbatch.eod.books.reader import BookReader
from riskbatch.eod.books.risk import book_risk, headlines
from riskbatch.eod.context import JobContext
from riskbatch.eod.finished_day import FinishedDay, finished_day
from riskbatch.eod.scenario_sets import scenario_pnl
from riskbatch.errors import RiskbatchError
from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.marks import value
from riskbatch.ingest.kinds.trades import TradeLine
from riskbatch.loading.fills import as_line
from riskbatch.loading.load import read_trades
from riskbatch.reports.query import Row, read_reports
from riskbatch.reports.risk import BookRisk
from riskbatch.reports.verdict import Verdict
from riskbatch.reports.verdict_facts import read_verdicts
from riskbatch.risk.calibration import Forecasts
from riskbatch.store.access import stored_books
from riskbatch.workspace.exchange import listing_of
from riskbatch.workspace.folders import OpenWorkspace

log = logging.getLogger(__name__)

# As in the view expiry_ladder: each bucket's last day to expiry.
_BUCKETS = {"0-1w": 7, "1w-1m": 31, "1-3m": 92, "3-6m": 183, "6-12m": 366, "1y+": np.inf}


def what_if(
    workspace: OpenWorkspace,
    path: Path,
    underlying: str | None,
    book: str | None,
    date: dt.date | None,
) -> list[tuple[BookRisk, BookRisk | None]]:
    """Each book that the file trades in, before and after. The trades' own dates do not matter."""
    trades = read_trades(workspace, path, book)
    names = sorted({trade.position.underlying for trade in trades})
    if underlying is not None and names != [underlying.strip().upper()]:
        raise RiskbatchError(f"{path} has trades on {', '.join(names)}; leave out --underlying.")
    found = []
    for name in names:
        context = JobContext(workspace, workspace.job(name), workspace.underlyings(name)[name])
        own = [trade for trade in trades if trade.position.underlying == name]
        found += _before_and_after(context, own, finished_day(context, date))
    return list(found)


def _before_and_after(
    context: JobContext, trades: list[TradeLine], day: FinishedDay
) -> list[tuple[BookRisk, BookRisk]]:
    listing, date = listing_of(context.job, day.calendar), day.date
    reader = BookReader(context, listing, day.history, date)
    holdings = reader.holdings(date, date, day.market.curve.level)
    known = {book.name: book for book in holdings.held} if holdings else {}
    with context.workspace.database.read() as connection:
        is_odd = any(not listing.knows(trade.position.root) for trade in trades)
        quoted = stored_books.quoted_roots(connection, context.id) if is_odd else ()
    added: dict[str, list[Line]] = {}
    for trade in trades:
        line = checked_fill(as_line(trade.position), date + dt.timedelta(1), listing, quoted)
        if line.problem:
            raise RiskbatchError(
                f"Line {line.number} of the trades cannot be valued. {line.problem}"
            )
        added.setdefault(trade.position.book, []).append(line)
    for name in sorted(added.keys() - known.keys()):
        log.warning("Warning: no book %s is held on %s, so it starts empty.", name, date)

    before = [
        known.get(name) or HeldBook(name, None, [], [], [], False, {}) for name in sorted(added)
    ]
    after = [book._replace(lines=book.lines + added[book.name]) for book in before]
    both = Holdings(before + after, listing, context.root_names)
    with read_reports(reports := context.workspace.reports) as views:
        verdicts = {it.book: it for it in read_verdicts(views, reports, [(context.name, date)])}
    states = list(_risks(context, both, day, verdicts))
    return list(zip(states[: len(before)], states[len(before) :], strict=True))


def _risks(
    context: JobContext, holdings: Holdings, day: FinishedDay, verdicts: dict[str, Verdict]
) -> Iterator[BookRisk]:
    job, market, books = context.job, day.market, holdings.books
    valuation = value(books.instruments, market, day.history, day.state.spreads)
    is_live = books.is_live(market.day)
    pnl = scenario_pnl(valuation, books.weights(is_live), market, day.basis, day.scenarios)
    greeks = unit_greeks(valuation, market.curve) * (books.units * is_live)[:, None]
    values = valuation.prices * books.units * (is_live & (books.instruments["kind"] != Kind.FUTURE))
    risk = book_risk(books, valuation, Forecasts(), market, job.risk)
    days = books.instruments["expiry"] - day_number(day.date)
    bucket = np.array([*_BUCKETS, "none"])[
        np.where(books.instruments["expiry"], np.searchsorted([*_BUCKETS.values()], days), -1)
    ]
    for number, book in enumerate(holdings.held):
        is_own, level = (books.book == number) & is_live, market.curve.level
        forecasts = day.state.track_record.forecast_all(
            [(book.name, "unhedged")], list(day.scenarios), job.risk.levels, pnl[number]
        )
        headline = headlines(forecasts).get(book.name)
        summary = _greeks(greeks[is_own], level) | {
            "value": float(values[is_own].sum()),
            "value_at_risk": headline and headline.value_at_risk,
            "stress_loss": float(risk.stress_loss[number]),
        }
        yield BookRisk(
            verdicts.get(book.name) or Verdict(context.name, day.date, book.name, []),
            summary,
            [
                {"bucket": name} | _greeks(greeks[is_own & (bucket == name)], level)
                for name in (*_BUCKETS, "none")
                if (is_own & (bucket == name)).any()
            ],
            [
                {
                    "measure": c.measure,
                    "value": c.value,
                    "limit_value": c.limit,
                    "is_breach": c.is_breach,
                }
                for c in check_limits(job.limits, book.name, summary)
            ],
            [
                point._asdict() | {"scenario": point.name, "pnl": outcome}
                for point, outcome in zip(risk.points, risk.stress[number].tolist(), strict=True)
            ],
            sorted(
                _forecast_rows(forecasts),
                key=lambda r: (r["horizon_days"], -r["level"], r["method"]),
            ),
        )


def _greeks(lines: Floats, level: float) -> Row:
    sums = dict(zip(GREEKS, lines.sum(axis=0).tolist(), strict=True))
    return sums | {f"{name}_money": sums[f"{name}_units"] * level for name in ("delta", "gamma")}


def _forecast_rows(forecasts: Forecasts) -> Iterator[Row]:
    names = ("method", "level", "horizon_days", "value_at_risk", "expected_shortfall")
    for series, figures in zip(forecasts.series, forecasts.figures.tolist(), strict=True):
        yield dict(zip(names, (*series[2:], *figures[:2]), strict=True))
