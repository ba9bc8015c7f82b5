"""Positions against their file's own market values, in size and sign."""

import math

from riskbatch.desk.contracts import SHARE, Terms
from riskbatch.desk.holdings import Line, with_contract
from riskbatch.ingest.fields import Rows
from riskbatch.ingest.kinds.evidence import EvidenceColumns
from riskbatch.ingest.kinds.positions import PositionLine

REMEDY = "correct the row, or remove that column if it means something else"
_OFF_A_MARK, _OFF_A_LAST_PRICE = 1.5, 4.0  # either way, as a value may rest on another price
_WIDE_SPREAD = 0.5  # points


def checked_values(
    rows: Rows, columns: EvidenceColumns, lines: dict[int, PositionLine]
) -> dict[int, PositionLine]:
    """Refuses a disagreement, but returns with a problem the lines that lack their multiplier."""
    request, tally, faulty = rows.source.request, rows.source.tally, {}
    valued = (
        row for row, it in lines.items() if it.type in ("call", "put", SHARE) and not it.problem
    )
    worth = {row: columns.value_and_mark(row) for row in valued}
    is_signed = any(value < 0 for value, _ in worth.values())
    for row, (value, mark) in worth.items():
        line, quantity = lines[row], lines[row].quantity or 0.0
        if is_signed and -math.inf < value * quantity < 0:
            fault = f"reads as {'long' if quantity > 0 else 'short'}, but is worth {value:,.2f}"
            raise rows.refusal(row, fault, "give shorts a minus sign, or add a column named side")
        implied = abs(value / (quantity * mark)) if quantity * mark else math.nan
        if not (0 < implied < math.inf and (used := multiplier_of(rows, line)) > 0):
            continue
        factor = max(implied / used, used / implied)
        text = f"market value implies a multiplier of {implied:.3g}, and the line gets {used:g}"
        # Elsewhere a value may well be in the account's currency.
        is_exact = (
            columns.has_marks and request.listing(line.underlying).products[0].currency == "USD"
        )
        is_far = is_exact and factor > _OFF_A_MARK and mark * abs(implied / used - 1) > _WIDE_SPREAD
        is_unsized = line.type != SHARE and (used == 1 or request.tracked_by(line.root))
        if factor >= _OFF_A_LAST_PRICE and is_unsized:
            remedy = "give the right one in a multiplier column, or in the job file"
            faulty[row] = line._replace(problem=f"The {text}; {remedy}.")
        elif is_far or any(abs(factor / power - 1) < 0.002 for power in (10, 100)):
            raise rows.refusal(row, f"disagrees with itself, as its {text}", REMEDY)
        elif factor >= _OFF_A_LAST_PRICE:
            tally.warn(f"On {rows.where(row)} the {text}; check that, and the currency.")
        else:
            tally.checked["positions against their market values"] += 1
    return faulty


def multiplier_of(rows: Rows, line: PositionLine) -> float:
    if not line.underlying:
        return line.multiplier or math.nan
    terms = Terms(line.type, line.root, line.expiry, line.strike, line.barrier, line.multiplier)
    listing = rows.source.request.listing(line.underlying)
    contract = listing.products and with_contract(Line(0, terms, 0, "", None), listing).contract
    return contract.terms.multiplier or 1.0 if contract else math.nan
