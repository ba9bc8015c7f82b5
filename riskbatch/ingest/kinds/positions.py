"""Fields to position lines. A line that cannot be valued is kept, with its problem."""

import datetime as dt
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from riskbatch.desk.contracts import SHARE, UNCOVERED
from riskbatch.desk.products import PRODUCTS
from riskbatch.errors import RiskbatchError
from riskbatch.ingest.cells.names import is_american, product, side_sign, word
from riskbatch.ingest.fields import Rows, Source
from riskbatch.ingest.files.tables import cell_text
from riskbatch.ingest.kinds.market import is_name
from riskbatch.ingest.kinds.terms import (
    LINEAR,
    TERM_FIELDS,
    RowTerms,
    row_terms,
    with_settlement_day,
    with_true_expiry,
)

_ROLES = (None, "hedge", "own")
_SHARES_PER_OPTION = 100.0
_SETTLING = dt.timedelta(days=7)  # for so long, a system may still list an expired line
_RESERVED = re.compile(
    r"(?:naive|vix)$|(?:outright|delta_spread|delta_butterfly|strangle|calendar_spread)_"
)
_TYPES = "a call, put, binary, down-and-in or down-and-out call, a future, or the underlying"
_FORMULA_GUARD = re.compile(r"^'(?=[=+@-])")  # as our own CSV files have it
_NUMBERS = ("strike", "barrier", "quantity", "multiplier")
_USUAL_MULTIPLIERS = {f"{product.multiplier:g}" for product in PRODUCTS}
_STRAY_DELIMITER = "look for a stray or missing delimiter, as in an unquoted 1,000"


class PositionLine(NamedTuple):
    book: str
    date: dt.date
    line: int
    underlying: str
    type: str
    root: str
    expiry: dt.date | None
    strike: float | None
    barrier: float | None
    quantity: float | None
    multiplier: float | None
    problem: str | None
    role: str | None = None
    time: dt.datetime | None = None  # of a snapshot, at the exchange; it is not stored

    @property
    def contract(self) -> Hashable:
        return self.underlying, self.type, self.root, self.expiry, self.strike, self.barrier


class BookLines(NamedTuple):
    """What positions and trades have in common, by row."""

    covered: dict[int, PositionLine]
    uncovered: dict[int, PositionLine]  # set aside, and yet kept on record
    emptied: dict[tuple[str, dt.date], int]  # the book, date and line of every row set aside so


def book_lines(rows: Rows) -> BookLines:
    for reason, row in rows.faults():
        fault = (
            "is cut short; fetch the file again"
            if reason == "truncated"
            else f"does not have the heading's number of cells; {_STRAY_DELIMITER}"
        )
        raise RiskbatchError(f"{rows.where(row)} {fault}.")
    source = rows.source
    dates, times, expiries = (rows.dates(name).tolist() for name in ("date", "time", "expiry"))
    numbers = {name: rows.numbers(name).tolist() for name in _NUMBERS}
    if "filled" in rows.columns:
        numbers["quantity"] = np.copysign(rows.numbers("filled"), numbers["quantity"]).tolist()
    texts = {field: column.map(cell_text) for field, column in rows.columns.items()}
    known: dict[Hashable, RowTerms] = {}
    stored_book = cache(partial(as_stored_book, source))
    lines, aside = BookLines({}, {}, {}), defaultdict(list)
    for row in np.flatnonzero(rows.is_kept).tolist():
        cells = {field: column[row] for field, column in texts.items()}
        values = {name: numbers[name][row] for name in _NUMBERS}
        book = unicodedata.normalize("NFC", " ".join(cells.get("book", "").split()))
        book, number = stored_book(_FORMULA_GUARD.sub("", book)), int(rows.block.lines[row])
        if (written := tuple(map(cells.get, TERM_FIELDS))) not in known:
            known[written] = row_terms(source, cells, expiries[row], values["strike"])
        terms = known[written]
        is_cash = source.match.layout.kind == "trades" and not (
            terms.type or abs(values["quantity"]) > 0
        )
        is_unnamed = (source.match.layout.is_statement or is_cash) and not terms.name
        date, time = dates[row] or times[row], None
        if date and terms.is_covered and not is_unnamed:
            date, time = _session(rows, cells, date, terms.underlying)
        if date and source.request.date not in (None, date):
            aside["other_date"].append(row)
        elif is_unnamed or not terms.is_covered or _moves_no_shares(rows, cells, values, terms):
            is_holding = terms.name and 0 < abs(values["quantity"]) < math.inf
            reason = _reason_to_leave_out(source, cells, values["quantity"], terms)
            aside[reason].append(row)
            if reason == "not_covered":
                source.tally.not_covered[terms.name or f"line {number}, without a symbol"] += 1
            elif reason == "by_beta":
                _check_owner(rows, row, book, date, "", is_flat=True)
            if date:
                lines.emptied.setdefault((book, date), number)
            if date and book and is_holding and not _is_cash(cells):
                lines.uncovered[row] = _uncovered(cells, values, terms, (book, date, number))
        else:
            is_flat = values["quantity"] == 0 and source.match.layout.kind == "positions"
            date = _check_owner(rows, row, book, date, terms.underlying, is_flat)
            _check_quantity(rows, row, cells, terms)
            terms = with_settlement_day(source, terms, date)
            terms = with_true_expiry(source, terms, values["multiplier"])
            for conflict in terms.conflicts:
                source.tally.warn(f"{rows.where(row)} has {conflict}; the symbol's is taken.")
            line = _line(rows, cells, values, terms, (book, date, number))
            if is_flat and (line.problem or not terms.underlying):  # nothing held, nothing amiss
                line = PositionLine(*line[:4], "underlying", "", None, None, None, 0.0, None, None)
            lines.covered[row] = line._replace(time=time) if time else line
    for reason, listed in aside.items():
        rows.reject(np.isin(np.arange(len(dates)), listed), reason)
    return lines


