"""The command `load`, and those under `positions` and `trades`."""

import datetime as dt
from contextlib import nullcontext
from typing import Annotated, Any

import typer

from riskbatch.cli.options import date_option
from riskbatch.cli.output import printable

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, folders or globs.")]
Underlying = Annotated[
    str | None,
    typer.Option(help="The underlying of a file that names none, or the one to take from many."),
]
Date = Annotated[
    dt.date | None,
    date_option(help="The date of a file that has none, or the one to take from many."),
]
Expiry = Annotated[
    dt.date | None,
    date_option(help="The expiry of a chain that names none, or the one to take from many."),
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


Book = Annotated[str | None, typer.Option(help="The book of every line, in place of the file's.")]
Role = Annotated[
    str | None, typer.Option(metavar="hedge|own", help="The role of the fills that give none.")
]


def load(
    ctx: typer.Context,
    files: Files,
    underlying: Underlying = None,
    date: Date = None,
    expiry: Expiry = None,
    dry_run: DryRun = False,
    replace: Replace = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Load quotes, surfaces, curves, closes, positions or trades. Each file loads whole or not."""
    _load(**locals())


def load_positions(
    ctx: typer.Context,
    files: Files,
    book: Book = None,
    underlying: Underlying = None,
    date: Date = None,
    dry_run: DryRun = False,
    replace: Replace = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Load dated snapshots of books. Each holds, with later fills, until that book's next."""
    _load(**locals(), positions=True)


def load_trades(
    ctx: typer.Context,
    files: Files,
    book: Book = None,
    role: Role = None,
    underlying: Underlying = None,
    date: Date = None,
    dry_run: DryRun = False,
    replace: Replace = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Load fills. Those that are booked already are not booked again."""
    _load(**locals(), trades=True)


def remove_positions(
    ctx: typer.Context,
    book: Annotated[str, typer.Option(help="The book.")],
    date: Annotated[
        dt.date | None, date_option(help="Only this snapshot. Default: all, and the fills too.")
    ] = None,
) -> None:
    """Take back a book or a snapshot that was loaded by mistake."""
    from riskbatch.api import Workspace

    typer.echo(printable(Workspace(ctx.obj).remove_positions(book, date=date)))


def confirm_positions(
    ctx: typer.Context, book: Annotated[str, typer.Option(help="The book.")]
) -> None:
    """Say that a book holds what its last day shows, in spite of a break or a missing file."""
    from riskbatch.api import Workspace

    said = Workspace(ctx.obj).confirm_positions(book)
    typer.echo("\n".join(map(printable, said.split("\n"))))


def mark_trades(
    ctx: typer.Context,
    rows: Annotated[list[int], typer.Argument(metavar="ROW...", help="As row_id in the views.")],
    meaning: Annotated[
        str, typer.Option("--as", metavar="hedge|own|void|traded", help="What they are.")
    ],
) -> None:
    """Give fills a role, strike them out, or settle a doubt by saying that they stand."""
    from riskbatch.api import Workspace

    typer.echo(printable(Workspace(ctx.obj).mark_trades(*rows, meaning=meaning)))


def _load(ctx: typer.Context, files: list[str], **options: Any) -> None:
    from riskbatch.loading.load import load_each
    from riskbatch.operations.publishing import publishing
    from riskbatch.workspace.folders import open_workspace

    with (
        open_workspace(ctx.obj) as workspace,
        nullcontext() if options["dry_run"] else publishing(workspace),
    ):
        for report in load_each(workspace, files, **options):
            typer.echo("\n".join(map(printable, str(report).split("\n"))))
