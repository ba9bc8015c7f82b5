"""Interactive Brokers: Flex queries and activity statements."""

import re
from collections.abc import Set
from typing import Any

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.cells.dates import parse_date
from riskbatch.ingest.cells.names import word
from riskbatch.ingest.layouts import NEW_YORK
from riskbatch.ingest.statements.sections import (
    REVERSAL,
    Broker,
    Record,
    StatementLines,
    TextRow,
    records,
)

_EVENTS = {"Ca": REVERSAL, "Ep": "expiry", "Ex": "exercise", "A": "assignment"}
_CODES = {"TRNT": "trades", "CONF": "trades", "POST": "positions", "TRFR": "transfers"}
_ENVELOPE = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF", "MSG")
_OF_FLEX = {"clientaccountid", "currencyprimary", "levelofdetail", "ibcommission", "fxratetobase"}
# Transfers, corporate actions, exercises and cash movements have symbols and quantities too.
_OF_OTHER_SECTIONS = {
    *("amount", "actionid", "direction", "activitycode", "commtax", "commisionsandtax"),
    *("exdate", "valuedate", "tradeid", "tradedate", "buysell", "transactiontype"),
}


def _event(codes: str, *words: str) -> str:
    if any("cancel" in text.casefold() or "(Ca.)" in text for text in words):
        return REVERSAL
    return next((name for code, name in _EVENTS.items() if code in re.split("[; ]", codes)), "")


def _contract(cell: Record) -> dict[str, Any]:
    return {
        "symbol": cell("symbol"),
        "description": cell("description"),
        "underlying": cell("underlyingsymbol", "underlying"),
        "asset_class": cell("assetclass", "assetcategory"),
        "expiry": cell("expiry"),
        "strike": cell("strike"),
        "type": cell("putcall"),
        "multiplier": cell("multiplier", "mult"),
        "quantity": cell("quantity", "position"),
        "market_value": cell("positionvalue", "value"),
        "mark": cell("markprice", "closeprice"),
        "amount": cell("proceeds"),
    }


def _is_flex_heading(keys: Set[str]) -> bool:
    return bool(keys & _OF_FLEX) or {"assetclass", "conid"} <= keys


def _flex_kind(heading: TextRow) -> str | None:
    """By its section's code, or else by its columns."""
    keys = heading.keys
    if not keys & {"quantity", "position"} or not keys & {"symbol", "description"}:
        return None
    if heading.cells[0] == "HEADER":
        return _CODES.get(heading.cells[1])
    if "totalcommission" in keys or any(key.endswith("charge") for key in keys):
        return None  # the details of the trades' commissions
    if "tradeprice" in keys or {"price", "buysell"} <= keys:
        is_trade = not keys & {"commtax", "commisionsandtax", "markprice", "activitycode"}
        return "trades" if is_trade else None
    if "direction" in keys and keys & {"transferprice", "transfercompany", "transferaccount"}:
        return "transfers"
    return None if keys & _OF_OTHER_SECTIONS else "positions"


def _add_transfer(statement: StatementLines, cell: Record, account: str) -> None:
    """Its quantity is the change, so a short that comes in is negative. One of cash has none."""
    if cell("quantity", "qty").strip("-0.") and cell("symbol") and cell.row is not cell.heading:
        line = _contract(cell) | {"quantity": cell("quantity", "qty"), "book": account}
        statement.add("trades", cell, **line, date=cell("date", "reportdate"), event="transfer")


