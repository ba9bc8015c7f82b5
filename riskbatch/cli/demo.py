"""The command `demo`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from riskbatch.cli.output import show

_COMPARISON = """
    SELECT
        strategy, if(strategy LIKE '%delta', 'underlying', 'underlying + 1 call') AS hedged_with,
        any_value(relative_error_pct) FILTER (category = 'naive' AND horizon_days = 1) AS naive_1d,
        any_value(relative_error_pct) FILTER (category = 'naive' AND horizon_days = 5) AS naive_5d,
        any_value(relative_error_pct) FILTER (category = 'book' AND horizon_days = 1) AS book_1d,
        any_value(relative_error_pct) FILTER (category = 'book' AND horizon_days = 5) AS book_5d
    FROM hedge_error_summary
    GROUP BY ALL
    ORDER BY hedged_with, naive_1d
"""


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A new folder.")] = Path("demo"),
) -> None:
    """Build a whole workspace on a simulated market, and compare the strategies."""
    from riskbatch.api import Workspace

    workspace = Workspace.demo(folder)
    typer.echo(
        "\nSIMULATED market with a crash; no price is real. Hedging error, in percent of the\n"
        "unhedged P&L, on all liquid calls (naive) and on a sample book. Lower is better.\n"
    )
    show(workspace.sql(_COMPARISON))
    command = f"riskbatch -C {shlex.quote(os.fspath(folder))}"
    typer.echo(
        f"\nTry next:\n"
        f"  {command} hedges\n"
        f"  {command} status\n"
        f'  {command} sql "select * from hedge_error_summary"\n'
        f"  open {folder / 'report.html'} in a browser\n"
        f"  riskbatch init ws && riskbatch -C ws load YOUR_QUOTES.csv && riskbatch -C ws run"
    )
