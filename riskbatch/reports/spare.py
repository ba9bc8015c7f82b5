"""Publishing updates a copy of the reports. For large ones, the file before them is that copy.

It is kept when it is replaced, and only the days that it lacks are added to it later.
"""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from riskbatch.reports import seal

# A night publishes twice, and copying takes about 0.7 ms a megabyte: half a second at this size.
WORTH_KEEPING_BYTES = 350e6


def keep(reports: Path) -> None:
    """Just before the reports are replaced."""
    with suppress(OSError):
        if sys.platform == "linux" and reports.stat().st_size > WORTH_KEEPING_BYTES:
            os.link(reports, _path(reports))


def take(reports: Path, draft: Path) -> seal.Seal | None:
    """Make the spare file the draft, if it is sound and nobody still reads it; else discard it."""
    try:
        found = seal.find(reports, _path(reports))
        if found and _is_unused(_path(reports)):
            _path(reports).rename(draft)
            return found
        return None
    finally:
        discard(reports)


def discard(reports: Path) -> None:
    _path(reports).unlink(missing_ok=True)


def _path(reports: Path) -> Path:
    return reports.with_name(f".{reports.stem}_spare.duckdb")


def _is_unused(path: Path) -> bool:
    """Linux grants a write lease only on a file that no process has open, this one included."""
    if sys.platform != "linux":
        return False
    import fcntl

    with suppress(OSError), path.open("rb+") as file:
        # The default signal for a lease that someone breaks would end the process.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        return os.fstat(file.fileno()).st_nlink == 1
    return False
