"""Whatever a release offered is still offered, and a released migration is never edited."""

import hashlib
from pathlib import Path

import pytest

from riskbatch import Workspace
from riskbatch.store.migrate import MIGRATIONS
from tests.stored.interface import REQUIRED, offered

FROZEN = sorted(Path(__file__).parent.glob("interface_*.txt"))
RELEASED_MIGRATIONS = {
    "0001_first_schema.py": "bed1e4577bdcdde7b57a44241d70be751daf34622082237deca8861658aa06c3",
    "0002_desk.py": "0d35a53c0ef430ffd20dac900f95769af5125f082eea97e7631d2921acc20f2a",
}


def breaks(released, today):
    """What has gone, and what a released method or command has newly come to require."""
    gone = {line for line in released - today if not line.startswith(REQUIRED)}
    owners = {line.partition(" returns ")[0] for line in released}
    required = {line for line in today - released if line.startswith(REQUIRED)}
    return gone | {
        line for line in required if line.removeprefix(REQUIRED).rpartition(" ")[0][1:] in owners
    }


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda path: path.stem)
def test_nothing_released_has_gone(frozen):
    assert not breaks(set(frozen.read_text().splitlines()), offered())


def test_a_removal_or_a_new_required_argument_fails_and_an_addition_passes(monkeypatch):
    released = set(FROZEN[0].read_text().splitlines())

    def check(self, thorough) -> "str": ...

    monkeypatch.setattr(Workspace, "inspect", check, raising=False)
    assert not breaks(released, offered())
    monkeypatch.setattr(Workspace, "check", check)
    monkeypatch.delattr(Workspace, "upgrade")
    found = breaks(released, offered())
    assert {"method upgrade returns str", f"{REQUIRED} method check thorough"} <= found


@pytest.mark.parametrize(("name", "checksum"), RELEASED_MIGRATIONS.items())
def test_a_released_migration_is_unedited(name, checksum):
    assert hashlib.sha256((MIGRATIONS / "versions" / name).read_bytes()).hexdigest() == checksum
