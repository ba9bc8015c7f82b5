"""Made-up files, and what the reader makes of a file as plain values."""

import csv
import datetime as dt
import io
from dataclasses import dataclass

from riskbatch.ingest.kinds.market import KEYS, VALUES
from riskbatch.ingest.reader import read_file
from riskbatch.ingest.request import Request
from riskbatch.ingest.tally import Tally

DAY, NEAR, FAR = dt.date(2024, 1, 16), dt.date(2024, 2, 16), dt.date(2024, 3, 1)

QUOTES = [
    ["date", "underlying", "expiry", "strike", "type", "bid", "ask", "spot"],
    [DAY, "SPX", NEAR, 3500, "call", 1275.4, 1281.9, 4765.98],
    [DAY, "SPX", NEAR, 4700, "call", 112.5, 113.25, 4765.98],
    [DAY, "SPX", NEAR, 4700, "put", 30.1, 30.6, 4765.98],
    [DAY, "SPX", FAR, 4812.5, "put", 88, 89.4, 4765.98],
]
SURFACE = [
    ["date", "underlying", "tenor_days", "moneyness", "implied_vol"],
    [DAY, "SPX", 30, 0.9, 0.215],
    [DAY, "SPX", 30, 1, 0.1312],
    [DAY, "SPX", 1095, 1.025, 0.165],
]
POSITIONS = [
    ["date", "book", "underlying", "type", "expiry", "strike", "quantity", "barrier"],
    [DAY, "Zürich desk", "SPX", "call", NEAR, 4700, -1200, None],
    [DAY, "Zürich desk", "SPX", "down_and_out_call", FAR, 4812.5, 10, 4400],
    [DAY, "007", "SPX", "underlying", None, None, 2.5, None],
]


def as_text(table, delimiter=",", number=str, date=str, **dialect):
    def spell(cell):
        if isinstance(cell, dt.date):
            return date(cell)
        return number(cell) if isinstance(cell, int | float) else cell

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n", **dialect)
    writer.writerows([spell(cell) for cell in row] for row in table)
    return text.getvalue()


@dataclass
class Reading:
    kind: str
    layout: str
    rows: list[dict]
    tally: Tally

    def pick(self, *names):
        return [tuple(row[name] for name in names) for row in self.rows]

    @property
    def set_aside(self):
        return sorted((row.line, row.reason) for row in self.tally.rows)

    @property
    def findings(self):
        return [finding.kind for day in self.tally.findings.values() for finding in day]


def read_path(path, **request):
    with read_file(path, Request(**request)) as contents:
        rows = [line._replace(line=0)._asdict() for line in contents.positions]
        roots = list(contents.market.roots)
        for day in contents.market.spool.days():
            names = [*KEYS[contents.kind], *VALUES[contents.kind]]
            for values in contents.market.spool.read(day)[names].tolist():
                row = {n: v if v == v else None for n, v in zip(names, values, strict=True)}
                row |= {"underlying": day[0], "date": day[1], "spot": contents.spots[day]}
                rows.append(row | ({"root": roots[row["root"]]} if "root" in row else {}))
        assert len(rows) == contents.n_kept
        return Reading(contents.kind, contents.layout, rows, contents.tally)


def net(contents):
    """Contracts by root and strike, as `SPXW 4900`; none may have a problem."""
    held = {}
    for line in contents.book_lines:
        assert not line.problem
        name = f"{line.root or line.underlying} {line.strike or ''}".removesuffix(".0").strip()
        held[name] = held.get(name, 0) + line.quantity
    return {name: quantity for name, quantity in held.items() if quantity}


def fees(contents):
    return round(sum(it.fees for it in (*contents.trades, *contents.books.other_trades)), 2)
