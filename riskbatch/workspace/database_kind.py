"""Which database a workspace has, so that a forgotten URL cannot start or revive another."""

from contextlib import suppress
from pathlib import Path

from sqlalchemy import URL, text

from riskbatch.errors import RiskbatchError
from riskbatch.permissions import replace_text
from riskbatch.store.database import Database

OWN_FILE, SQLITE, POSTGRESQL = "riskbatch.db", "SQLite", "PostgreSQL"
_FILE, _FORMER = ".database", ".former_databases"
# The server, the database and the schema's tables, by whatever address they are reached.
_IDENTITY = """
    SELECT concat_ws(' ', system_identifier, current_database(), to_regclass('underlyings')::oid)
    FROM pg_control_system()"""


def of(home: Path, url: URL) -> str:
    if url.get_backend_name() != "sqlite":
        return POSTGRESQL
    return OWN_FILE if Path(str(url.database)).resolve() == (home / OWN_FILE).resolve() else SQLITE


def recorded(home: Path) -> str | None:
    """None where the first release made the workspace, until this one publishes there."""
    with suppress(FileNotFoundError, NotADirectoryError):
        kind = (home / _FILE).read_text(errors="replace").strip()
        return kind if kind in (OWN_FILE, SQLITE, POSTGRESQL) else None
    return None


def record(home: Path, url: URL) -> None:
    draft = home / f"{_FILE}.part"
    draft.write_text(f"{of(home, url)}\n")
    draft.chmod(0o644)
    draft.replace(home / _FILE)


def _require_same_kind(home: Path, url: URL) -> None:
    known, given = recorded(home), of(home, url)
    if known in (None, given) or (known, given) == (OWN_FILE, SQLITE):
        return
    if known == OWN_FILE:
        fix = "unset RISKBATCH_DATABASE_URL, or move it with `riskbatch db copy URL`"
    else:
        fix = "set RISKBATCH_DATABASE_URL to that database's URL"
    raise RiskbatchError(
        f"The workspace {home} keeps its data in {known}; {fix}. (If that database is gone for "
        f"good, delete {home / _FILE} and restore a backup.)"
    )


def retire(home: Path, old: Database, new: Database) -> None:
    """After a copy. The old database is left as it is, so only the workspace can know."""
    is_told_by_kind = of(home, old.url) == OWN_FILE
    former = {*_former(home), *([] if is_told_by_kind else [_identity(old)])} - {_identity(new)}
    replace_text(home / _FORMER, "".join(f"{identity}\n" for identity in sorted(former)))


def require_in_use(home: Path, database: Database) -> None:
    _require_same_kind(home, database.url)
    if (former := _former(home)) and _identity(database) in former:
        raise RiskbatchError(
            f"The workspace {home} has moved from {database} by `riskbatch db copy`; set "
            "RISKBATCH_DATABASE_URL to the new database. (To go back, and lose what has come "
            f"since, delete {home / _FORMER}.)"
        )


def _former(home: Path) -> set[str]:
    with suppress(FileNotFoundError, NotADirectoryError):
        return set((home / _FORMER).read_text(errors="replace").splitlines())
    return set()


def _identity(database: Database) -> str:
    if database.is_sqlite:
        return str(Path(str(database)).resolve())
    with database.read() as connection:
        return str(connection.scalar(text(_IDENTITY)))
