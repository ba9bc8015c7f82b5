"""The schema's version: checking it, and upgrading it."""

from importlib import resources
from typing import TYPE_CHECKING

from sqlalchemy import inspect, text

from riskbatch.errors import RiskbatchError
from riskbatch.store.database import Database

if TYPE_CHECKING:
    from alembic.config import Config


def revisions() -> list[str]:
    """Every revision, oldest first. Files are named NNNN_what.py, which spares each night Alembic."""
    files = resources.files("riskbatch.migrations.versions").iterdir()
    return sorted(file.name[:4] for file in files if file.name[:4].isdigit())


def current_revision(database: Database) -> str | None:
    """The database's revision; None for an empty one. One from a later release is refused."""
    with database.read() as connection:
        if not inspect(connection).has_table("alembic_version"):
            return None
        revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    if revision is not None and revision not in revisions():
        raise RiskbatchError(
            f"The database {database} has schema {revision}, newer than this riskbatch knows; "
            "upgrade riskbatch, or go back to a backup with `riskbatch db restore`."
        )
    return revision


def require_current(database: Database) -> None:
    revision = current_revision(database)
    if revision is None:
        raise RiskbatchError(f"The database {database} is empty; run `riskbatch init` first.")
    if revision != revisions()[-1]:
        raise RiskbatchError(
            f"The database {database} has the older schema {revision}; run `riskbatch db upgrade`."
        )


def alembic_config(database: Database) -> "Config":
    from alembic.config import Config

    # The database is handed over as an object: Alembic's options would mangle a % in a URL.
    config = Config(attributes={"database": database})
    location = str(resources.files("riskbatch.migrations"))
    config.set_main_option("script_location", location.replace("%", "%%"))
    return config


def upgrade(database: Database, revision: str = "head") -> None:
    from alembic import command

    command.upgrade(alembic_config(database), revision)
