"""Something about a day's data or results that its reader should know."""

from typing import NamedTuple


class Finding(NamedTuple):
    kind: str
    n_rows: int
    detail: str
