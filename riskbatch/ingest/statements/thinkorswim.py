"""thinkorswim: the account statement, whose sections each have a title and a heading."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Set
from typing import Any

from riskbatch.ingest.cells.dates import parse_date, parse_time
from riskbatch.ingest.cells.names import word
from riskbatch.ingest.cells.numbers import parse_number
from riskbatch.ingest.cells.symbols import parse_symbol
from riskbatch.ingest.statements.sections import Broker, Record, StatementLines, TextRow
from riskbatch.ingest.vendors import WEEKLY_ROOTS, last_us_session

_TITLE = re.compile(r"Account Statement for (\S+).*?(?: since (\S+))? through (\S+)", re.IGNORECASE)
_SECTIONS = {
    "orders": {"timeplaced", "spread", "side", "qty"},
    "trades": {"exectime", "spread", "side", "qty", "symbol"},
    "ledger": {"ref", "description", "amount", "balance"},
    "options": {"symbol", "optioncode", "exp", "qty"},
    "futures": {"symbol", "spc", "exp", "qty"},
    "shares": {"symbol", "description", "qty", "tradeprice"},
}
_DELIVERY = re.compile(r"(BOT|SOLD) +([-+]?[\d,.]+) +([A-Z.]+) UPON\b")
_TRANSFER = re.compile(
    r"(?:INTERNAL )?TRANSFER OF SECURITY OR OPTION (IN|OUT) +-?([\d,.]+) +(.+)", re.IGNORECASE
)
_EVENING = dt.time(17)
_HELD = {"options": "", "futures": "future", "shares": "stock"}


def _section(keys: Set[str]) -> str | None:
    return next((name for name, marks in _SECTIONS.items() if marks <= keys), None)


def _sections(rows: list[TextRow]) -> Iterator[tuple[str, Record]]:
    """A section ends at the next one's title, which stands alone on its row, or its heading."""
    name, heading = None, None
    for row in rows:
        keys = row.keys
        if found := _section(keys):
            name, heading = found, row
        elif "symbol" in keys or (row.filled == row.cells[:1] and not row.is_unended):
            name = None
        if name and heading:
            yield name, Record(heading, row)


def _read(rows: list[TextRow], _name: str) -> StatementLines:
    statement, account, time = StatementLines(), "", ""
    if title := next(filter(None, (_TITLE.match(row.filled[0]) for row in rows)), None):
        account = title[1]
        statement.stamp(title[3])
        statement.cover(title[2] or "", title[3])
    found = list(_sections(rows))
    ledger = _ledger([cell for name, cell in found if name == "ledger"])
    charged: set[int] = set()
    codes = defaultdict(set)
    for cell in (cell for name, cell in found if name == "options"):
        codes[cell("symbol"), cell("exp"), cell("strike"), cell("type")].add(cell("optioncode"))
    for name, cell in found:
        kind = "positions" if name in _HELD else name
        if name == "ledger" and (delivery := _delivery(cell) or _transfer(cell)):
            statement.add("trades", cell, **delivery, book=account)
        if kind not in ("positions", "trades"):
            continue
        if cell.row is cell.heading or not cell("symbol"):
            statement.set_aside(kind, cell.row)
            continue
        line = _contract(cell) | {"book": account}
        if kind == "positions":
            worth = {"market_value": cell("markvalue"), "mark": cell("mark")}
            statement.add(kind, cell, **line, **worth, asset_class=_HELD[name])
            continue
        time = cell("exectime") or time  # only a spread's first leg has it
        entries = ledger.get(_moment(time), [])
        # The history names only the index, so the root comes from the holdings or the ledger.
        held = codes[cell("symbol"), cell("exp"), cell("strike"), cell("type")]
        own = [entry for entry in entries if cell("strike") in entry("description")] or entries
        said = " ".join(entry("description") for entry in own)
        if "(Weeklys)" in said and "[AM]" not in said:
            line["root"] = WEEKLY_ROOTS.get(cell("symbol"), "")
        elif len(held) == 1 and "[AM]" not in said:
            line["symbol"] = next(iter(held))
        # Times are those of the user's computer, so only a future's evening is taken as such.
        is_future = cell("symbol").startswith("/")
        date = next((entry("tradedate") for entry in entries if entry("tradedate")), "")
        statement.add(
            kind,
            cell,
            **line,
            date=date or ("" if is_future else time),
            time=time,
            side=cell("side"),
            effect=cell("poseffect"),
            price=cell("price"),
            fees=_fees(entries, cell, charged),
        )
    times = (cell("exectime") for name, cell in found if name == "trades")
    statement.taken_at = _last_evening_fill(times, statement.date)
    return statement


