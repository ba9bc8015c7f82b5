"""The reader that all layouts share: a matched table as typed fields, block by block."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from riskbatch.arrays import Bools, Floats
from riskbatch.errors import RiskbatchError
from riskbatch.ingest import facts, shapes
from riskbatch.ingest.cells.dates import find_date_order, parse_date, parse_time
from riskbatch.ingest.cells.names import plain_name
from riskbatch.ingest.cells.numbers import find_decimal_mark, parse_number, shown_decimal_mark
from riskbatch.ingest.cells.symbols import parse_symbol
from riskbatch.ingest.files.formats import check_rows
from riskbatch.ingest.files.tables import Block, Column, cell_text
from riskbatch.ingest.matching import Match, find_columns
from riskbatch.ingest.request import Request
from riskbatch.ingest.settings import BOOK_KINDS, FRACTION_FIELDS, NUMBER_FIELDS
from riskbatch.ingest.tally import Tally

# Signs of Cyrillic, Greek or Asian text, or of UTF-8, that was read as a Western code page.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]|[^\x00-\x7fÀ-ÖØ-öø-ÿŒœ€£–—’\xa0]")
_OUT_OF_SCOPE = (
    *("settlement_row", "other_product", "other_date", "other_expiry", "filtered", "not_data"),
    *("not_covered", "by_beta", "detail_row", "not_filled", "other_section", "cash_row"),
)
_AMERICAN_TIME = re.compile(r"[1-9]\d?/[1-9]\d?/\d{4} [\d:]+ [AP]M")
_IN_SYMBOLS = {"root": 0, "expiry": 1, "type": 2, "strike": 3, "underlying": 0}


@dataclass
class Source:
    """A matched table, and how its numbers and dates are written once that is known."""

    match: Match
    part: str
    file_name: str
    request: Request
    tally: Tally
    decimal: str | None = None
    date_order: str | None = None

    def time(self, text: str, date: dt.date) -> dt.datetime | None:
        """In its own zone, or else its heading's, the broker's, the job's or the exchange's."""
        time = parse_time(text, date)
        if time is None or time.tzinfo:
            return time
        at = self.match.sides[""].get("time", self.match.sides[""].get("date"))
        unit = "" if at is None else self.match.headings[at].partition("(")[2]
        if (zoned := parse_time(f"{text} {unit}", date)) and zoned.tzinfo:
            return zoned
        zone = self.match.layout.zone or self.request.job_default("time_zone")
        return time.replace(tzinfo=ZoneInfo(zone)) if zone else time

    def learn(self, sides: list[dict[str, Column]]) -> None:
        def cells(fields: tuple[str, ...]) -> Iterator[Any]:
            return (v for side in sides for f in fields if f in side for v in side[f].values)

        request, match = self.request, self.match
        self.decimal = self.decimal or request.decimal
        self.date_order = self.date_order or request.date_order
        if not self.decimal:
            usual = match.table.decimal or request.job_default("decimal")
            if match.layout.kind in BOOK_KINDS and not match.layout.is_statement:
                usual = shown_decimal_mark(match.table.head[match.row + 1 :], usual)
            self.decimal = find_decimal_mark(cells((*NUMBER_FIELDS, "spot_bid")), usual)
        if not self.date_order and not match.layout.date_format:
            usual = match.layout.date_order or request.job_default("date_order")
            dates = list(cells(("date", "expiry", "time")))
            try:
                self.date_order = find_date_order(dates, usual)
            except RiskbatchError:
                usual = facts.date_order_elsewhere(match)
                if not usual and any(_AMERICAN_TIME.fullmatch(cell_text(cell)) for cell in dates):
                    usual = "mdy"
                    self.tally.warn(
                        "With AM and PM, its dates are taken to have the month first; if not, load "
                        "it with --date-order dmy --replace."
                    )
                self.date_order = find_date_order(dates, usual)


class Rows:
    """A block's rows, or its calls or its puts where those stand side by side."""

    def __init__(self, source: Source, block: Block, side: str, columns: dict[str, Column]) -> None:
        self.source, self.block, self.side, self.columns = source, block, side, columns
        self.is_kept = np.ones(len(block.lines), dtype=bool)
        self.set_aside: dict[str, list[int]] = defaultdict(list)  # the rows, by reason

    def column(self, field: str) -> Column:
        return self.columns.get(field) or Column.constant(None, len(self.is_kept))

    def texts(self, field: str) -> Column:
        return self.column(field).map(cell_text)

    def numbers(self, field: str) -> Floats:
        """NaN for an empty cell, infinity for one that is not a number."""
        match, mark = self.source.match, self.source.decimal or "point"
        index = match.sides[self.side].get(field)
        scale = 1.0 if index is None else match.scale(field, index)
        is_fraction = field in FRACTION_FIELDS
        return self.column(field).array(lambda v: parse_number(v, mark, scale, is_fraction), float)

    def as_numbers(self, column: Column) -> Floats:
        return column.array(lambda cell: parse_number(cell, self.source.decimal or "point"), float)

    def under(self, headings: Iterable[str]) -> dict[str, Column]:
        """The text of the columns that have one of these names, used or not, by heading."""
        names = self.source.match.headings
        found = (i for heading in headings for i in find_columns(names, [heading]))
        return {names[i]: self.block.column(i).map(cell_text) for i in found}

    def dates(self, field: str) -> NDArray[np.datetime64]:
        order, form = self.source.date_order, self.source.match.layout.date_format
        return self.column(field).array(lambda cell: parse_date(cell, order, form), "M8[D]")

    def identities(self) -> tuple[Column, Column]:
        """Each row's underlying and root. Either is '' where the row gives none."""
        request, layout = self.source.request, self.source.match.layout
        names = self.texts("underlying").map(request.identify)
        underlyings = names.map(lambda pair: pair[0])
        if "underlying" not in self.source.match.sides[self.side]:
            # Option symbols, if there are any, have said what they can.
            if name := request.wanted or layout.underlying:
                underlyings = underlyings.fill(Column.constant(name, len(self.is_kept)))
            elif "root" in self.source.match.sides[self.side] and "terms" in self.columns:
                underlyings = self.texts("root").map(lambda root: request.identify(root)[0])
            elif "root" in self.columns:
                roots = self.texts("root").map(lambda root: request.identify(root)[0])
                underlyings = underlyings.fill(roots)
            elif "underlying" not in self.columns:
                raise RiskbatchError("the file does not name its underlying; give --underlying.")
        return underlyings, self.texts("root").map(plain_name).fill(names.map(lambda pair: pair[1]))

    def check_code_page(self, what: str, name: str) -> None:
        """A name is the one cell that a wrong guess at the code page would change unseen."""
        guess = self.source.match.table.guessed_encoding
        if "\ufffd" in name or (guess and _GARBLED.search(name)):
            raise RiskbatchError(
                f"the name of {what} is in a code page that the file does not state; "
                "give --encoding (such as cp1251, cp932 or cp950), or save the file as UTF-8."
            )
        if guess and not name.isascii():
            self.source.tally.note(f"Read as {guess}, a name is {name}; if not, give --encoding.")

    def where(self, row: int) -> str:
        unit = "line" if self.source.match.table.has_lines else "row"
        return f"{unit} {self.block.lines[row]}"

    def refusal(self, row: int, fault: str, remedy: str) -> RiskbatchError:
        return RiskbatchError(
            f"{self.where(row)} {fault} ({self.block.text(row)[:300]!r}); {remedy}."
        )

    def reject(self, is_rejected: Bools, reason: str) -> None:
        """Set rows aside. A row keeps the first reason that it is given."""
        rows = np.flatnonzero(is_rejected & self.is_kept)
        if not len(rows):
            return
        self.is_kept[rows] = False
        tally = self.source.tally
        prefix = f"{self.source.part}: " if self.source.part else ""
        for row in rows[: tally.count(reason, len(rows))]:
            tally.list_row(int(self.block.lines[row]), reason, prefix + self.block.text(row))
        if reason not in _OUT_OF_SCOPE or reason == "not_data":
            self.set_aside[reason] += rows.tolist()

    def faults(self) -> Iterator[tuple[str, int]]:
        """The reason and row of each row set aside for a fault of its own."""
        faulty = (it for it in self.set_aside.items() if it[0] not in _OUT_OF_SCOPE)
        return ((reason, row) for reason, rows in faulty for row in rows)


