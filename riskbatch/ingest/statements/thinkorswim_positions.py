"""thinkorswim: the position statement, where contracts stand under their underlying's row."""

import re
from collections.abc import Set
from typing import Any

from riskbatch.ingest.cells.dates import parse_month
from riskbatch.ingest.cells.numbers import parse_number
from riskbatch.ingest.cells.symbols import nth_weekday
from riskbatch.ingest.statements.sections import (
    Broker,
    Record,
    StatementLines,
    TextRow,
    records,
)
from riskbatch.ingest.vendors import WEEKLY_ROOTS

_TITLE = re.compile(
    r"Position Statement for (\S+).* on (\S+(?: [\d:]+(?: [AP]M)?)?)", re.IGNORECASE
)
_TICKER = re.compile(
    r"(?!(?:SINGLE|CUSTOM|COMBO|CONDOR|COLLAR)$)/?[A-Z][A-Z0-9./]{0,5}(?::[A-Z]+)?"
)
_OPTION = re.compile(r"(.+) (?P<strike>[\d.]+) (?P<type>CALL|PUT)", re.IGNORECASE)
_DAY = re.compile(r"(?<![\d/])\d\d? [A-Z]{3} \d\d", re.IGNORECASE)
_WEEK = re.compile(r"\b([A-Z]{3})([1-5]) (\d\d)\b")  # JUN2 25 is the second Friday
_FUTURES_CODE = re.compile(r"/[A-Z][A-Z0-9]*[FGHJKMNQUVXZ]\d\d?\b")
_MONTH = re.compile(r"[A-Z][a-z]{2}-\d\d(?:\d\d)?")


def _is_heading(keys: Set[str]) -> bool:
    return {"instrument", "qty", "days"} <= keys


def _read(rows: list[TextRow], _name: str) -> StatementLines:
    statement, account, ticker = StatementLines(), "", ""
    if title := next(filter(None, (_TITLE.match(row.filled[0]) for row in rows)), None):
        account = title[1]
        statement.stamp(title[2])
    cells = list(records(rows, _is_heading))
    for cell, following in zip(cells, [*cells[1:], None], strict=True):
        if not _is_line(cell):
            if cell.row.is_unended and _OPTION.match(cell("instrument")):
                cell.check_shape()
            statement.set_aside("positions", cell.row)
            continue
        line: dict[str, Any] = {"book": account, "quantity": cell("qty"), "mark": cell("mark")}
        if _TICKER.fullmatch(cell("instrument")):
            ticker = cell("instrument").partition(":")[0]
            if following and _is_line(following) and not _TICKER.fullmatch(following("instrument")):
                statement.set_aside("positions", cell.row, "detail_row")
            else:  # a share; or else a collapsed group, whose contracts the file does not show
                is_share = cell("qty") and not ticker.startswith("/")
                held = "stock" if is_share else "option"
                statement.add("positions", cell, **line, underlying=ticker, asset_class=held)
        elif not cell("qty") or parse_number(cell("qty")) == 0:
            statement.set_aside("positions", cell.row)
        else:
            statement.add("positions", cell, **line, **_contract(cell("instrument"), ticker))
    statement.accounts = [account] * bool(account)
    return statement


def _is_line(cell: Record) -> bool:
    """Titles and the account's totals fill only the first two columns."""
    is_wide = len(cell.row.cells) >= len(cell.heading.filled) or len(cell.row.filled) > 2
    is_total = len(cell.row.filled) == 2 and "$" in cell("qty")
    return cell.row is not cell.heading and is_wide and not is_total


def _contract(text: str, ticker: str) -> dict[str, Any]:
    codes, day, month = _FUTURES_CODE.findall(text), _DAY.search(text), _MONTH.search(text)
    if option := _OPTION.fullmatch(text):
        terms = {"underlying": ticker, "expiry": day[0] if day else "", **option.groupdict()}
        if (week := _WEEK.search(text)) and (named := parse_month(f"{week[1]} {week[3]}")):
            terms["expiry"] = terms["expiry"] or str(nth_weekday(*named[:2], 4, int(week[2])))
        if codes:  # the last is the option's own series
            return terms | {"symbol": f"{codes[-1]}{option['type'][0]}{option['strike']}"}
        is_weekly = re.search(r"\((?:Weeklys|Quarterlys)\)", text) and "[AM]" not in text
        return terms | {"root": WEEKLY_ROOTS.get(ticker, "") if is_weekly else ""}
    if ticker.startswith("/") and (codes or month):
        dated = {"symbol": codes[-1]} if codes else {"expiry": month[0] if month else ""}
        return {"underlying": ticker, "type": "future", **dated}
    is_contract = ticker.startswith("/") or text[:1].isdigit()
    return {"underlying": ticker, "asset_class": "option" if is_contract else "stock"}


POSITION_STATEMENT = Broker("thinkorswim position statement", _is_heading, _read)
