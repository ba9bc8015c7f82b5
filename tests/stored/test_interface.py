"""Whatever a release offered is still offered, and a released migration is never edited."""

import hashlib
from itertools import product
from pathlib import Path

import pytest

from riskbatch import Workspace
from riskbatch.reports import hedges
from riskbatch.store.migrate import MIGRATIONS, revisions
from tests.stored import interface
from tests.stored.interface import REQUIRED, offered

# Format 0002 put `is_booked` before these. Both orders are released, and the later one holds.
MOVED_IN_0002 = {
    f"csv hedges: {figure}_{when} in place {place}"
    for place, (figure, when) in enumerate(
        product(("delta_units", "vega_per_point", "xi1"), ("before", "after")), start=16
    )
}
pytestmark = pytest.mark.usefixtures("no_page")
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


@pytest.fixture(scope="module")
def today():
    return offered()


def listed(revision):
    return set(Path(__file__).with_name(f"interface_{revision}.txt").read_text().splitlines())


@pytest.mark.parametrize("revision", revisions())
def test_nothing_released_has_gone_or_moved(revision, today):
    assert breaks(listed(revision), today) == (MOVED_IN_0002 if revision == "0001" else set())


def test_a_column_may_be_added_at_the_end_only(monkeypatch):
    query = hedges._TRADES.replace("SELECT chosen.*,", "SELECT chosen.*, 1 AS new,")
    monkeypatch.setattr(hedges, "_TRADES", query)
    assert "csv hedges: xi1_after in place 22" in breaks(listed("0002"), offered())


def test_a_removal_or_a_new_required_argument_fails_and_an_addition_passes(monkeypatch, today):
    monkeypatch.setattr(
        interface,
        "views_and_csv_columns",
        lambda: {it for it in today if it.startswith(("view", "macro", "csv"))},
    )
    released = listed("0002")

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
