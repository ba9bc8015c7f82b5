import shutil

import pytest

from riskbatch import Workspace
from tests.ledger.desk import CASES, FIRST, JOB
from tests.workspaces import make


@pytest.fixture(scope="session")
def quoted(tmp_path_factory):
    return make(tmp_path_factory.mktemp("quoted"), *sorted(CASES.glob("desk/quotes_*")), job=JOB)


@pytest.fixture
def desk(quoted, tmp_path):
    """A workspace with the three days' quotes, and no book."""
    return Workspace(shutil.copytree(quoted.home, tmp_path / "ws"))


@pytest.fixture(scope="session")
def ordered(tmp_path_factory):
    files = (f"desk/quotes_{FIRST}.csv", "ledger/orders_book.csv", "desk/straddle.csv")
    workspace = make(tmp_path_factory.mktemp("ordered"), *(CASES / name for name in files), job=JOB)
    workspace.run()
    return workspace


@pytest.fixture
def evening(ordered, tmp_path):
    """The first day is done, and the books `a` and `straddle` have their orders."""
    return Workspace(shutil.copytree(ordered.home, tmp_path / "ws"))
