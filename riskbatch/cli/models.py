"""The commands `models` and `simulate`."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from riskbatch.cli.options import Form, Underlying, date_option
from riskbatch.cli.output import Format, printable, show

_LISTED = "model_id status origin trained_from n_days mape_pct psas_pct pda_pct n_days_used"


def models(
    ctx: typer.Context,
    model_id: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Show this one.")
    ] = None,
    underlying: Underlying = None,
    form: Form = Format.table,
) -> None:
    """List the trained models, or show one. Their files are checked against their checksums."""
    from riskbatch.api import Workspace

    table = Workspace(ctx.obj).models(underlying=underlying, model_id=model_id)
    if form != Format.table:
        show(table, form)
    elif model_id:
        for name, value in table.to_pylist()[0].items():
            print(printable(f"{name:<16} {value}"))
    elif table.num_rows:
        show(table.select(_LISTED.split()))
    else:
        print("There is no model yet; `riskbatch train` makes one.")


def simulate(
    ctx: typer.Context,
    output: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("simulated_paths.parquet"),
    underlying: Underlying = None,
    date: Annotated[dt.date | None, date_option(help="Where paths start. Default: latest.")] = None,
    paths: Annotated[int, typer.Option(help="How many paths.")] = 1000,
    days: Annotated[int, typer.Option(help="Trading days in each.")] = 21,
    seed: Annotated[int, typer.Option(help="The same seed gives the same paths.")] = 0,
) -> None:
    """Write simulated paths of the underlying, the factors and the surface to Parquet."""
    from riskbatch.api import Workspace

    workspace = Workspace(ctx.obj)
    print(
        workspace.simulate(
            output, underlying=underlying, date=date, paths=paths, days=days, seed=seed
        )
    )
