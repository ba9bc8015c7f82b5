"""The commands `db upgrade`, `db check`, `db backup` and `db restore`."""

from pathlib import Path
from typing import Annotated

import typer

from riskbatch.api import Workspace

app = typer.Typer(no_args_is_help=True, help="Upgrade, check, back up or restore the database.")


@app.command()
def upgrade(ctx: typer.Context) -> None:
    """Bring the schema up to this release. SQLite is backed up first."""
    typer.echo(Workspace(ctx.obj).upgrade())


@app.command()
def check(ctx: typer.Context) -> None:
    """Check the schema, SQLite's integrity and the models' files."""
    typer.echo(Workspace(ctx.obj).check())


@app.command()
def backup(
    ctx: typer.Context,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A new folder. Default: in backups/.")
    ] = None,
) -> None:
    """Copy the database, the models and the job files, and print where to."""
    typer.echo(Workspace(ctx.obj).backup(folder))


@app.command()
def restore(
    ctx: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `backup` made.")],
) -> None:
    """Go back to a backup. What it replaces is backed up first."""
    typer.echo(Workspace(ctx.obj).restore(folder))