def read_rows(source: Source) -> Iterator[Rows]:
    """The rows that hold data, with the rest set aside and blank ones skipped."""
    match, tally = source.match, source.tally
    constants = facts.constants(match, (source.part, source.file_name), source.request, tally)
    for block in match.table.blocks(match.row):
        column = cache(block.column)
        sides = {
            side: _columns(match, side, column, constants, len(block.lines)) for side in match.sides
        }
        source.learn(list(sides.values()))
        if match.layout.is_statement:  # its own reader has told data from the rest
            rows = Rows(source, block, "", sides[""])
            tally.n_read += len(block.lines)
            for reason in filter(None, rows.column("aside").values):
                rows.reject(rows.column("aside").array(reason.__eq__, bool), reason)
            _filter(rows, column)
            yield rows
            continue
        is_blank, is_remark = shapes.blanks_and_remarks(match, block, column)
        is_cut = np.zeros(len(block.lines), dtype=bool)
        if block.lacks_line_end and not is_blank[-1]:
            if shapes.stops_early(match, block, column):
                is_cut[-1], tally.cut_line = True, int(block.lines[-1])
            elif not is_remark[-1] and (field := shapes.last_number(match)):
                tally.note(f"The last line has no line end, so its {field} may be cut short.")
        is_misshapen = shapes.misshapen(match, block, column, ~is_blank & ~is_remark)
        for side, columns in sides.items():
            rows = Rows(source, block, side, columns)
            rows.is_kept &= ~is_blank
            tally.n_read += int(rows.is_kept.sum())
            check_rows(tally.n_read)
            rows.reject(is_cut, "truncated")
            rows.reject(is_remark, "not_data")
            rows.reject(is_misshapen, "wrong_cell_count")
            _filter(rows, column)
            yield rows


