"""Three days of made-up quotes, and short ways to ask what a book holds and what is in doubt."""

import datetime as dt
from pathlib import Path

from tests.workspaces import rows

CASES = Path(__file__).parents[1] / "cases"
FIRST, SECOND, LAST = (dt.date(2025, 6, day) for day in (3, 4, 6))
JOB = """underlying = "SPX"
hedging = {categories = ["naive"], sweep = false}
risk = {scenarios = 200}
"""
FILLS = "date,book,underlying,root,type,expiry,strike,quantity,price\n"


def write(workspace, name, text):
    (workspace.home / name).write_text(text)
    return workspace.home / name


def held(workspace, book, date, role=...):
    """Live contracts by their strike, and futures by their root."""
    found = {}
    for line in rows(workspace, "FROM book_positions WHERE book = ? AND date = ?", book, date):
        if line["expiry"] > date and role in (..., line["role"]):
            key = line["strike"] or line["root"]
            found[key] = found.get(key, 0) + line["quantity"]
    return {key: quantity for key, quantity in found.items() if quantity}


def kinds(workspace, book):
    """Of the reasons in the book's verdict."""
    (verdict,) = workspace.verdicts(book=book).to_pylist()
    return set(filter(None, verdict["kinds"].split(", ")))


def fills_of(orders, date):
    """The orders as a broker's file has them once they are filled: without roles."""
    line = "{book},SPX,{root},{type},{expiry},{strike},{quantity},{price}\n"
    return FILLS + "".join(
        f"{date}," + line.format(**order | {"strike": order["strike"] or ""}) for order in orders
    )
