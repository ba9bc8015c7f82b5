"""The one step from a book's statements to its fills."""

from collections.abc import Sequence
from typing import NamedTuple

from riskbatch.desk.ledger.cancellations import Cancellations
from riskbatch.desk.ledger.corrections import apply_corrections
from riskbatch.desk.ledger.entries import Entry, gather
from riskbatch.desk.ledger.overlaps import overlap_doubts
from riskbatch.desk.ledger.rows import Doubt, Mark, Row, Statement


class Reading(NamedTuple):
    fills: list[Entry]  # whatever their status
    doubts: list[Doubt]


def read_ledger(
    statements: Sequence[Statement], rows: Sequence[Row], marks: Sequence[Mark] = ()
) -> Reading:
    """`marks` are in the order in which they were made.

    Rows of different days bear on each other only through a cancellation, or through an id with
    the same size and price. So some days, with all those that are linked to them in that way,
    read as they do in the whole ledger.
    """
    entries = gather(rows, marks)
    cancellations = Cancellations(entries)
    fills = [entry for entry in entries if entry not in cancellations.spent]
    doubts = cancellations.doubts + apply_corrections(fills, cancellations.of)
    overlaps = overlap_doubts(fills, statements, cancellations.of)
    return Reading(fills, list(dict.fromkeys([*doubts, *overlaps])))
