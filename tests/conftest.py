import gc
import os
import uuid
from pathlib import Path

import pytest
from hypothesis import settings
from sqlalchemy import create_engine, text

from riskbatch.reports.attaching import OFFLINE
from riskbatch.store.urls import parse_url

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

gc.set_threshold(200_000)  # much as the command line does, and for the same reason
OFFLINE["threads"] = 1  # of DuckDB; the tests' own processes already fill the cores

for name in ("RISKBATCH_HOME", "RISKBATCH_DATABASE_URL"):
    os.environ.pop(name, None)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("RISKBATCH_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RISKBATCH_TEST_DATA does not name a folder of real market data")
    return Path(folder)


@pytest.fixture
def no_page(monkeypatch):
    """Spares each run the morning report, whose charts take longer than a small run does."""
    monkeypatch.setattr("riskbatch.operations.commands.write_page", lambda opened: None)


@pytest.fixture
def postgres_url():
    """A new, empty database on the server that RISKBATCH_TEST_POSTGRES names."""
    server = os.environ.get("RISKBATCH_TEST_POSTGRES")
    if not server:
        pytest.skip("RISKBATCH_TEST_POSTGRES does not name a PostgreSQL server")
    url = parse_url(server)
    name = f"riskbatch_test_{uuid.uuid4().hex}"
    engine = create_engine(url, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.execute(text(f"CREATE DATABASE {name}"))
    yield url.set(database=name).render_as_string(hide_password=False)
    with engine.connect() as connection:
        connection.execute(text(f"DROP DATABASE {name} WITH (FORCE)"))
    engine.dispose()


@pytest.fixture(params=["sqlite", "postgresql"])
def either_database(request, monkeypatch):
    """Runs a test once on each database."""
    if request.param == "postgresql":
        monkeypatch.setenv("RISKBATCH_DATABASE_URL", request.getfixturevalue("postgres_url"))
    return request.param
