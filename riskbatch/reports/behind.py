"""A mark beside the reports while the database may hold inputs that they lack.

Commands that only read the reports can so tell that a load was cut off before it published.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def changing(reports: Path) -> Iterator[None]:
    """Marked afterwards too, since another process may publish while the change is under way."""
    _path(reports).write_text(uuid.uuid4().hex)
    yield
    with suppress(OSError):
        _path(reports).write_text(uuid.uuid4().hex)


@contextmanager
def catching_up(reports: Path) -> Iterator[None]:
    """Around publishing. A mark that is made meanwhile stays."""
    before = _read(reports)
    yield
    if before is not None and before == _read(reports):
        _path(reports).unlink(missing_ok=True)


def is_behind(reports: Path) -> bool:
    return _path(reports).exists()


def _read(reports: Path) -> str | None:
    with suppress(FileNotFoundError):
        return _path(reports).read_text()
    return None


def _path(reports: Path) -> Path:
    return reports.with_name(f".{reports.stem}.behind")
