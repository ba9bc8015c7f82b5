"""A file's rows against its own running positions and totals."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from riskbatch.ingest.fields import Rows
from riskbatch.ingest.kinds.positions import PositionLine
from riskbatch.ingest.shapes import TOTAL

_RUNNING = ("position", "positionquantity", "netposition", "runningposition", "positionafter")
_HELD = re.compile(r"(-?\d+) *([LS]?)|-")


def check_running_positions(rows: Rows, lines: dict[int, PositionLine]) -> None:
    """A contract's fills each start where another ended, but for the top or the bottom one."""
    match, times = rows.source.match, rows.texts("time")
    for heading, cells in rows.under(_RUNNING).items():
        held = {row: _HELD.fullmatch(cells[row]) for row in lines if cells[row]}
        if heading == match.headings[match.sides[""]["quantity"]] or not all(held.values()):
            continue
        at = match.sides[""].get("book")
        accounts = rows.column("book") if at is None else rows.block.column(at)
        steps: dict[object, dict[int, tuple[float, float]]] = defaultdict(dict)
        for row, found in held.items():
            if found and (quantity := lines[row].quantity) and not lines[row].problem:
                after = int(found[1] or 0) * (-1 if found[2] == "S" else 1)
                steps[accounts[row], lines[row].contract][row] = after - quantity, after
        for fills in steps.values():
            befores, afters = (Counter(it) for it in zip(*fills.values(), strict=True))
            ends = {times[row] or row for row in (min(fills), max(fills))}
            starts = {before for row, (before, _) in fills.items() if (times[row] or row) in ends}
            if (loose := befores - afters).total() > 1 or not loose.keys() <= starts:
                row = max(row for row, (before, _) in fills.items() if before in loose)
                fault = f"does not follow from the other fills, by the column {heading}"
                raise rows.refusal(row, fault, "export all the fills, with their sides")
            rows.source.tally.checked[f"fills against {heading}"] += len(fills) * (len(fills) > 1)


def check_totals(rows: Rows, names: Iterable[str]) -> None:
    """A total is of the rows since the last one, or of all; with their signs or without."""
    source = rows.source
    if source.match.layout.is_statement or source.tally.n_read > len(rows.is_kept):
        return  # a broker's totals span sections, and a long file's span blocks
    totals = [row for row in rows.set_aside["not_data"] if TOTAL.search(rows.block.text(row))]
    for heading, cells in rows.under(names).items() if totals else ():
        values = np.nan_to_num(rows.as_numbers(cells), posinf=0)
        stated, values[totals] = values[totals], 0
        for before, row, total in zip([0, *totals], totals, stated, strict=False):
            spans = (values[before:row], values[:row], values[row:], values)
            sums = [abs(it.sum()) for span in spans for it in (span, np.abs(span))]
            if total and min(abs(it - abs(total)) for it in sums) > 0.01 * len(values) + 1:
                fault = f"has a total under {heading}, but the rows add up to {spans[0].sum():,.2f}"
                raise rows.refusal(row, fault, "export all the rows, or remove that total")
            source.tally.checked[f"totals of {heading}"] += bool(total)
