"""Zerodha Kite's list of orders, whose quantity is filled/ordered."""

from collections.abc import Set

from riskbatch.ingest.statements.sections import Broker, StatementLines, TextRow, records


def _is_heading(keys: Set[str]) -> bool:
    return {"time", "type", "instrument", "product", "qty", "avgprice", "status"} <= keys


def _read(rows: list[TextRow], _name: str) -> StatementLines:
    statement = StatementLines(zone="Asia/Kolkata", date_order=None)
    for cell in records(rows, _is_heading):
        if cell.row is cell.heading:
            statement.set_aside("trades", cell.row)
            continue
        filled, *_, ordered = cell("qty").split("/") * 2
        line = {"symbol": cell("instrument"), "side": cell("type"), "price": cell("avgprice")}
        line |= {"filled": filled, "quantity": ordered, "status": cell("status")}
        statement.add("trades", cell, **line, book="", time=cell("time"))
    return statement


KITE_ORDERS = Broker("Zerodha Kite orders", _is_heading, _read)