def _reason_to_leave_out(
    source: Source, cells: dict[str, str], quantity: float, terms: RowTerms
) -> str:
    if not (abs(quantity) > 0 and (terms.name or "price" in cells)):
        return "not_data"
    is_proxy = terms.name and not terms.strike > 0 and terms.name in source.request.proxies
    return "by_beta" if is_proxy and math.isfinite(quantity) else "not_covered"


def _moves_no_shares(
    rows: Rows, cells: dict[str, str], values: dict[str, float], terms: RowTerms
) -> bool:
    """As a tracker's dividend does."""
    is_bare = values["quantity"] == 0 or math.isnan(values["quantity"])
    is_trade = rows.source.match.layout.kind == "trades"
    is_said = side_sign(cells.get("side", "")) or _may_cancel(cells)
    return terms.type == SHARE and is_trade and is_bare and not is_said


def as_stored_book(source: Source, name: str) -> str:
    """A spreadsheet drops an account number's zeros, and systems differ in letter case."""

    def bare(text: str) -> str:
        return text.casefold().lstrip("0")

    books = source.request.books
    alike = [] if name in books else [book for book in books if bare(book) == bare(name)]
    if len(alike) > 1:
        raise RiskbatchError(f"its book {name} could be {' or '.join(alike)}; give --book.")
    if alike and name:
        source.tally.warn(
            f"The book {name} is taken as the stored book {alike[0]}; if it is another, take the "
            "lines back and load them with a --book of their own."
        )
    return alike[0] if alike and name else name


def as_uncovered(line: PositionLine, name: str) -> PositionLine:
    """With its whole name for a root, and no underlying."""
    strike = f"{line.strike:.10g}" if line.strike else ""
    words = (name, line.expiry, strike, strike and line.type)
    usual = _SHARES_PER_OPTION if strike else 1.0
    is_future = line.type == "future" or name.startswith(("/", "./"))
    return line._replace(
        underlying="",
        type=UNCOVERED,
        root=" ".join(str(part) for part in words if part),
        strike=None,
        barrier=None,
        multiplier=line.multiplier or (None if is_future else usual),
        problem=None,
        role=None,
    )


def _uncovered(
    cells: dict[str, str],
    values: dict[str, float],
    terms: RowTerms,
    place: tuple[str, dt.date, int],
) -> PositionLine:
    sign = side_sign(cells.get("side", ""))
    quantity = -abs(values["quantity"]) if sign == -1 else values["quantity"]
    strike, multiplier = (
        number if 0 < number < math.inf else None for number in (terms.strike, values["multiplier"])
    )
    kind, symbol = product(terms.type), cells.get("symbol", "")
    name = symbol if symbol.startswith(("/", "./")) and not strike else terms.name
    line = PositionLine(
        *place, "", kind, "", terms.expiry, strike, None, quantity, multiplier, None
    )
    return as_uncovered(line, name)