def _columns(
    match: Match, side: str, column: Callable[[int], Column], constants: dict[str, Any], n_rows: int
) -> dict[str, Column]:
    columns = {field: Column.constant(value, n_rows) for field, value in constants.items()}
    columns |= {field: column(i) for field, i in match.sides[side].items()}
    if "book" in constants:  # --book wins over the account
        columns["book"] = Column.constant(constants["book"], n_rows)
    for field, convert in match.layout.convert.items():
        columns[field] = columns[field].map(cell_text).map(convert)
    if side:
        columns["type"] = Column.constant(side, n_rows)
    if "symbol" in columns and match.layout.kind not in BOOK_KINDS:  # a book's go line by line
        symbols = columns["terms"] = columns["symbol"].map(lambda c: parse_symbol(cell_text(c)))
        for field, at in _IN_SYMBOLS.items():
            implied = Column([symbol[at] for symbol in symbols.values], symbols.codes)
            columns[field] = columns[field].fill(implied) if field in columns else implied
    return columns


def _filter(rows: Rows, column: Callable[[int], Column]) -> None:
    match = rows.source.match
    for filters, is_wanted in ((match.layout.keep, True), (match.layout.drop, False)):
        for heading, values in filters.items():
            listed = {value.strip().casefold() for value in values}
            for i in match.find(heading):
                cells = column(i).map(lambda cell: cell_text(cell).casefold())
                rows.reject(cells.array(listed.__contains__, bool) != is_wanted, "filtered")
    # The session of a book's line may differ from the date in its cell, so those are chosen later.
    if (date := rows.source.request.date) and match.layout.kind not in BOOK_KINDS:
        dates = rows.dates("date")
        rows.reject(~np.isnat(dates) & (dates != np.datetime64(date)), "other_date")
