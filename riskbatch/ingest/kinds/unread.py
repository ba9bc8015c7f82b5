"""In a table of unknown make, what is not read must not change the meaning of what is."""

import re
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from riskbatch.ingest.cells.names import word
from riskbatch.ingest.fields import Rows
from riskbatch.ingest.files.tables import cell_text
from riskbatch.ingest.kinds.positions import PositionLine

_NOT_ZERO = r".*[1-9]"
_YES = "(?:y|yes|true|1)$"
# A kind of file, patterns for a heading and for a cell under it, and what the row may then be.
# Those of a sale count only where nothing else in the file gives a side.
_SIGNS = (
    ("sale", "(?:cash)?credit(?:amount)?$", _NOT_ZERO, "a sale"),
    ("sale", "(?:is)?short$", _YES, "short"),
    ("sale", "cost(?:basis)?$", r"[-(]", "short"),
    ("sale", "kaufverkauf", "v", "a sale"),
    ("sale", "(?!.*(?:term|period))", "(?:cr|credit|sl|writ+e[nr]?)$|short (?:put|call)", "a sale"),
    ("positions", "short(?:qty|quantity|pos)", _NOT_ZERO, "short"),
    ("positions", "status|state|level", "closed$|lot$", "no holding of its own"),
    ("trades", "(?:is)?(?:cancell?ed|bust|void)", _YES, "cancelled"),
    ("trades", "status", "bust|void", "cancelled"),
    ("trades", "active$", "false$", "cancelled"),
    ("trades", "result|outcome", "pulled|lapsed|cancel|reject|expired", "unfilled"),
    ("trades", "(?:clos(?:e|ed|ing)|exit)date", _NOT_ZERO, "a closed round trip"),
)
_NET_POSITION = re.compile(r"(?:net|closing|end|ending)(?:pos|qty|quantity)")
_TITLE = re.compile(r"^short (?:pos|opt|hold)|^(?:open|working|pending) orders", re.IGNORECASE)
_FEES = re.compile(r"(?<!total)fees?$|^(?:brokerage|tax)$")


def check_unread(rows: Rows, lines: dict[int, PositionLine]) -> None:
    match, tally = rows.source.match, rows.source.tally
    if match.layout.is_statement or match.layout.is_declared or match.name == "plain" or not lines:
        return
    quantities, kind = rows.numbers("quantity"), match.layout.kind
    is_proven = tally.has_signed_amounts
    has_sides = is_proven or "side" in rows.columns or (quantities < 0).any()
    remarks = (match.sides[""].get(field) for field in ("event", "description"))
    for at in (*match.unused, *(at for at in remarks if at is not None)):
        heading, cells = match.headings[at], rows.block.column(at).map(cell_text)
        signs = (it for it in _SIGNS if it[0] == kind or (it[0] == "sale" and not has_sides))
        for _, _, pattern, meaning in (it for it in signs if re.match(it[1], word(heading))):
            found = (row for row in lines if re.match(pattern, cells[row].casefold()))
            _refuse(rows, found, heading, meaning)
        if kind == "positions" and _NET_POSITION.match(word(heading)):
            is_other = np.abs(rows.as_numbers(cells)) != np.abs(quantities)
            found = (row for row in lines if cells[row] and is_other[row])
            _refuse(rows, found, heading, "of another size")
        is_of_fees = kind == "trades" and _FEES.search(word(heading)) and not is_proven
        if is_of_fees and np.nansum(rows.as_numbers(cells)):
            tally.warn(f"The column {heading} is not counted; add it to a column named fees.")
    for row in rows.set_aside["not_data"] if kind == "positions" else ():
        title = rows.block.text(row).strip('" ')
        if _TITLE.match(title) and not (has_sides and "short" in title.casefold()):
            raise rows.refusal(
                row, "starts lines of another meaning", "remove them, or give shorts a minus sign"
            )
    for above, *lots in _runs_of_a_contract(lines) if kind == "positions" else ():
        if len(lots) > 1 and quantities[above] == quantities[lots].sum():
            tally.warn(
                f"If {rows.where(above)} is the sum of the lots below it, remove it; all count."
            )
    if kind == "trades" and not has_sides and (match.unused or "event" in rows.columns):
        tally.warn("Nothing in the file gives a side, so every fill is read as a purchase.")


def _runs_of_a_contract(lines: dict[int, PositionLine]) -> Iterable[list[int]]:
    runs = groupby(lines, lambda row: (lines[row][:2], lines[row].contract))
    return (list(run) for _, run in runs)


def _refuse(rows: Rows, found: Iterable[int], heading: str, meaning: str) -> None:
    for row in found:
        remedy = "make the quantities say what is meant, with a minus for a sale, and remove it"
        raise rows.refusal(row, f"may be {meaning}, by the column {heading}", remedy)
