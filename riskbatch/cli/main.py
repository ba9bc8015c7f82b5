"""The `riskbatch` command. Commands import their heavy libraries themselves, so help is quick."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from riskbatch.cli import demo, hedges, job, load, models
from riskbatch.errors import RiskbatchError
from riskbatch.home import find_home

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # its tracebacks can show locals, a password among them
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
positions = typer.Typer(no_args_is_help=True, help="The desk's books.")

COMMANDS = (
    demo.demo,
    job.init,
    load.load,
    job.train,
    job.run,
    hedges.hedges,
    job.sql,
    models.models,
    models.simulate,
)
for command in COMMANDS:
    app.command()(command)
positions.command("load")(load.load_positions)
app.add_typer(positions, name="positions")


@app.callback()
def riskbatch(
    ctx: typer.Context,
    home: Annotated[
        Path | None,
        typer.Option("-C", metavar="DIR", help="The workspace; else RISKBATCH_HOME, else here."),
    ] = None,
) -> None:
    """Nightly hedges and risk for books of European index options."""
    ctx.obj = find_home(home)
    logging.basicConfig(format="%(message)s")
    logging.getLogger("riskbatch").setLevel(logging.INFO)


def main() -> None:
    # One BLAS thread from the start spares every process a pool that it would never use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except (RiskbatchError, OSError) as error:
        sys.exit(f"Error: {error}")
