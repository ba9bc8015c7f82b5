"""What lies in the inbox: the files that wait, and those filed under loaded/ and refused/."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

LOADED, REFUSED, REASON = "loaded", "refused", ".reason"
STAMP = "%Y-%m-%dT%H%M%S.%fZ"


def arrivals(inbox: Path) -> list[tuple[Path, dt.datetime]]:
    """Data files and when each last changed. A copy can keep an old mtime, but not a ctime."""
    found = []
    for folder, subfolders, names in os.walk(inbox):
        if Path(folder) == inbox:
            subfolders[:] = set(subfolders) - {LOADED, REFUSED}
        for path in (Path(folder, name) for name in names):
            from riskbatch.ingest.files.formats import is_data_file  # slow, and seldom needed

            with suppress(FileNotFoundError):  # renamed by its sender just now
                if is_data_file(path.relative_to(inbox).as_posix()) and path.is_file():
                    found.append((path.stat(), path))
    found.sort(key=lambda pair: (pair[0].st_mtime_ns, pair[1]))
    return [(path, dt.datetime.fromtimestamp(stat.st_ctime, dt.UTC)) for stat, path in found]


def refused_files(inbox: Path) -> Iterator[tuple[Path, str]]:
    for path in sorted((inbox / REFUSED).rglob("*")):
        if path.is_file() and path.suffix != REASON:
            reason = f"{path.name} was not loaded."
            with suppress(OSError):
                reason = Path(f"{path}{REASON}").read_text("utf-8", "replace").strip()
            yield path, reason


def stamped_folders(parent: Path, since: str = "") -> list[tuple[dt.datetime, Path]]:
    """Those named after the time of their making, oldest first."""
    found = []
    for folder in sorted(path for path in parent.glob("*") if path.name >= since):
        with suppress(ValueError):  # someone else's
            found.append((dt.datetime.strptime(folder.name, STAMP).replace(tzinfo=dt.UTC), folder))
    return found
