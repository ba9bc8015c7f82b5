"""Copying a whole database to a file and back, while others use it."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import func, inspect, select

from riskbatch.errors import RiskbatchError
from riskbatch.store.database import Database, DatabaseError


def dump_name(database: Database) -> str:
    return "riskbatch.db" if database.is_sqlite else "postgresql.dump"


def dump(database: Database, path: Path) -> None:
    """One consistent snapshot."""
    if not database.is_sqlite:
        with database.read() as connection:
            schema = connection.execute(select(func.quote_ident(func.current_schema()))).scalar()
        options = ("--format=custom", f"--table={schema}.*", f"--file={path}")
        _call(database, "pg_dump", *options, _address(database))
        return
    with (
        database.plain_errors(),
        closing(sqlite3.connect(str(database))) as source,
        closing(sqlite3.connect(path)) as copy,
    ):
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE")
        # Pages are copied unread, damaged ones too.
        if copy.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
            raise DatabaseError(f"The database {database} is damaged; restore an earlier backup.")


def restore(database: Database, path: Path) -> None:
    """Put a dump in place of all that the database holds, in one transaction."""
    if database.is_sqlite:
        with (
            database.plain_errors(),
            closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as source,
            closing(sqlite3.connect(str(database))) as target,
        ):
            source.backup(target)
        return
    with database.read() as connection:
        quote = connection.dialect.identifier_preparer.quote
        tables = [quote(name) for name in inspect(connection).get_table_names()]
    with tempfile.TemporaryDirectory(prefix="riskbatch-") as scratch:
        # pg_restore's --clean would leave the tables that a later schema has added.
        script = f"--file={Path(scratch) / 'restore.sql'}"
        _call(database, "pg_restore", "--no-owner", "--no-privileges", script, str(path))
        drop = [f"--command=DROP TABLE {', '.join(tables)} CASCADE"] if tables else []
        options = ("--no-psqlrc", "--single-transaction", "--set=ON_ERROR_STOP=1")
        _call(database, "psql", *options, *drop, script, _address(database))


def damage(database: Database) -> list[str]:
    """What SQLite's own checks find. A PostgreSQL server is its administrator's to check."""
    if not database.is_sqlite:
        return []
    with database.read() as connection:
        faults = connection.exec_driver_sql("PRAGMA integrity_check(5)").scalars().all()
        orphans = connection.exec_driver_sql("PRAGMA foreign_key_check")
        lost = {f"rows of {row[0]} lack their {row[2]}" for row in orphans}
    return [fault for fault in faults if fault != "ok"] + sorted(lost)


def _parameters(database: Database) -> dict[str, str]:
    _, parameters = database.engine.dialect.create_connect_args(database.url)
    return {name: str(value) for name, value in parameters.items() if name != "context"}


def _address(database: Database) -> str:
    """Without the password, since anyone on the host can read a command line."""
    from psycopg.conninfo import make_conninfo

    public = {name: value for name, value in _parameters(database).items() if name != "password"}
    return f"--dbname={make_conninfo(**public)}"


def _call(database: Database, program: str, *arguments: str) -> None:
    if shutil.which(program) is None:
        raise RiskbatchError(
            f"{program} is not on the PATH; install PostgreSQL's client programs, in a version "
            "no older than the server's."
        )
    password = _parameters(database).get("password")
    ended = subprocess.run(
        [program, "--no-password", *arguments],
        env=os.environ | ({"PGPASSWORD": password} if password else {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
    )
    if ended.returncode:
        errors = [line for line in ended.stderr.splitlines() if "error" in line.lower()]
        reason = errors[0] if errors else f"status {ended.returncode}"
        raise RiskbatchError(f"{program} failed ({reason}); the database is unchanged.")
