"""What storing one file changed."""

import datetime as dt
from dataclasses import dataclass, field

from riskbatch.findings import Finding
from riskbatch.store.access.stored_files import Counts


@dataclass
class StoredChanges:
    changes: list[Counts] = field(default_factory=list)
    findings: list[tuple[tuple[str, dt.date], Finding]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def total(changes: list[Counts]) -> Counts:
    return Counts(*map(sum, zip(*changes, strict=True)))
