"""What holds for a whole table: from the options, its title rows, or its file's or sheet's name."""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from riskbatch.errors import RiskbatchError
from riskbatch.ingest.cells.dates import dates_in_name, is_date, parse_date
from riskbatch.ingest.cells.names import AMERICAN_UNDERLYINGS
from riskbatch.ingest.cells.symbols import parse_symbol
from riskbatch.ingest.files.tables import HEAD_ROWS
from riskbatch.ingest.matching import Match
from riskbatch.ingest.request import Request
from riskbatch.ingest.tally import Tally

Names = tuple[str, str]  # of the member or sheet, which may be empty, and of the file

_BEFORE_EXPIRY = re.compile(
    r"(?<![a-z])(?:exp(?:iry|iration|ires|iring)?|maturity)[\W_]*(?:date)?[\W_]*$"
)
_OF_QUOTE_DATE = re.compile(r"\b(?:as of|as on|(?:quote|trade|business) date|^date)\b")
_OTHER_TICKERS = (*AMERICAN_UNDERLYINGS, "VIX", "XSP", "ES", "NQ")


def with_terms(match: Match, names: Names, request: Request) -> Match:
    """A chain of one expiry, or of calls or puts alone, often has no column for that."""
    if match.layout.kind != "quotes" or not {"expiry", "type"} >= set(match.missing) > set():
        return match
    found: dict[str, Any] = {}
    notes = []
    if "expiry" in match.missing and (expiry := request.expiry or _expiry(match, names, request)):
        found["expiry"] = expiry
        if not request.expiry:
            notes.append(f"The name or title gives the expiry {expiry}; --expiry overrides that.")
    if "type" in match.missing and (side := _side(match, names)):
        found["type"] = side
        notes.append(f"The name or title shows that every row is a {side}.")
    return replace(match, facts=found, notes=tuple(notes))


def constants(match: Match, names: Names, request: Request, tally: Tally) -> dict[str, Any]:
    """The fields that no column gives."""
    title = match.layout.title(match.table.head[: match.row]) if match.layout.title else {}
    named = {k: v for k, v in _named(match, names).items() if k in ("underlying", "root")}
    found = named | title | dict(match.facts)
    columns = next(iter(match.sides.values()))
    if request.book:
        found["book"] = request.book
    is_anonymous = not {"underlying", "root", "symbol"} & {*columns, *found}
    is_open = is_anonymous and not (request.wanted or match.layout.underlying)
    if (
        match.layout.kind in ("quotes", "closes")
        and is_open
        and (name := _underlying(names, request))
    ):
        found["underlying"] = name
        tally.note(f"The file's name gives the underlying {name}; --underlying overrides that.")
    if "date" in columns or ("time" in columns and _times_have_dates(match)):
        return found
    if request.date:
        return found | {"date": request.date}
    if request.is_hypothetical:
        return found | {"date": dt.date(1970, 1, 1)}
    if "date" in found:
        tally.note(
            f"The file's own stamp gives {found['date']} as the last session to have opened; "
            "--date overrides that."
        )
        return found
    for at in match.unused if match.layout.kind == "trades" else ():
        if any(":" in cell and parse_date(cell, "mdy") for cell in match.sample(at)):
            raise RiskbatchError(
                f"its column {match.headings[at]} may date the fills; name it time if it does, "
                "and otherwise give --date."
            )
    date, source = _date(match, names, request)
    tally.note(f"The date is taken from the file's {source}; --date overrides that.")
    return found | {"date": date}


def date_order_elsewhere(match: Match) -> str | None:
    """Whether day or month comes first, by any other column or by the symbols' expiries."""
    proofs = set()
    for row in match.table.head:
        expiries = {parse_symbol(cell).expiry for cell in row} - {None}
        for cell in row:
            dmy, mdy = parse_date(cell, "dmy"), parse_date(cell, "mdy")
            if bool(dmy) != bool(mdy):
                proofs.add("dmy" if dmy else "mdy")
            elif (dmy in expiries) != (mdy in expiries):
                proofs.add("dmy" if dmy in expiries else "mdy")
    return proofs.pop() if len(proofs) == 1 else None


def _named(match: Match, names: Names) -> dict[str, Any]:
    read = match.layout.named
    return (read(names[0]) or read(names[1])) if read else {}


def _titles(match: Match) -> list[str]:
    return [" ".join(filter(None, row)).casefold() for row in match.table.head[: match.row]]


def _dates(text: str, match: Match, request: Request) -> Iterator[tuple[dt.date, bool]]:
    """Each date in a name or a title, and whether it is called the expiry."""
    text = text.casefold().replace("/", "-")
    order = request.date_order or match.layout.date_order or request.job_default("date_order")
    for start, date in dates_in_name(text, order).items():
        yield date, bool(_BEFORE_EXPIRY.search(text[:start]))


def _expiry(match: Match, names: Names, request: Request) -> dt.date | None:
    if expiry := _named(match, names).get("expiry"):
        return expiry
    for text in (*_titles(match), *names):
        marked = {date for date, is_expiry in _dates(text, match, request) if is_expiry}
        if len(marked) == 1:
            return marked.pop()
    return None


def _date(match: Match, names: Names, request: Request) -> tuple[dt.date, str]:
    named = _named(match, names)
    if "date" in named:
        return named["date"], "name"
    expiries = (named.get("expiry"), match.facts.get("expiry"))
    titles = [(text, "title") for text in _titles(match) if _OF_QUOTE_DATE.search(text)]
    for text, source in (*((name, "name") for name in names), *titles):
        found = _dates(text, match, request)
        dates = {date for date, is_expiry in found if not is_expiry and date not in expiries}
        if len(dates) == 1 and not (source == "name" and dates == _only_expiry(match)):
            return dates.pop(), source
    raise RiskbatchError("neither the file nor its name gives its date; give --date.")


def _only_expiry(match: Match) -> set[dt.date | None]:
    """A chain of one expiry is as often named after that as after its day."""
    columns = next(iter(match.sides.values()))
    if match.layout.kind != "quotes" or len(match.table.head) >= HEAD_ROWS:
        return set()  # a longer file may well go on to other expiries
    if "expiry" in columns:
        return {parse_date(cell) for cell in match.sample(columns["expiry"])}
    cells = match.sample(columns["symbol"]) if "symbol" in columns else []
    return {parse_symbol(cell).expiry for cell in cells}


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).upper()))


def _side(match: Match, names: Names) -> str | None:
    for text in (*_titles(match)[-1:], PurePosixPath(names[0]).name, *names):
        words = _words(text)
        sides = [side for side in ("CALL", "PUT") if words & {side, f"{side}S"}]
        if sides:
            return sides[0].lower() if len(sides) == 1 else None
    return None


def _underlying(names: Names, request: Request) -> str | None:
    words = _words(" ".join(names))
    known = {name for word in words if request.covers(name := request.identify(word)[0])}
    return known.pop() if len(known) == 1 and not words & {*_OTHER_TICKERS} - known else None


def _times_have_dates(match: Match) -> bool:
    cells = match.sample(match.sides[""]["time"])
    return any(map(is_date, cells)) or match.layout.is_statement
