"""Read-only queries of reports.duckdb."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from riskbatch.errors import RiskbatchError
from riskbatch.reports import seal
from riskbatch.reports.attaching import open_or_copy

if TYPE_CHECKING:
    import pyarrow as pa

Row = dict[str, Any]


@contextmanager
def read_reports(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """With plain errors. Damage that is found has the next run rebuild the file."""
    if not path.exists():
        raise RiskbatchError(
            f"{path.parent} is not a workspace, or has lost its {path.name}; name one with -C, "
            "or make it with `riskbatch init`."
        )
    with ExitStack() as stack:
        try:
            connection = stack.enter_context(open_or_copy(path))
        except duckdb.Error:
            raise _damaged(path) from None
        try:
            yield connection
        except duckdb.Error as error:
            if _is_damage(error):
                raise _damaged(path) from None
            if isinstance(error, duckdb.CatalogException | duckdb.BinderException) and _is_old(
                connection
            ):
                raise RiskbatchError(
                    f"An earlier release made {path}; run `riskbatch db upgrade`."
                ) from None
            raise


def _is_old(connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether it lacks a view that this release has."""
    from riskbatch.reports.views import views

    found = connection.execute("SELECT view_name FROM duckdb_views()").fetchall()
    wanted = (view for view in views() if "parameters" not in view.columns)
    return not {(view.name.removeprefix("base."),) for view in wanted} <= set(found)


def fetch(connection: duckdb.DuckDBPyConnection, sql: str, **parameters: Any) -> list[Row]:
    result = connection.execute(sql, parameters)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def query(path: Path, sql: str, parameters: Sequence[Any] = ()) -> "pa.Table":
    with read_only_query(path, sql, parameters) as result:
        return result.to_arrow_table()


@contextmanager
def read_only_query(
    path: Path, sql: str, parameters: Sequence[Any] = ()
) -> Iterator[duckdb.DuckDBPyRelation]:
    """A user's statements. They can open no file, so neither can they open this one to write."""
    with read_reports(path) as connection:
        # External access alone exempts a file that was attached. Neither can be switched back.
        connection.execute(
            "SET temp_directory = ''; SET enable_external_access = false;"
            "SET disabled_filesystems = 'LocalFileSystem'"
        )
        try:
            result = connection.sql(sql, params=parameters or None) if sql.strip() else None
            if result is None:
                raise RiskbatchError("That selects nothing; `show tables` lists the views.")
            yield result
        except (duckdb.Error, OSError) as error:
            if _is_damage(error):
                raise _damaged(path) from None
            if isinstance(error, BrokenPipeError):
                raise
            reason = " ".join(str(error).partition("\n\nLINE")[0].split())
            if isinstance(error, duckdb.PermissionException):
                reason = f"It may read the reports, and touch no file. {reason}"
            raise RiskbatchError(f"The query failed. {reason}") from None


def _is_damage(error: Exception) -> bool:
    return "Corrupt database file" in str(error)[:100]


def _damaged(path: Path) -> RiskbatchError:
    seal.revoke(path)
    return RiskbatchError(f"{path} is damaged; `riskbatch run` rebuilds it.")