def _delivery(entry: Record) -> dict[str, Any] | None:
    """Shares that an option has delivered are in the cash ledger, and not in the trade history."""
    said = _DELIVERY.match(entry("description")) if word(entry("type")) == "exp" else None
    if not said or not (quantity := abs(parse_number(said[2]))):
        return None
    date = parse_date(entry("date"), "mdy")
    time = parse_time(entry("time"), date) if date else None
    return {
        "underlying": said[3],
        "asset_class": "stock",
        "date": date and last_us_session(date, time.time() if time else None),  # booked overnight
        "side": said[1],
        "quantity": quantity,
        "price": round(abs(parse_number(entry("amount"))) / quantity, 6),
        "fees": _charges(entry),
        "event": "assignment",
    }


def _transfer(entry: Record) -> dict[str, Any] | None:
    if not (said := _TRANSFER.match(entry("description"))):
        return None
    side = "buy" if said[1].upper() == "IN" else "sell"
    line = {"symbol": said[3], "date": entry("date"), "side": side, "quantity": said[2]}
    return line | {"event": "transfer"}


def _last_evening_fill(times: Iterable[str], session: dt.date | None) -> dt.datetime | None:
    """The positions include every fill that stands beside them, even one of the next session."""
    stamps = (parse_time(text, date) for text in times if (date := parse_date(text, "mdy")))
    last = max((stamp.replace(tzinfo=None) for stamp in stamps if stamp), default=None)
    return last if last and session and last >= dt.datetime.combine(session, _EVENING) else None


def _contract(cell: Record) -> dict[str, Any]:
    symbol, code, expiry = cell("symbol"), cell("optioncode"), cell("exp")
    if expiry.startswith("/"):  # an option on a future has its series' code here
        code, expiry = code or f"{expiry.partition(':')[0]}{cell('type')[:1]}{cell('strike')}", ""
    if not symbol.startswith("/"):
        return _terms(cell, code, expiry) | {"underlying": symbol}
    future = parse_symbol(symbol)
    stated = future.expiry.isoformat() if future.expiry else expiry
    return _terms(cell, code if parse_symbol(code).strike else symbol, stated)


def _terms(cell: Record, symbol: str, expiry: str) -> dict[str, Any]:
    return {
        "symbol": symbol,
        "expiry": re.sub(r"\s*[(\[].*", "", expiry),
        "strike": cell("strike"),
        "type": cell("type"),
        "quantity": cell("qty"),
    }


def _moment(text: str) -> Hashable:
    return parse_date(text, "mdy"), text.partition(" ")[2].lstrip("0")


def _ledger(cells: list[Record]) -> dict[Hashable, list[Record]]:
    """The cash and futures ledgers' trades, by their time, with and without its seconds."""
    entries = defaultdict(list)
    for cell in (cell for cell in cells if word(cell("type")) == "trd"):
        text = f"{cell('date', 'execdate')} {cell('time', 'exectime')}"
        for written in {text, re.sub(r"(:\d\d):\d\d", r"\1", text)}:
            entries[_moment(written)].append(cell)
    return entries


def _fees(entries: list[Record], fill: Record, charged: set[int]) -> float:
    """An order's fees go to its first leg. Each of the ledger's entries is charged once."""
    ticker = fill("symbol").split()[0]
    unpaid = [e for e in entries if ticker in e("description") and e.row.line not in charged]
    if not (fill("exectime") and unpaid):
        return 0.0
    charged.add(unpaid[0].row.line)
    return _charges(unpaid[0])


def _charges(entry: Record) -> float:
    cells = map(entry, ("miscfees", "fees", "commissionsfees", "commissions"))
    amounts = (
        min(parse_number(cell), parse_number(cell, "comma"), key=math.isinf) for cell in cells
    )
    return round(-sum(amount for amount in amounts if not math.isnan(amount)), 8)


def _is_heading(keys: Set[str]) -> bool:
    name = _section(keys)
    is_own = not keys & {"account", "book"} and (
        name != "ledger" or bool(keys & {"miscfees", "fees"})
    )
    return name not in (None, "shares") and is_own


THINKORSWIM = Broker("thinkorswim account statement", _is_heading, _read)