def _is_cash(cells: dict[str, str]) -> bool:
    said = word(cells.get("asset_class", "") + cells.get("description", ""))
    return "moneymarket" in said or word(cells.get("asset_class", "")) in ("cash", "forex", "fx")


def _session(
    rows: Rows, cells: dict[str, str], date: dt.date, underlying: str
) -> tuple[dt.date, dt.datetime | None]:
    """A stated trade date stands. A timestamp is placed in the exchange's day or session."""
    match, exchanges = rows.source.match, rows.source.request.exchanges
    is_trade = match.layout.kind == "trades"
    if is_trade and cells.get("date"):
        column = match.sides[""].get("date")
        is_stated = column is None or word(match.headings[column]).startswith(("trad", "tdate"))
        if is_stated or match.layout.is_statement or match.layout.is_account:
            return date, None
    source = rows.source
    time = source.time(cells.get("date", ""), date) or source.time(cells.get("time", ""), date)
    if time is None:
        return date, None
    if exchanges and is_name(underlying):
        if is_trade:
            session = exchanges(underlying).session_of(time)
            if session != date and not time.tzinfo:
                source.tally.note(
                    "By the exchange's clock, some fills belong to the next session; if the file "
                    "has another clock, set time_zone under [input] and load it with --replace."
                )
            return session, None
        time = exchanges(underlying).local(time) if time.tzinfo else time
    return time.date(), None if is_trade else time.replace(tzinfo=None)


def _line(
    rows: Rows,
    cells: dict[str, str],
    values: dict[str, float],
    terms: RowTerms,
    place: tuple[str, dt.date, int],
) -> PositionLine:
    request, is_trade = rows.source.request, rows.source.match.layout.kind == "trades"
    cells["type"], values["strike"] = terms.type, terms.strike
    kind, expiry = SHARE if terms.type == SHARE else product(terms.type), terms.expiry
    if values["quantity"] == 0 and not terms.type:
        kind = "underlying"  # the one line of a flat book
    if kind == "underlying" and expiry and not values["strike"] > 0:
        kind = "future"  # still in index units, unless it names a multiplier or a product
        if math.isnan(values["multiplier"]) and terms.root in ("", terms.underlying):
            values["multiplier"] = 1.0
    elif kind == "underlying" and math.isnan(values["multiplier"]) and not cells.get("root"):
        # A line that names a future in place of the index counts its contracts.
        is_of_future = terms.root and terms.root != terms.underlying
        future = is_of_future and request.listing(terms.underlying).named(terms.root, "future")
        values["multiplier"] = future.size if future else math.nan
    problems = _problems(kind, cells, values, expiry)
    if expiry and expiry < place[1] - _SETTLING and kind not in LINEAR and not is_trade:
        problems.append(f"the expiry {expiry} is long before the snapshot's date")
    is_european = not (terms.is_tracker or request.accepts_american(terms.underlying))
    if is_american(cells.get("style", "")) and is_european:
        problems.append("the option is American-style, which the job does not accept")
    role = word(cells.get("role", "")) or request.role
    if role not in _ROLES and not is_trade:
        role = None  # a column of that name in a positions file may mean anything
    elif role not in _ROLES:
        problems.append(f"the role {cells['role']!r} is not hedge, own or empty")
    if side_sign(cells.get("side", "")) == -1:
        values["quantity"] = -abs(values["quantity"])
    if terms.counts_units and math.isnan(values["multiplier"]):
        listed = request.listing(terms.underlying).named(
            terms.root, "future" if kind in LINEAR else "option"
        )
        values["quantity"] /= listed.multiplier if listed else 1.0
    if kind in LINEAR:
        values["strike"] = math.nan
    if not values["barrier"] > 0:
        values["barrier"] = math.nan
    figures = {name: value if math.isfinite(value) else None for name, value in values.items()}
    return PositionLine(
        *place,
        terms.underlying,
        kind or terms.type,
        terms.root if is_name(terms.root) else "",
        None if kind == "underlying" else expiry,
        figures["strike"],
        figures["barrier"],
        figures["quantity"],
        figures["multiplier"],
        as_sentence(problems),
        role,
    )


