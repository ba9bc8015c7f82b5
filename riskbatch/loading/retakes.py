"""Whether a file of trades is an earlier one taken again, whose rows it then replaces."""

import datetime as dt
import hashlib
import json
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from operator import ne
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from riskbatch.store.access import stored_ledger

_SAID = ("date", "type", "root", "expiry", "strike", "quantity", "price")


def retaken(
    connection: Connection,
    path: Path,
    statement: Mapping[str, Any],
    rows: Sequence[Mapping[str, Any]],
) -> list[Any]:
    """The stored statements that a newly stored one takes the place of."""
    book, dates = statement["portfolio_id"], [row["date"] for row in rows]
    # A statement of revisions alone covers no day, and so begins on the day after its last.
    span = min(statement["first_date"], *dates), max(statement["as_of"], *dates) + dt.timedelta(1)
    *others, new = stored_ledger.read_statements(connection, book, *span, [statement["file_id"]])
    found = []
    for old in others:
        if old.replaced_by_id or old.removed_at or _selection(old) != _selection(new):
            continue
        is_namesake = old.name == new.name
        has_grown = old.options == new.options and _begins_with(path, old)
        if (is_namesake and old.sha256 == new.sha256) or has_grown:
            found.append(old)
        elif is_namesake and (old.feed, old.account) == (new.feed, new.account):
            said = [
                row._mapping for row in stored_ledger.read_file_rows(connection, book, old.file_id)
            ]
            is_no_shorter = (
                max(dates) >= max(row["date"] for row in said) and new.as_of >= old.as_of
            )
            if new.first_date <= old.first_date and is_no_shorter and _is_edited(said, rows):
                found.append(old)
    return found


def books_with_the_same(
    connection: Connection, file_id: int, rows: Sequence[Mapping[str, Any]]
) -> list[str]:
    """The books that an earlier file of this name gave these very rows to."""

    def figures(said: Any) -> Counter[Hashable]:
        return Counter(tuple(row[name] for name in _SAID) for row in said)

    return [
        name
        for name, book, old_file in stored_ledger.earlier_namesakes(
            connection, file_id, rows[0]["date"]
        )
        if figures(row._mapping for row in stored_ledger.read_file_rows(connection, book, old_file))
        == figures(rows)
    ]


def _selection(statement: Any) -> Hashable:
    """The option that loads only a part of a file."""
    return json.loads(statement.options).get("date")


def _is_edited(old: Sequence[Any], new: Sequence[Mapping[str, Any]]) -> bool:
    """Whether at least half of the old rows are there still, and the rest were changed or struck.

    Rows that are lost from one end may rather be a cut, or a window on the day that has moved on.
    """
    old_figures, new_figures = (
        [tuple(row[name] for name in _SAID) for row in rows] for rows in (old, new)
    )
    added = Counter(new_figures) - Counter(old_figures)
    left, lost = Counter(new_figures), []
    for place, figures in enumerate(old_figures):
        left[figures] -= 1
        lost += [place] * (left[figures] < 0)
    if 2 * len(lost) > len(old):
        return False
    is_at_an_end = lost in (list(range(len(lost))), list(range(len(old) - len(lost), len(old))))
    is_changed_in_place = len(old) == len(new) and all(
        added[new_figures[i]] and sum(map(ne, old_figures[i], new_figures[i])) == 1 for i in lost
    )
    return not lost or is_changed_in_place or not is_at_an_end


def was_superseded(connection: Connection, path: Path, file_id: int) -> bool:
    """Whether a loaded file has since been replaced, or loaded cut short, under its name."""
    return any(
        later.has_replaced or _begins_with(path, later)
        for later in stored_ledger.later_namesakes(connection, file_id)
    )


def _begins_with(path: Path, other: Any) -> bool:
    if other.n_bytes is None or other.n_bytes >= path.stat().st_size:
        return False
    with path.open("rb") as stream:
        return bool(hashlib.sha256(stream.read(other.n_bytes)).hexdigest() == other.sha256)
