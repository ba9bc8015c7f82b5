"""Fidelity: portfolio positions and account history."""

import re
from collections.abc import Set

from riskbatch.ingest.statements.sections import Broker, StatementLines, TextRow, records

_IN_NAME = re.compile(r"for_Account_([A-Z0-9]+)", re.IGNORECASE)
_EVENT = re.compile(
    r"\b(?:EXPIRED|ASSIGNED|EXERCISED|CANCEL(?:L?ED)?)\b|^(?:TRANSFER|JOURNAL|MERGER)",
    re.IGNORECASE,
)
_EXERCISED_ON = re.compile(r"(?:ASSIGNED|EXERCISED).* AS OF (\w+-\d+-\d+)", re.IGNORECASE)
_EFFECT = re.compile(r"(?:OPENING|CLOSING) TRANSACTION", re.IGNORECASE)
_SIDE = re.compile(r"YOU (BOUGHT|SOLD)", re.IGNORECASE)


def _kind(keys: Set[str]) -> str | None:
    if {"rundate", "action", "symbol", "quantity"} <= keys:
        return "trades"
    has_account = bool(keys & {"accountnumber", "accountnamenumber"})
    return "positions" if has_account and {"symbol", "quantity", "currentvalue"} <= keys else None


def _read(rows: list[TextRow], name: str) -> StatementLines:
    statement = StatementLines()
    in_name = _IN_NAME.search(name)
    for cell in records(rows, lambda keys: bool(_kind(keys))):
        kind, row = _kind(cell.heading.keys) or "", cell.row
        if row.filled[0].casefold().startswith("date downloaded"):
            statement.stamp(" ".join(row.filled))
        if row is cell.heading or len(row.filled) <= 1 or not cell("symbol", "quantity"):
            statement.set_aside(kind, row)
            continue
        # Older histories have the account's name and number in one cell.
        account = cell("accountnumber", "accountnamenumber") or cell("account").rpartition(" ")[2]
        line = {
            "book": account or (in_name[1] if in_name else ""),
            "symbol": cell("symbol"),
            "description": cell("description", "securitydescription"),
            "quantity": cell("quantity"),
            "market_value": cell("currentvalue"),
        }
        if kind == "trades":
            event, side = _EVENT.search(cell("action")), _SIDE.match(cell("action"))
            exercised = _EXERCISED_ON.search(cell("action"))
            line |= {
                "date": exercised[1] if exercised else cell("rundate"),
                "posted": cell("rundate") if exercised else "",
                "event": event[0] if event else "",
                "side": side[1] if side and not event else "",
                "price": cell("price"),
                "commission": cell("commission"),
                "fees": cell("fees"),
                "effect": effect[0] if (effect := _EFFECT.search(cell("action"))) else "",
                "amount": cell("amount"),
            }
        statement.add(kind, cell, **line)
    return statement


FIDELITY = Broker("Fidelity", lambda keys: bool(_kind(keys)), _read)
