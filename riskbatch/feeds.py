"""What a file's name and folder say of its kind. Reading commands use it, so it imports little."""

import re
from collections.abc import Iterable, Mapping, Set

Precedents = Mapping[str, Set[str]]  # the kinds of the books' earlier files, by `name_pattern`

_TRADES_NAME = re.compile(
    r"(?<!tasty)trade(?!r|station)|fill|exec(?!utive)|blotter|(?<!b)(?<!rec)order|transaction"
)
_POSITIONS_NAME = re.compile(r"position|holding|book|portfolio|snapshot")


def kind_in_name(name: str) -> str | None:
    is_trades, is_positions = (
        bool(p.search(name.casefold())) for p in (_TRADES_NAME, _POSITIONS_NAME)
    )
    return None if is_trades == is_positions else "trades" if is_trades else "positions"


def name_pattern(file_name: str) -> str:
    """What the daily files of one feed have in common."""
    return re.sub(r"\d+", "#", file_name.casefold())


def precedents(files: Iterable[tuple[str, str]]) -> Precedents:
    """From the name and kind of each file."""
    kinds: dict[str, set[str]] = {}
    for name, kind in files:
        kinds.setdefault(name_pattern(name), set()).add(kind)
    return kinds


def kind_of_feed(file_name: str, known: Precedents) -> str | None:
    """The kind of the earlier files with such a name, if they agree."""
    kinds = known.get(name_pattern(file_name), ())
    return next(iter(kinds)) if len(kinds) == 1 else None


def telling_folder(folders: Iterable[str]) -> str:
    """Of a file's folders within the inbox, the innermost that names a kind."""
    return next((name for name in reversed(list(folders)) if kind_in_name(name)), "")


def likely_kind(file_name: str, folder: str, known: Precedents) -> str | None:
    """Of a file that has not been read: positions, trades, or None if nothing suggests a book."""
    is_of_both = len(known.get(name_pattern(file_name), ())) > 1
    kind = kind_in_name(folder) or kind_of_feed(file_name, known) or kind_in_name(file_name)
    return kind or ("trades" if is_of_both else None)
