"""Each book's P&L since the last day done, in money, and what caused it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from riskbatch.arrays import Bools, Floats, to_date
from riskbatch.desk.fills import far_from_mark
from riskbatch.eod.books.holdings import DeskHoldings
from riskbatch.findings import Finding
from riskbatch.hedging.closing import ClosingPnl, Opening
from riskbatch.hedging.explain import explain, still_open
from riskbatch.hedging.instruments import Kind, with_all_fields
from riskbatch.hedging.marks import value
from riskbatch.hedging.portfolios import Role
from riskbatch.indexing import OptionalRows
from riskbatch.market.contracts import Records
from riskbatch.market.day import Market
from riskbatch.market.history import History


@dataclass(frozen=True)
class BookPnl:
    """Per book. The components sum to `pnl` plus `financing`."""

    pnl: Floats
    fees: Floats
    financing: Floats
    components: dict[str, Floats]
    is_explained: Bools  # it was held on the last day done, or has traded since
    findings: list[Finding]

    def of(self, books: slice) -> "BookPnl":
        """Without the findings."""
        totals = self.pnl[books], self.fees[books], self.financing[books]
        parts = {name: part[books] for name, part in self.components.items()}
        return BookPnl(*totals, parts, self.is_explained[books], [])


def book_pnl(
    holdings: DeskHoldings,
    last: tuple[Opening, ClosingPnl] | None,
    factors: Floats,
    market: Market,
    history: History,
    spreads: Records,
) -> BookPnl:
    """What was held earns its change of marks, and a fill the distance from its price to the mark.

    A change that only a snapshot shows has no price, so it is taken as traded at the close.
    `factors` are today's under the model of the last day done.
    """
    n = len(holdings.held)
    fills = [(i, fill) for i, book in enumerate(holdings.held) for fill in book.fills]
    book = np.array([i for i, _ in fills], dtype=int)
    contracts = [fill.line.contract for _, fill in fills if fill.line.contract]
    traded = holdings.instruments(book, contracts)
    marks = value(traded, market, history, spreads).prices if fills else np.empty(0)
    gains, findings = [], []
    for (i, fill), contract, mark in zip(fills, contracts, marks.tolist(), strict=True):
        if fill.price is None:  # a transfer
            gains.append(0.0)
            continue
        gains.append(fill.line.units * (mark - fill.price / contract.scale))
        is_traded = contract.is_live(market.day) and not fill.is_settlement
        level = market.level_of(contract.share)
        if is_traded and (doubt := far_from_mark(contract, fill.price, mark, level)):
            detail = f"Book {holdings.names[i]}, {fill.source}: {doubt}"
            findings.append(Finding("far_fill", 1, detail))
    fees = np.bincount(book, [fill.fees for _, fill in fills], n).astype(float)
    parts = {"new_trades": np.bincount(book, gains, n).astype(float), "fees": 0.0 - fees}

    financing, is_explained = np.zeros(n), np.bincount(book, minlength=n) > 0
    settling = [traded[np.array([not fill.is_settlement for _, fill in fills], dtype=bool)]]
    if last is not None and len(rows := last[0].portfolios.rows(Role.BOOK)):
        before, outcome = last[0].portfolios, last[1]
        places = OptionalRows.by_name([before.names[row] for row in rows], holdings.names)
        held = _explain_held(*last, factors, history)
        parts = {name: places.take(part, 0.0) for name, part in held.items()} | parts
        financing, is_explained = (
            places.take(outcome.financing[rows], 0.0),
            is_explained | places.is_found,
        )
        carried = before.weights[rows]
        settling.append(before.instruments[carried.indices[carried.data != 0]])
    pnl = np.sum([part for name, part in parts.items() if name != "financing"], axis=0)
    findings += _estimated_settlements(settling, history)
    return BookPnl(pnl, fees, financing, parts, is_explained, findings)


def _explain_held(
    opening: Opening, outcome: ClosingPnl, factors: Floats, history: History
) -> dict[str, Floats]:
    rows, opened, today = opening.portfolios.rows(Role.BOOK), opening.curve.day, history.days[-1]
    # In format 0001 the sensitivities cover the lines that settle too.
    settled = outcome.settled[rows] * (len(opening.books.books) == len(opening.books.greeks))
    parts = explain(
        still_open(opening.books, len(rows), today),
        outcome.pnl[rows] - settled,
        outcome.financing[rows],
        outcome.underlying_return,
        int(today) - opened,
        history.vol_moves[history.days > opened].sum(axis=0),
        factors,
    )
    return parts | {"settlements": settled}


def _estimated_settlements(groups: list[Records], history: History) -> Iterator[Finding]:
    counts: Counter[tuple[int, float]] = Counter()
    for instruments in groups:
        is_over = instruments["settles"] <= history.days[-1]
        # What a tracker's option delivers is in the book, and so no estimate stays in the P&L.
        is_over &= (instruments["kind"] != Kind.UNDERLYING) & (
            with_all_fields(instruments)["share"] == 0
        )
        values, is_estimate = history.settlement(instruments[is_over])
        days = instruments["settles"][is_over]
        counts.update(zip(days[is_estimate].tolist(), values[is_estimate].tolist(), strict=True))
    for (day, estimate), n_lines in sorted(counts.items()):
        detail = (
            f"The expiry of {to_date(day)} is settled on an estimate, {estimate:.2f}. Load its "
            "official value in a file of date, underlying, close, settlement, and the next run "
            "restates it."
        )
        yield Finding("estimated_settlement", n_lines, detail)