def _read_flex(rows: list[TextRow], _name: str) -> StatementLines:
    statement = StatementLines(paid=-1, date_order=None, zone=NEW_YORK)
    if rows[0].cells[0] == "BOF" and all(row.cells[0] != "EOF" for row in rows):
        raise RiskbatchError("it stops before its closing record, EOF; fetch it again.")

    last_days = (parse_date("".join(row.cells[5:6])) for row in rows if row.cells[0] == "BOF")
    statement.date = max(filter(None, last_days), default=None)

    def starts_section(keys: Set[str]) -> bool:
        return _is_flex_heading(keys) or {"symbol", "quantity"} <= keys or "header" in keys

    accounts = {row.line: row.cells[1] for row in rows if row.cells[0] == "BOA" and row.cells[1:]}
    for cell in records([row for row in rows if row.cells[0] not in _ENVELOPE], starts_section):
        enveloped = next((a for n, a in reversed(accounts.items()) if n <= cell.row.line), "")
        if not (kind := _flex_kind(cell.heading)):
            continue
        account = cell("clientaccountid", "accountid", "accountalias") or enveloped
        if kind == "transfers":
            _add_transfer(statement, cell, account)
            continue
        if cell.row is cell.heading or _is_remark(cell):
            statement.set_aside(kind, cell.row)
            statement.accounts += [enveloped] * bool(enveloped and kind == "positions")
            continue
        line = _contract(cell) | {"book": account, "level": word(cell("levelofdetail"))}
        if kind == "positions":
            statement.add(kind, cell, **line, date=cell("reportdate"), side=cell("side"))
            continue
        event = _event(
            cell("notescodes", "code", "notes"), cell("transactiontype"), cell("buysell")
        )
        is_cancellation = event == REVERSAL
        original = cell("origtradeid").strip("0") and cell("origtradeid")
        statement.add(
            kind,
            cell,
            **line,
            date=cell("tradedate"),
            time=cell("datetime"),
            side="" if is_cancellation else cell("buysell"),
            price=cell("tradeprice", "price"),
            commission=cell("ibcommission", "commission"),
            fees=cell("taxes", "tax"),
            trade_id=(is_cancellation and original) or cell("tradeid", "ibexecid", "execid"),
            execution_id=cell("ibexecid", "execid"),
            transaction_id=cell("transactionid"),
            posted=cell("reportdate"),
            effect=cell("opencloseindicator") or cell("notescodes", "code"),
            event=event,
        )
    for kind, lines in statement.lines.items():
        _check_one_section(kind, [row for row, _ in lines if starts_section(row.keys)])
    statement.keep_level("positions", ("", "summary", "lot"))
    statement.keep_level("trades", ("", "execution", "order"))
    return statement


def _check_one_section(kind: str, headings: list[TextRow]) -> None:
    for row in headings:
        if row.keys != headings[0].keys and row.cells[0] != "HEADER":
            raise RiskbatchError(
                f"the sections on lines {headings[0].line} and {row.line} could be its {kind}; "
                "export it with section codes, or with only Trades and Open Positions."
            )


def _is_remark(cell: Record) -> bool:
    if cell.row.is_unended and len(cell.row.cells) > 1:
        cell.check_shape()
    return not cell("quantity", "position") and not cell("symbol", "description")


def _is_activity_heading(keys: Set[str]) -> bool:
    return "header" in keys and bool(keys & {"fieldname", "datadiscriminator"})


def _read_activity(rows: list[TextRow], _name: str) -> StatementLines:
    """Each row starts with its section, and then Header, Data, SubTotal or Total."""
    statement = StatementLines(paid=-1, zone=NEW_YORK)
    found = [
        (word(cell.row.cells[0]), word("".join(cell.row.cells[1:2])), cell)
        for cell in records(rows, lambda keys: "header" in keys)
    ]
    headings = (cell.row.keys for *_, cell in found if cell.row is cell.heading)
    tables = [keys for keys in headings if "datadiscriminator" in keys]
    if tables and not any("quantity" in keys for keys in tables):
        raise RiskbatchError(
            "it is an activity statement in another language; export it in English."
        )
    multipliers = {
        name: cell("multiplier")
        for section, _, cell in found
        if section == "financialinstrumentinformation"
        for name in (cell("symbol"), cell("description"))
    }
    account = ""
    for section, role, cell in found:
        if role == "data" and word(cell("fieldname")) == "account":
            account = cell("fieldvalue").removesuffix("(Custom Consolidated)").strip()
        elif role == "data" and word(cell("fieldname")) == "period":
            first, *_, last = cell("fieldvalue").split(" - ") * 2
            statement.date = parse_date(last, "mdy")
            statement.cover(first, last)
        elif role == "data" and section == "transfers":
            _add_transfer(statement, cell, cell("account") or account)
        is_held = section in ("openpositions", "longopenpositions", "shortopenpositions")
        if not (kind := "positions" if is_held else "trades" if section == "trades" else None):
            continue
        if role != "data":
            statement.set_aside(kind, cell.row)
            continue
        line = _contract(cell) | {"book": cell("account") or account}
        line["level"] = word(cell("datadiscriminator"))
        line["multiplier"] = line["multiplier"] or multipliers.get(cell("symbol"), "")
        if kind == "trades":
            line |= {
                "time": cell("datetime"),
                "price": cell("tprice"),
                "event": _event(cell("code")),
                "effect": cell("code"),
            }
            line["commission"] = cell("commfee", "commtax")
        statement.add(kind, cell, **line)
    statement.keep_level("positions", ("", "summary", "lot"))
    statement.keep_level("trades", ("", "order", "trade"))
    return statement


FLEX = Broker("Interactive Brokers Flex query", _is_flex_heading, _read_flex)
ACTIVITY = Broker("Interactive Brokers activity statement", _is_activity_heading, _read_activity)
