"""Every command, on Typer."""

from pathlib import Path
from typing import Annotated

import typer

from riskbatch.cli import (
    db,
    demo,
    hedges,
    job,
    load,
    logs,
    models,
    operations,
    orders,
    risk,
    tutorial,
)
from riskbatch.home import find_home

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show locals, a password among them
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
positions = typer.Typer(no_args_is_help=True, help="The desk's books.")
trades = typer.Typer(no_args_is_help=True, help="The desk's fills.")

COMMANDS = (
    demo.demo,
    tutorial.tutorial,
    job.init,
    load.load,
    job.train,
    job.run,
    operations.schedule,
    operations.status,
    orders.orders,
    risk.risk,
    hedges.hedges,
    job.report,
    job.sql,
    models.models,
    models.simulate,
)
for command in COMMANDS:
    app.command()(command)
positions.command("load")(load.load_positions)
positions.command("remove")(load.remove_positions)
positions.command("confirm")(load.confirm_positions)
trades.command("load")(load.load_trades)
trades.command("mark")(load.mark_trades)
app.add_typer(positions, name="positions")
app.add_typer(trades, name="trades")
app.add_typer(db.app, name="db")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"riskbatch {version('riskbatch')}")
        raise typer.Exit


@app.callback()
def riskbatch(
    ctx: typer.Context,
    home: Annotated[
        Path | None,
        typer.Option("-C", metavar="DIR", help="The workspace; else RISKBATCH_HOME, else here."),
    ] = None,
    log_format: Annotated[
        logs.LogFormat, typer.Option(envvar="RISKBATCH_LOG_FORMAT", help="How to write to stderr.")
    ] = logs.LogFormat.text,
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the release."
        ),
    ] = False,
) -> None:
    """Nightly hedges and risk for books of European index options."""
    ctx.obj = find_home(home)
    logs.start(log_format)
