"""Options that several commands share."""

import datetime as dt
from typing import Annotated, Any

import typer

from riskbatch.cli.output import Format


def date_option(*names: str, help: str) -> Any:
    return typer.Option(*names, parser=_parse_date, metavar="YYYY-MM-DD", help=help)


def _parse_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text} is not a date; write it as YYYY-MM-DD.") from None


Underlying = Annotated[str | None, typer.Option(help="Only this underlying.")]
Form = Annotated[Format, typer.Option("--format", help="How to print the result.")]
Book = Annotated[str | None, typer.Option(help="Default: every book.")]
Day = Annotated[dt.date | None, date_option(help="Default: the latest day done.")]
Level = Annotated[
    float | None, typer.Option(help="Move the index here, with all fills loaded; store nothing.")
]
VolMove = Annotated[
    float | None, typer.Option(metavar="POINTS", help="Likewise, move every vol by so many points.")
]
