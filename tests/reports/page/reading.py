"""The pages of a workspace, and what a reader sees on them."""

import csv
import html
import re
from typing import NamedTuple


class Pages(NamedTuple):
    desk: str
    study: str


def written(workspace):
    """As the last run or report left them."""
    names = ("report.html", "report-study.html")
    return Pages(*((workspace.home / name).read_text(encoding="utf-8") for name in names))


def pages(workspace):
    workspace.report()
    return written(workspace)


def words(markup):
    bare = re.sub(r"<style>.*?</style>|<wbr>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", bare)).replace("−", "-").split())


def alerts(markup):
    found = re.findall(r'<li class="\w+"><b>(.*?)</b>(.*?)</li>', markup, flags=re.DOTALL)
    return {words(title): words(text) for title, text in found}


def account(markup, name):
    """That account's part of the desk's page."""
    heading = f'<small>Account</small> <bdi class="book">{name}</bdi>'
    (found,) = (part for part in markup.split("<section") if heading in part)
    return found


def save_books(path, date, lines):
    """Each line is a book, and the strike and quantity of a call."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("date", "book", "underlying", "type", "expiry", "strike", "quantity"))
        writer.writerows((date, book, "SIM", "call", "2023-09-15", k, n) for book, k, n in lines)
    return path
