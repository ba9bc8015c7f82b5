"""The books' lines, P&L and exposures as rows of the result tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from riskbatch.arrays import Floats, to_date
from riskbatch.desk.book_figures import BookFigures, line_margins
from riskbatch.desk.contracts import Contract
from riskbatch.desk.holdings import BookDoubt
from riskbatch.desk.marking import Flagged, Lines
from riskbatch.desk.measure import MEASURES
from riskbatch.desk.settings import Mandate
from riskbatch.eod.books.holdings import DeskHoldings
from riskbatch.eod.books.pnl import BookPnl
from riskbatch.eod.end_of_day import DayResult, watched
from riskbatch.indexing import OptionalRows
from riskbatch.store.access.stored_results import Ids, Rows, columns_of
from riskbatch.store.schema import results


def contract_columns(contracts: Sequence[Contract]) -> dict[str, Any]:
    """The terms of a table that lists contracts, with their order."""
    terms = [contract.terms for contract in contracts]
    columns = columns_of(results.Order, terms, "type", "root", "expiry", "strike", "multiplier")
    return columns | {"ordinal": np.arange(len(terms))}


def summary_rows(
    holdings: DeskHoldings,
    figures: Sequence[BookFigures],
    flagged: Flagged,
    pnl: BookPnl,
    mandate: Mandate,
    ids: Ids,
) -> Iterator[Rows]:
    n, headlines = len(holdings.held), [book.whole.headline for book in figures]
    rule = figures[0].whole.conditions.margin
    yield (
        results.BookDay,
        {
            "portfolio_id": ids.portfolios(holdings.names),
            "snapshot_id": np.array([book.snapshot_id for book in holdings.held], dtype=object),
            "n_lines": np.bincount(holdings.book, minlength=n),
            "n_unmarked": np.bincount(holdings.book[~holdings.is_marked], minlength=n),
            **{name: np.array([book.whole[name] for book in figures], float) for name in MEASURES},
            **flagged._asdict(),
            "pnl": pnl.pnl,
            "fees": pnl.fees,
            "financing": pnl.financing,
            "var_method": np.array([h and h.series.method for h in headlines], dtype=object),
            "margin_method": np.array([rule and rule.method] * n, dtype=object),
            "currency": np.array([holdings.listing.products[0].currency or None] * n, dtype=object),
            "allows_uncovered": [
                mandate.orders.of_book(name).allow_uncovered for name in holdings.names
            ],
        },
    )


def doubt_rows(holdings: DeskHoldings, doubts: list[list[BookDoubt]], ids: Ids) -> Iterator[Rows]:
    uncovered = [book.uncovered for book in holdings.held]
    tables: Any = (
        (results.BookDoubt, doubts, BookDoubt._fields),
        (results.UncoveredLine, uncovered, ("symbol", "quantity", "market_value")),
    )
    for table, by_book, names in tables:
        if records := [record for own in by_book for record in own]:
            books = ids.portfolios(holdings.names).repeat([len(own) for own in by_book])
            place = {"portfolio_id": books, "ordinal": np.arange(len(records))}
            yield table, place | columns_of(table, records, *names)


def line_rows(
    holdings: DeskHoldings,
    marked: Lines,
    shortfall: Floats,
    figures: Sequence[BookFigures],
    ids: Ids,
) -> Iterator[Rows]:
    rows = OptionalRows.where(holdings.is_marked, np.cumsum(holdings.is_marked) - 1)
    lines, (delta, gamma, vega, theta) = holdings.lines, rows.take(marked.greeks, np.nan).T
    terms, (margins, rules) = [line.terms for line in lines], line_margins(holdings.books, figures)
    yield (
        results.BookLine,
        {
            "portfolio_id": ids.portfolios(holdings.names)[holdings.book],
            "line": np.array([line.number for line in lines], dtype=int),
            **columns_of(results.BookLine, terms, "type", "root", "expiry", "strike", "barrier"),
            **columns_of(results.BookLine, lines, "quantity", "problem"),
            "role": np.array([line.role or None for line in lines], dtype=object),
            "units": rows.take(marked.units, np.nan),
            "mark": rows.take(marked.mark, np.nan),
            "mark_source": rows.take(marked.source.astype(object), None),
            "delta_units": delta,
            "gamma_units": gamma,
            "vega": 100 * vega,
            "theta_per_day": theta,
            "shortfall": rows.take(shortfall, np.nan),
            "flags": rows.take(marked.flags, "unmarked"),
            "price": rows.take(marked.price, np.nan),
            "margin": rows.take(margins, np.nan),
            "margin_rule": rows.take(np.array(rules, dtype=object), None),
        },
    )
    for book in (book for book in holdings.held if book.breaks):
        dates, found = zip(*book.breaks, strict=True)
        yield (
            results.PositionBreak,
            {
                "portfolio_id": ids.portfolios([book.name]),
                **contract_columns([difference.contract for difference in found]),
                "snapshot_date": np.array(dates, "M8[D]"),
                **columns_of(results.PositionBreak, found, "expected", "stated"),
            },
        )


def explain_rows(holdings: DeskHoldings, pnl: BookPnl, since: int, ids: Ids) -> Iterator[Rows]:
    yield (
        results.PnlComponent,
        {
            "portfolio_id": ids.portfolios(holdings.names)[pnl.is_explained, None],
            "component": list(pnl.components),
            "open_date": to_date(since),
            "pnl": np.column_stack(list(pnl.components.values()))[pnl.is_explained],
        },
    )


def exposure_rows(result: DayResult, ids: Ids) -> Iterator[Rows]:
    """Each strategy's hedge seen through the same Black-Scholes and factor exposures."""
    hedges = watched(result.opening)
    delta, vega = result.exposures["bs"].T
    factors = result.exposures.get("nsde", delta[:, None])[:, 1:]
    names = ["delta_units", "vega_per_point", *(f"xi_{i + 1}" for i in range(factors.shape[1]))]
    exposures = np.column_stack((delta / result.opening.curve.level, vega / 100, factors))
    yield (
        results.Exposure,
        {
            "portfolio_id": ids.portfolios(result.opening.names(hedges))[:, None, None],
            "strategy_id": ids.strategies(hedges.strategies)[:, None],
            "exposure": names,
            "unhedged": exposures[hedges.portfolios, None],
            "hedged": hedges.hedged(exposures),
        },
    )
