"""tastytrade: positions and transactions, and the transactions of tastyworks before it."""

import re
from collections.abc import Set
from typing import Any

from riskbatch.ingest.cells.dates import parse_date
from riskbatch.ingest.cells.names import asset_class, side_sign, word
from riskbatch.ingest.cells.numbers import parse_number
from riskbatch.ingest.statements.sections import (
    Broker,
    Record,
    StatementLines,
    TextRow,
    has_word,
    records,
)
from riskbatch.ingest.vendors import last_us_session

_ACCOUNT_IN_NAME = re.compile(r"_x(\d[A-Z]{2}\d{5})", re.IGNORECASE)
_DATE_IN_NAME = re.compile(r"positions_x\w+?_(\d{6})(?!\d)", re.IGNORECASE)
_OWN_COLUMNS = {"plopen", "plday", "dte", "underlyinglastprice", "bidsell", "daysopen"}
_DELIVERED = ("future", "equity")
_PRICE = re.compile(r"@ *(\d[\d,]*\.?\d*|\.\d+)\s*$")


def _kind(keys: Set[str]) -> str | None:
    if {"action", "instrumenttype", "averageprice", "callorput"} <= keys:
        return "trades"
    if {"transactioncode", "transactionsubcode", "buysell"} <= keys:
        return "trades"
    is_table = {"symbol", "type", "quantity", "strikeprice", "callput"} <= keys
    is_own = keys & _OWN_COLUMNS and not keys & {"book", "price", "fees", "commission", "action"}
    return "positions" if is_table and is_own else None


def _read(rows: list[TextRow], name: str) -> StatementLines:
    statement = StatementLines()
    account, saved = _ACCOUNT_IN_NAME.search(name), _DATE_IN_NAME.search(name)
    if date := saved and parse_date(f"20{saved[1]}"):
        statement.date = last_us_session(date)
    for cell in records(rows, lambda keys: bool(_kind(keys))):
        kind = _kind(cell.heading.keys) or ""
        statement.paid = -1 if "commissions" in cell.heading.keys else 1
        is_cash = word(cell("type", "transactioncode")) == "moneymovement"
        if cell.row is cell.heading or is_cash:
            statement.set_aside(kind, cell.row)
            continue
        line = {
            "book": cell("account", "accountreference") or (account[1].upper() if account else ""),
            "symbol": cell("symbol"),
            "expiry": cell("expdate", "expirationdate"),
            "strike": cell("strikeprice", "strike"),
            "type": cell("callput", "callorput"),
            "quantity": cell("quantity"),
        }
        if kind == "trades":
            statement.add(kind, cell, **(line | _trade(cell)))
        else:
            line |= {"side": cell("quantitydirection", "side"), "date": cell("date")}
            line |= {"market_value": cell("netliq", "marketvalue"), "mark": cell("mark", "bidsell")}
            statement.add(kind, cell, **line, asset_class=cell("type"))
    return statement


def _trade(cell: Record) -> dict[str, Any]:
    kind, event = word(cell("type", "transactioncode")), cell("subtype", "transactionsubcode")
    if kind == "trade":
        event = event if has_word(event, "cancel", "bust") else ""
    elif kind == "receivedeliver" and has_word(cell("description"), "acat", "transfer"):
        event = "transfer"
    elif (
        kind == "receivedeliver" and side_sign(event) and word(cell("instrumenttype")) in _DELIVERED
    ):
        event = "assignment"  # what an option delivers
    elif not event:  # older exports say it in words
        event = cell("description")
    return {
        "time": cell("date", "datetime"),
        "asset_class": cell("instrumenttype"),
        "side": cell("action", "buysell"),
        "price": cell("price") or _price(cell),
        "commission": cell("commissions"),
        "fees": cell("fees"),
        "event": event,
        "effect": cell("openclose"),
        "amount": cell("value", "amount"),
    }


def _price(cell: Record) -> Any:
    """Average Price is money per contract, and for futures the Multiplier does not undo that."""
    if match := _PRICE.search(cell("description")):
        return parse_number(match[1])
    multiplier = parse_number(cell("multiplier"))
    if asset_class(cell("instrumenttype")) == "option" and multiplier > 0:
        return abs(parse_number(cell("averageprice"))) / multiplier
    is_share = asset_class(cell("instrumenttype")) == "share"
    return abs(parse_number(cell("averageprice"))) if is_share else ""


TASTYTRADE = Broker("tastytrade", lambda keys: bool(_kind(keys)), _read)
