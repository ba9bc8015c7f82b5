"""Charles Schwab: positions of one account or of all, and transactions."""

import re
from collections.abc import Set

from riskbatch.ingest.cells.names import side_sign, word
from riskbatch.ingest.statements.sections import (
    REVERSAL,
    Broker,
    Record,
    StatementLines,
    TextRow,
    has_word,
)

_TITLE = re.compile(r"(?:positions|transactions) +for (?:account )?(.+?) as of (.+)", re.IGNORECASE)
_ACCOUNT = re.compile(r".*(?:\.\.\.|…|XXX-?)\w{3,4}")
_IN_NAME = re.compile(r"(.+)_X+(\d+)_Transactions", re.IGNORECASE)


def _kind(keys: Set[str]) -> str | None:
    if {"date", "action", "symbol", "feescomm"} <= keys:
        return "trades"
    has_value = "mktval" in keys or {"marketvalue", "securitytype", "quantity"} <= keys
    is_own = not keys & {"account", "book", "date", "strike"}
    return "positions" if {"symbol", "description"} <= keys and has_value and is_own else None


def _read(rows: list[TextRow], name: str) -> StatementLines:
    statement = StatementLines()
    in_name = _IN_NAME.match(name)
    account = f"{in_name[1]} ...{in_name[2]}" if in_name else ""
    heading, kind = None, None
    for row in rows:
        text = ", ".join(row.filled)
        if title := _TITLE.match(text):
            account = title[1]
            statement.stamp(title[2])
        elif len(row.filled) <= 2 and _ACCOUNT.fullmatch(text):
            account = text
        elif found := _kind(row.keys):
            heading, kind = row, found
            statement.set_aside(kind, row)
        elif heading and kind:
            _add(statement, kind, Record(heading, row), account.replace("_", " "))
    return statement


def _add(statement: StatementLines, kind: str, cell: Record, account: str) -> None:
    line = {
        "book": account,
        "symbol": cell("symbol"),
        "asset_class": cell("securitytype", "assettype"),
        "quantity": cell("qty", "quantity"),
    }
    if kind == "positions" and account and len(cell.row.filled) > 1:
        statement.accounts.append(account)
    if kind == "positions":
        value = cell("mktval", "marketvalue")
        statement.add(kind, cell, **line, market_value=value, mark=cell("price"))
        return
    action = cell("action")
    is_event = has_word(action, "expir", "assign", "exercise", "cancel", "settle")
    is_event = is_event or has_word(action, "transfer", "journal", "split", "merger", "spinoff")
    side, event = action if side_sign(action) or not is_event else "", action if is_event else ""
    if has_word(action, "cancel") and (sign := side_sign(word(action).removeprefix("cancel"))):
        side, event = "sell" if sign > 0 else "buy", REVERSAL
        line["quantity"] = line["quantity"].lstrip("-")
    posted, _, traded = (part.strip() for part in cell("date").partition("as of"))
    statement.add(
        kind,
        cell,
        **line,
        date=traded or posted,
        posted=posted,
        side=side,
        event=event,
        amount=cell("amount"),
        price=cell("price"),
        fees=cell("feescomm"),
    )


SCHWAB = Broker("Schwab", lambda keys: bool(_kind(keys)), _read)
