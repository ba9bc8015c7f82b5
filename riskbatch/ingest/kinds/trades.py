"""Fields to fills. One that cannot be valued is kept, with its problem."""

import math
import re
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.contracts import SHARE
from riskbatch.desk.holdings import EXERCISED, LAPSED, OWN, TRANSFER, WORKING
from riskbatch.desk.ledger.rows import Event
from riskbatch.ingest.cells.names import side_sign, word
from riskbatch.ingest.fields import Rows
from riskbatch.ingest.kinds import amounts, sums
from riskbatch.ingest.kinds.events import Events
from riskbatch.ingest.kinds.evidence import Evidence, EvidenceColumns
from riskbatch.ingest.kinds.positions import PositionLine, as_sentence, book_lines
from riskbatch.ingest.kinds.unread import check_unread


class TradeLine(NamedTuple):
    position: PositionLine
    price: float | None
    fees: float
    trade_id: str
    event: Event = "fill"
    evidence: Evidence = Evidence()

    @property
    def is_cancellation(self) -> bool:
        return self.event in ("cancellation", "reversal")


def trade_lines(rows: Rows) -> tuple[list[TradeLine], list[TradeLine]]:
    """The fills and cancellations; and the rows that are set aside but still bear on a book.

    Those are trades in what is not covered, and settlements that cost a fee, deliver a future or
    shares, or say what became of a tracker's option.
    """
    source, events = rows.source, Events(rows)
    is_cancelled, is_transfer = events.is_cancelled, events.is_transfer
    (lines, uncovered, _), prices = book_lines(rows), rows.numbers("price")
    is_settlement = np.zeros(len(prices), dtype=bool)
    for row, line in lines.items():
        is_settlement[row] = events.is_settlement(row, line)
    rows.reject(is_settlement, "settlement_row")
    ids, sides, columns = rows.texts("trade_id"), rows.texts("side"), EvidenceColumns(rows)
    is_plain_fill = ~(is_settlement | is_cancelled | is_transfer)
    fills = {row: line for row, line in (lines | uncovered).items() if is_plain_fill[row]}
    fees = amounts.checked_fees(rows, fills, _fees(rows))
    check_unread(rows, {row: line for row, line in lines.items() if is_plain_fill[row]})
    sums.check_running_positions(rows, lines)
    sums.check_totals(rows, amounts.AMOUNT_NAMES)

    def trade(row: int, line: PositionLine) -> TradeLine:
        price, paid = float(prices[row]), float(fees[row]) if math.isfinite(fees[row]) else 0.0
        event: Event = "settlement" if is_settlement[row] else "fill"
        if is_cancelled[row] and not is_settlement[row]:
            event = "reversal" if events.is_reversal(row) else "cancellation"
        evidence = columns.of_trade(row, line)
        if event == "fill" and is_transfer[row]:
            line, evidence = (
                line._replace(role=line.role or OWN),
                evidence._replace(effect=TRANSFER),
            )
            return TradeLine(line, None, paid, "", event, evidence)
        if events.is_working[row]:
            evidence = evidence._replace(effect=WORKING)
        if event == "settlement" and line.strike and source.request.tracked_by(line.root):
            evidence = evidence._replace(effect=events.outcome(row))
        return TradeLine(
            line,
            price if math.isfinite(price) else None,
            paid,
            re.sub(r"^(\d+)[.,]0$", r"\1", ids[row]),  # as a spreadsheet may write it
            event,
            evidence,
        )

    trades = []
    for row in np.flatnonzero(rows.is_kept).tolist():
        line, problems = lines[row], []
        needs_price = not (is_cancelled[row] or is_transfer[row] or source.request.is_hypothetical)
        if needs_price and not 0 <= prices[row] < math.inf:
            cell = rows.texts("price")[row]
            problems.append(
                f"the price {cell!r} is not a price" if cell else "the price is missing"
            )
        if not math.isfinite(fees[row]):
            problems.append("the fees are not a number")
        if word(sides[row]) in ("long", "short") and (
            events.closes(row) or columns.of_trade(row, line).effect == "close"
        ):
            problems.append(f"a close of the side {sides[row]} may be a purchase or a sale")
        problem = " ".join(filter(None, (line.problem, as_sentence(problems)))) or None
        trades.append(trade(row, line._replace(problem=problem)))
    settlements = (trade(row, lines[row]) for row in np.flatnonzero(is_settlement).tolist())
    others = [_on_its_day(it) for it in settlements if it.fees or _delivers(it)]
    others += [
        trade(row, line)
        for row, line in uncovered.items()
        if (0 < prices[row] < math.inf or is_transfer[row] or source.request.is_hypothetical)
        and (side_sign(sides[row]) or not sides[row])
    ]
    return trades, others


def _delivers(settlement: TradeLine) -> bool:
    line = settlement.position
    is_live = line.expiry is not None and line.expiry > line.date
    is_asset = line.type == SHARE or (line.type == "future" and is_live)
    is_said = settlement.evidence.effect in (EXERCISED, LAPSED) and bool(line.quantity)
    return is_said or (is_asset and bool(settlement.price) and not line.problem)


def _on_its_day(settlement: TradeLine) -> TradeLine:
    """It is booked after the close, and yet belongs to no later session."""
    line = settlement.position
    date = min(line.date, settlement.evidence.calendar_day or line.date)
    quantity = line.quantity if _delivers(settlement) else 0.0
    return settlement._replace(position=line._replace(date=date, quantity=quantity, problem=None))


def _fees(rows: Rows) -> Floats:
    """What was paid; a rebate is negative. Only a known broker's sign is known beforehand."""
    fees, commission = (
        np.where(np.isnan(cells), 0.0, cells) for cells in map(rows.numbers, ("fees", "commission"))
    )
    paid, match, tally = (
        np.round(fees + commission, 8) + 0.0,
        rows.source.match,
        rows.source.tally,
    )
    if match.layout.is_statement or {"fees", "commission"} & set(match.layout.scales):
        return paid
    n_more_positive = np.sign(commission[rows.is_kept]).sum()
    if n_more_positive == 0 and commission[rows.is_kept].any():
        tally.warn("The commissions have both signs, so the larger in all are read as paid.")
    if (n_more_positive or commission[rows.is_kept].sum()) < 0:
        tally.note("Commissions are negative, so they and the fees are read as paid.")
        return 0.0 - paid
    if np.sign(paid[rows.is_kept]).sum() < 0:
        tally.warn(
            "Most fees are negative, which counts as a rebate; if they were paid, name the column "
            "commission and load the file again."
        )
    return paid
