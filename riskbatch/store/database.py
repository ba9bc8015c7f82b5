"""Connections and transactions, alike on SQLite and PostgreSQL."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc

from riskbatch.errors import RiskbatchError
from riskbatch.store import urls

_SQLITE_PRAGMAS = (
    "busy_timeout = 600000",  # another underlying's load may hold the one write slot for minutes
    "journal_mode = WAL",
    "synchronous = NORMAL",  # a power cut may undo the last days, whole; the next run redoes them
    "foreign_keys = ON",
    "cache_size = -32000",
    "wal_autocheckpoint = 8000",
)
_SQLITE_ARGUMENTS = {"cached_statements": 512}  # a night has more than the default of 128
_NO_PRIVILEGE_OR_READ_ONLY = ("42501", "25006")  # PostgreSQL's codes


class DatabaseError(RiskbatchError):
    """The database could not be reached or written. The open transaction was rolled back."""


class Database:
    """The system of record. `write` and `read` each own one transaction."""

    def __init__(self, url: URL) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.lock_holders: list[Connection] = []
        try:
            # Each lock takes a connection, and one file can hold any number of underlyings.
            self.engine = create_engine(
                url if self.is_sqlite else f"{urls.POSTGRESQL}://",
                connect_args=_SQLITE_ARGUMENTS if self.is_sqlite else urls.driver_arguments(url),
                hide_parameters=True,
                max_overflow=-1,
            )
        except ImportError:
            raise RiskbatchError(
                'PostgreSQL needs its driver; install it with pip install ".[postgres]".'
            ) from None
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)

    def __str__(self) -> str:
        if self.is_sqlite:
            return str(self.url.database)
        return urls.describe(self.url)

    def write(self) -> AbstractContextManager[Connection]:
        """A transaction that commits whole or not at all."""
        with self.plain_errors():
            for holder in self.lock_holders:  # a lock is lost with its connection, in silence
                holder.exec_driver_sql("SELECT 1")
        return self._transaction(sqlite_begin="BEGIN IMMEDIATE")

    def read(self) -> AbstractContextManager[Connection]:
        """One consistent view of the database, which blocks no writer."""
        if self.is_sqlite:
            return self._transaction()
        return self._transaction(isolation_level="REPEATABLE READ")

    def flush(self) -> None:
        """Put what is committed beyond the reach of a power cut, as PostgreSQL does at once."""
        if self.is_sqlite:
            with suppress(FileNotFoundError), Path(f"{self}-wal").open("rb+") as journal:
                os.fsync(journal.fileno())

    def shrink(self) -> None:
        """Give back SQLite's free pages if they are a quarter of it. New rows reuse them anyway."""
        if self.is_sqlite:
            with closing(self.engine.raw_connection()) as raw, suppress(sqlite3.OperationalError):
                cursor = raw.cursor()
                counts = "SELECT * FROM pragma_freelist_count, pragma_page_count"
                n_free, n_pages = cursor.execute(counts).fetchall()[0]
                if 4 * n_free > n_pages:
                    cursor.execute("VACUUM")
                    cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        """Turn a lost server, a full disk or a damaged file into one sentence."""
        driver = self.engine.dialect.loaded_dbapi
        try:
            yield
        except (exc.DBAPIError, driver.Error) as error:
            cause = getattr(error, "orig", error)
            is_damaged = type(cause) is sqlite3.DatabaseError
            is_forbidden = getattr(cause, "sqlstate", None) in _NO_PRIVILEGE_OR_READ_ONLY
            is_bad_url = str(cause).startswith(("invalid connection option", "bad value for"))
            is_down = isinstance(cause, driver.OperationalError)
            if not (is_down or is_damaged or is_forbidden or is_bad_url):
                raise
            reason = str(cause).strip().partition("\n")[0]
            raise DatabaseError(
                f"The database {self} failed ({reason}); finished days are kept, "
                "so fix that and run the command again."
            ) from None

    @contextmanager
    def _transaction(self, **options: Any) -> Iterator[Connection]:
        with self.plain_errors(), self.engine.connect() as connection:
            connection.execution_options(**options)
            with connection.begin():
                yield connection


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    # The driver's own transaction handling leaves reads and DDL outside the transaction.
    connection.isolation_level = None
    for pragma in _SQLITE_PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    connection.exec_driver_sql(connection.get_execution_options().get("sqlite_begin", "BEGIN"))
