"""The commands `load` and `positions load`."""

import datetime as dt
from typing import Annotated, Any

import typer

from riskbatch.errors import RiskbatchError

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, folders or globs.")]
Underlying = Annotated[
    str | None,
    typer.Option(help="The underlying of a file that names none, or the one to take from many."),
]
Date = Annotated[
    str | None,
    typer.Option(
        metavar="YYYY-MM-DD", help="The date of a file that has none, or the one to take from many."
    ),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what is understood; store nothing.")]
Replace = Annotated[
    bool,
    typer.Option("--replace", help="Load even a known file, in place of all that its days hold."),
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2024.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="How to read a number such as 1.234.")
]
Encoding = Annotated[
    str | None, typer.Option(help="The code page of text that is not Unicode, such as cp1251.")
]


def load(
    ctx: typer.Context,
    files: Files,
    underlying: Underlying = None,
    date: Date = None,
    dry_run: DryRun = False,
    replace: Replace = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Load quotes, surfaces, zero curves or positions. Each file loads whole or not at all."""
    _load(ctx, positions=False, **ctx.params)


def load_positions(
    ctx: typer.Context,
    files: Files,
    underlying: Underlying = None,
    date: Date = None,
    dry_run: DryRun = False,
    replace: Replace = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Load dated snapshots of books. Each holds until that book's next."""
    _load(ctx, positions=True, **ctx.params)


def _load(ctx: typer.Context, files: list[str], date: str | None, **options: Any) -> None:
    from riskbatch.batch.load import load_each
    from riskbatch.batch.workspace import open_site

    try:
        day = None if date is None else dt.date.fromisoformat(date)
    except ValueError:
        raise RiskbatchError(f"--date {date} is not a date; write it as YYYY-MM-DD.") from None
    with open_site(ctx.obj) as site:
        for report in load_each(site, files, date=day, **options):
            typer.echo(report)
