"""Fields to an index's closes and official settlement values."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskbatch.ingest.fields import Rows
from riskbatch.ingest.kinds.market import is_name


class CloseLine(NamedTuple):
    underlying: str
    date: dt.date
    line: int
    close: float | None
    settlement: float | None


def close_lines(rows: Rows) -> Iterator[CloseLine]:
    (underlyings, _), dates = rows.identities(), rows.dates("date")
    rows.reject(underlyings.array(lambda name: not is_name(name), bool), "unreadable_underlying")
    if wanted := rows.source.request.wanted:
        is_other = underlyings.array(wanted.__ne__, bool) & rows.is_kept
        rows.source.tally.other_products.update(
            underlyings[i] for i in np.flatnonzero(is_other).tolist()
        )
        rows.reject(is_other, "other_product")
    rows.reject(np.isnat(dates), "unreadable_date")
    figures = {name: rows.numbers(name) for name in ("close", "settlement")}
    for name, values in figures.items():
        rows.reject(np.isinf(values) | (values <= 0), f"unreadable_{name}")
    rows.reject(np.isnan(figures["close"]) & np.isnan(figures["settlement"]), "no_close")
    for row in np.flatnonzero(rows.is_kept).tolist():
        rows.check_code_page(f"the underlying on {rows.where(row)}", underlyings[row])
        close, settlement = (
            None if math.isnan(v[row]) else float(v[row]) for v in figures.values()
        )
        yield CloseLine(
            underlyings[row], dates[row].item(), int(rows.block.lines[row]), close, settlement
        )
