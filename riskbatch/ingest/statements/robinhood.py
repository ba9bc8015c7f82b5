"""Robinhood: the account activity report. Its fees show only in its amounts."""

import re
from collections.abc import Set

from riskbatch.ingest.statements.sections import REVERSAL, Broker, StatementLines, TextRow, records

_EVENTS = {
    **{"OEXP": "expiry", "OASGN": "assignment", "OEXCS": "exercise", "OCC": "settlement"},
    **dict.fromkeys(("ACATI", "ACATO", "ITRF", "REC", "SPL", "SPR", "CONV", "MRGS"), "transfer"),
    **dict.fromkeys(("BCXL", "SCXL"), REVERSAL),
}
_DELIVERED = re.compile(r"Options? (?:Assigned|Exercised)")


def _is_heading(keys: Set[str]) -> bool:
    return {"activitydate", "instrument", "transcode", "description", "quantity"} <= keys


def _read(rows: list[TextRow], _name: str) -> StatementLines:
    statement = StatementLines()
    for cell in records(rows, _is_heading):
        if cell.row.is_unended and cell("activitydate"):
            cell.check_shape()
        if cell.row is cell.heading or not cell("quantity"):
            statement.set_aside("trades", cell.row)
            continue
        code, said = cell("transcode").upper(), cell("description")
        event = "assignment" if _DELIVERED.search(said) else _EVENTS.get(code, "")
        # An S after a quantity says that it has left the account.
        has_left = cell("quantity").endswith("S") or code in ("BCXL", "ACATO")
        statement.add(
            "trades",
            cell,
            book="",
            date=cell("activitydate"),
            underlying=cell("instrument"),
            description=said.removeprefix("Option Expiration for "),
            side=("sell" if has_left else "buy") if code in _EVENTS else code,
            quantity=cell("quantity").removesuffix("S"),
            price=cell("price"),
            amount=cell("amount"),
            event=event,
        )
    return statement


ROBINHOOD = Broker("Robinhood", _is_heading, _read)