def as_sentence(problems: list[str]) -> str | None:
    text = "; ".join(problems)
    return f"{text[0].upper()}{text[1:]}." if text else None


def _check_quantity(rows: Rows, row: int, cells: dict[str, str], terms: RowTerms) -> None:
    """Refuse the two ways in which a sound number can be wrong a hundredfold."""
    match, widths = rows.source.match, rows.block.widths
    columns = match.sides[""]
    at = columns["quantity"]
    is_index = (
        product(terms.type) == "underlying" or terms.type == SHARE or cells["quantity"] == "0"
    )
    if word(match.headings[at]) == "units" and not (
        is_index or match.layout.columns.get("quantity")
    ):
        raise RiskbatchError(
            f"its column {match.headings[at]} may count contracts or, as riskbatch's views do, "
            "units of the index; give contracts, in a column named quantity."
        )
    following = next((f for f in (*_NUMBERS, "price") if columns.get(f) == at + 1), None)
    if not following or widths is None or not match.table.form.endswith("commas"):
        return
    joined = f"{cells['quantity']},{cells[following]}"
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", joined):
        is_longer = widths[row] > np.min(widths, where=rows.is_kept, initial=widths[row])
        is_odd = following == "multiplier" and cells[following] not in _USUAL_MULTIPLIERS
        if cells[following].startswith("0") or (is_longer and is_odd):
            raise RiskbatchError(
                f"{rows.where(row)} has {joined} across its quantity and {following}; "
                f"{_STRAY_DELIMITER}."
            )


def _check_owner(
    rows: Rows, row: int, book: str, date: dt.date | None, underlying: str, is_flat: bool
) -> dt.date:
    """A line that cannot be placed would leave some book short without showing which."""
    source, where = rows.source, rows.where(row)
    is_placed = is_name(underlying) or (is_flat and not underlying)
    if not is_placed and not {"underlying", "symbol", "root"} & set(rows.columns):
        raise RiskbatchError("the file does not name its underlying; give --underlying.")
    for field, is_sound in (("book", book), ("date", date), ("underlying", is_placed)):
        if not is_sound:
            cell = cell_text(rows.column(field)[row])
            fault = f"has {cell[:60]!r} for its {field}" if cell else f"has no {field}"
            raise RiskbatchError(f"{where} {fault}; correct that line.")
    if _RESERVED.match(book):
        raise RiskbatchError(f"{where} names the book {book}, as a test portfolio is; rename it.")
    rows.check_code_page(f"the book on {where}", book)
    rows.check_code_page(f"the underlying on {where}", underlying)
    wanted = source.request.wanted
    if (
        wanted
        and underlying
        and source.request.under_index(wanted, "", True)[0] != underlying != wanted
    ):
        raise RiskbatchError(
            f"{where} is on {underlying}, and a book's file loads whole; leave out --underlying."
        )
    assert date is not None
    return date


def _may_cancel(cells: dict[str, str]) -> bool:
    return bool(cells.get("trade_id")) or "cancel" in word(cells.get("event", ""))


def _problems(
    kind: str, cells: dict[str, str], values: dict[str, float], expiry: dt.date | None
) -> list[str]:
    def unreadable(field: str, wanted: str) -> str:
        cell = cells.get(field)
        return f"the {field} {cell!r} is not {wanted}" if cell else f"the {field} is missing"

    problems = []
    if not kind:
        problems.append(unreadable("type", _TYPES))
    if not math.isfinite(values["quantity"]):
        problems.append(unreadable("quantity", "a number"))
    if side := cells.get("side"):
        sign = side_sign(side)
        if sign is None:
            problems.append(unreadable("side", "buy, sell, long or short"))
        elif sign > 0 > values["quantity"] and not _may_cancel(cells):
            problems.append(f"the side is {side} but the quantity is negative")
    needed = [] if math.isnan(values["multiplier"]) else ["multiplier"]
    if kind not in ("", *LINEAR):
        needed.append("strike")
    if kind not in ("", "underlying", SHARE) and expiry is None:
        problems.append(unreadable("expiry", "a date"))
    if kind.startswith("down_and"):
        needed.append("barrier")
    elif kind and values["barrier"] > 0:
        problems.append(f"a barrier is given, but the type {kind} has none")
    return problems + [
        unreadable(field, "a positive number") for field in needed if not 0 < values[field] < np.inf
    ]
