"""The commands `init`, `train`, `run`, `report` and `sql`."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from riskbatch.cli.options import Form, Underlying, date_option
from riskbatch.cli.output import Format, show_query


def init(
    ctx: typer.Context,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: here.")] = None,
) -> None:
    """Make a workspace: its folders, its database and empty reports."""
    from riskbatch.api import Workspace

    typer.echo(f"The workspace {Workspace.init(folder or ctx.obj).home} is ready.")


def train(
    ctx: typer.Context,
    underlying: Underlying = None,
    until: Annotated[dt.date | None, date_option(help="The last training day.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Use it even if it validates worse.")
    ] = False,
) -> None:
    """Train a market model on the loaded history."""
    from riskbatch.operations import commands
    from riskbatch.workspace.folders import open_workspace

    with open_workspace(ctx.obj) as workspace:
        for report in commands.train(workspace, underlying, until, force):
            typer.echo(report.message)


def run(
    ctx: typer.Context,
    underlying: Underlying = None,
    start: Annotated[
        dt.date | None, date_option("--from", help="Where results begin; earlier days are history.")
    ] = None,
    end: Annotated[dt.date | None, date_option("--to", help="The last day to do.")] = None,
    redo: Annotated[bool, typer.Option("--redo", help="Compute again from --from.")] = False,
    workers: Annotated[int, typer.Option(help="Local processes to share the work.")] = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to share the work.")
    ] = None,
) -> None:
    """Hedge and score the loaded days that are not yet done, and publish."""
    from riskbatch.operations import commands

    with commands.open_watched(ctx.obj) as workspace:
        for report in commands.run(workspace, underlying, start, end, redo, workers, cluster):
            typer.echo(report)


def report(
    ctx: typer.Context,
    output: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Default: the workspace's report.html.")
    ] = None,
) -> None:
    """Write the morning report, and print where to. The study's page goes beside it."""
    from riskbatch.api import Workspace

    typer.echo(Workspace(ctx.obj).report(output))


def sql(
    ctx: typer.Context,
    query: Annotated[str, typer.Argument(help="DuckDB SQL; 'show tables' lists the views.")],
    form: Form = Format.table,
) -> None:
    """Query the reports, read-only."""
    show_query(ctx.obj, query, form)
