"""What was published, kept beside the reports, so that a later change to the file is noticed.

A small file is known by its checksum. A large one is known by its header, which DuckDB rewrites
with every change; its blocks carry checksums of their own, which are read if it has been touched.
"""

import json
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from riskbatch.permissions import replace_text

LARGE_BYTES = 48e6
_HEADER_BYTES = 3 * 4096


class Seal(NamedTuple):
    layout: str
    contents: str
    results: str  # of those alone
    cautions: list[tuple[str, str]]  # an underlying and a sentence, for `status`
    size: int = 0
    checksum: int = 0
    modified: int = 0
    facts: Any = None  # of the verdicts, for `status`


def find(reports: Path, file: Path | None = None) -> Seal | None:
    """The seal of the reports, or of an earlier `file` of theirs. None unless it is unbroken."""
    file = file or reports
    with suppress(OSError):
        now = _measured(file)
        for seal in _read(reports):
            if (seal.size, seal.checksum) == (now["size"], now["checksum"]):
                is_sure = seal.size <= LARGE_BYTES or seal.modified == now["modified"]
                return seal if is_sure or is_readable(file) else None
    return None


def affix(reports: Path, draft: Path, seal: Seal, earlier: Seal | None) -> None:
    """Before the draft is renamed, so that whichever file a reader finds has its seal."""
    seals = [seal._replace(**_measured(draft)), *filter(None, [earlier])]
    replace_text(_path(reports), json.dumps(seals), like=draft)


def revoke(reports: Path) -> None:
    """Have the next publishing build a new file."""
    with suppress(OSError):
        _path(reports).unlink()


def is_readable(file: Path) -> bool:
    import duckdb  # here, since `status` seldom needs it

    from riskbatch.reports.attaching import open_or_copy

    with suppress(duckdb.Error), open_or_copy(file) as reports:
        reports.execute("SET memory_limit = '200MB'")
        tables = "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'base'"
        for (name,) in reports.execute(tables).fetchall():
            reports.execute(f"SELECT max(hash(COLUMNS(*))) FROM base.{name}").fetchall()
        return True
    return False


def _path(reports: Path) -> Path:
    return reports.with_name(f".{reports.stem}.seal")


def _read(reports: Path) -> list[Seal]:
    try:
        return [Seal(*fields) for fields in json.loads(_path(reports).read_bytes())]
    except (ValueError, TypeError):
        return []


def _measured(file: Path) -> dict[str, Any]:
    status, checksum = file.stat(), 0
    with file.open("rb") as stream:
        if status.st_size > LARGE_BYTES:
            checksum = zlib.crc32(stream.read(_HEADER_BYTES))
        while status.st_size <= LARGE_BYTES and (block := stream.read(1 << 20)):
            checksum = zlib.crc32(block, checksum)
    return {"size": status.st_size, "checksum": checksum, "modified": status.st_mtime_ns}
