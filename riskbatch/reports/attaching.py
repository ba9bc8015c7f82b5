"""Opening reports.duckdb to read it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import duckdb

# Batch hosts are often offline, so no extension is ever downloaded.
OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": "false"}


@contextmanager
def open_reports(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """Attach the file to a private instance.

    `duckdb.connect(path)` would share an instance that this process already has open, and so go
    on showing a file that has since been replaced.
    """
    with duckdb.connect(config=OFFLINE) as connection:
        quoted = str(path).replace("'", "''")
        connection.execute(f"ATTACH '{quoted}' AS reports (READ_ONLY); USE reports")
        connection.execute("SET enable_progress_bar = false")
        yield connection


@contextmanager
def open_or_copy(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """As `open_reports`, through a copy if a writer holds the file."""
    with ExitStack() as stack:
        try:
            connection = stack.enter_context(open_reports(path))
        except (duckdb.IOException, duckdb.BinderException):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            copy = shutil.copyfile(path, Path(folder) / path.name)
            connection = stack.enter_context(open_reports(copy))
        yield connection
