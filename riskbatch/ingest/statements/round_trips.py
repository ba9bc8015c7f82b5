"""Closed round trips, as NinjaTrader, Tradovate and journals list them: two fills to a row."""

import datetime as dt
from collections.abc import Set

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.cells.dates import parse_date
from riskbatch.ingest.cells.names import side_sign
from riskbatch.ingest.layouts import USUAL_NAMES
from riskbatch.ingest.statements.sections import Broker, Record, StatementLines, TextRow, records


def _names(words: str, *things: str) -> tuple[str, ...]:
    return tuple(name for w in words.split() for it in things for name in (w + it, it + w))


_WHEN = ("datetime", "time", "timestamp", "date", "at")
_ENDS = (
    ("entry entered open opened opening acquired", "exit exited close closed closing sold"),
    ("buy bought", "sell sold"),
)
_TIMES = [[_names(words, *_WHEN) for words in ends] for ends in _ENDS]
_PRICES = [[_names(words, "price") for words in ends] for ends in _ENDS]
_QUANTITY = ("pairedqty", "qty", "quantity", "size", "contracts", "lots")
_SIDE = ("marketpos", "marketposition", *USUAL_NAMES["side"], "type", "tradetype")
_PROFIT = ("profit", "pnl", "pl", "profitloss", "netpl", "netpnl", "realizedpl", "realizedpnl")
_NOTE = (
    "It lists closed round trips, each read as two fills, and so no open position. Do not load "
    "another export of the same trades."
)


def _is_heading(keys: Set[str]) -> bool:
    has_ends = any(all(keys & {*names} for names in ends) for ends in _TIMES)
    return has_ends and bool(keys & {*_QUANTITY})


def _read(rows: list[TextRow], _name: str) -> StatementLines:
    is_tradovates = any("priceformat" in row.keys for row in rows[:1])
    statement = StatementLines(date_order="mdy" if is_tradovates else None, notes=(_NOTE,))
    for cell in records(rows, _is_heading):
        symbol = cell("contract", "contractname", *USUAL_NAMES["symbol"])
        if cell.row is cell.heading or not (symbol and cell(*_QUANTITY)):
            statement.set_aside("trades", cell.row)
        else:
            _add(statement, cell, symbol)
    return statement


def _add(statement: StatementLines, cell: Record, symbol: str) -> None:
    is_by_side = all(cell(*names) for names in _PRICES[1])
    times, prices = ([cell(*names) for names in it[is_by_side]] for it in (_TIMES, _PRICES))
    sign = 1 if is_by_side else side_sign(cell(*_SIDE)) or -cell(*_QUANTITY).startswith("-")
    if not (sign and times[0] and prices[0] and bool(times[1]) == bool(prices[1])):
        raise RiskbatchError(
            f"it lists closed round trips, and line {cell.row.line} lacks the side, or a time and "
            "a price for each end; export the fills or the open positions instead."
        )
    line = {
        field: cell(*USUAL_NAMES[field]) for field in ("book", "expiry", "strike", "multiplier")
    }
    line |= {"symbol": symbol, "quantity": cell(*_QUANTITY).lstrip("-")}
    line |= {"type": cell("putcall", "callput", "optiontype", "right")}
    costs = {field: cell(*USUAL_NAMES[field]).strip("-()") for field in ("commission", "fees")}
    closing = {"profit": cell(*_PROFIT), "opened_at": prices[0]}
    # The file lists both fills because of the later, and so does not cover the earlier's day.
    by_date = sorted(times, key=lambda time: parse_date(time, "mdy") or dt.date.min)
    line["posted"] = by_date[1] if is_by_side else times[1]
    # One entry may be closed in equal parts on several days, which this tells apart.
    line["transaction_id"] = str(
        parse_date(line["posted"], "mdy") or parse_date(line["posted"], "dmy")
    )
    sides = ("buy", "sell")[::sign]
    for time, price, side, more in zip(times, prices, sides, ({}, closing | costs), strict=True):
        if price:
            statement.add("trades", cell, **line, **more, time=time, price=price, side=side)


ROUND_TRIPS = Broker("closed round trips", _is_heading, _read)
