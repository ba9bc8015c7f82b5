"""The commands `db upgrade`, `check`, `backup`, `restore`, `copy` and `prune`."""

from pathlib import Path
from typing import Annotated

import typer

from riskbatch.api import Workspace
from riskbatch.cli.output import printable

app = typer.Typer(no_args_is_help=True, help="Upgrade, check, back up, restore, move or prune.")


@app.command()
def upgrade(ctx: typer.Context) -> None:
    """Bring the schema up to this release. SQLite is backed up first."""
    typer.echo("\n".join(map(printable, Workspace(ctx.obj).upgrade().split("\n"))))


@app.command()
def check(ctx: typer.Context) -> None:
    """Check the schema, SQLite's integrity, the models' files and the reports."""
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


@app.command()
def copy(
    ctx: typer.Context,
    url: Annotated[str, typer.Argument(metavar="URL", help="An empty database or schema.")],
) -> None:
    """Move the workspace to another SQLite or PostgreSQL database, and verify every table."""
    typer.echo(Workspace(ctx.obj).copy(url))


@app.command()
def prune(
    ctx: typer.Context,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Remove old inbox files, backups and study rows, as the jobs' [retention] keys allow."""
    typer.echo(Workspace(ctx.obj).prune(dry_run=dry_run))
