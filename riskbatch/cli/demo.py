"""The command `demo`."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from riskbatch.cli.orders import print_orders
from riskbatch.cli.output import say, show

if TYPE_CHECKING:
    from riskbatch.reports.orders import BookOrders

_FILLS = """
    SELECT date, role, root, type, expiry, strike, quantity, price
    FROM fills WHERE book = 'sample' ORDER BY ALL
"""
_PNL = "SELECT pnl FROM book_pnl WHERE book = 'sample' ORDER BY date DESC LIMIT 1"
_STUDY = """
    SELECT strategy, round(relative_error_pct, 1) AS error_pct,
           IF(strategy LIKE '%delta', 'the index', 'the index and one call') AS hedged_with
    FROM hedge_error_summary
    WHERE category = 'naive' AND horizon_days = 1
      AND strategy IN ('bs_delta', 'adaptive_delta', 'bs_delta_vega', 'adaptive_pair')
    ORDER BY hedged_with, error_pct
"""


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A new folder.")] = Path("demo"),
) -> None:
    """Build a whole workspace for a seller of premium on a simulated market, up to its orders."""
    from riskbatch.api import Workspace
    from riskbatch.reports.orders import read_orders

    workspace = Workspace.demo(folder)
    typer.echo("\nSIMULATED market with a crash; no price is real.\n")
    for found in read_orders(workspace.home / "reports.duckdb", None, "sample", None):
        _say_what_the_orders_do(found)
        print_orders(found)
    (pnl,) = workspace.sql(_PNL)["pnl"].to_pylist()
    typer.echo(f"The day's P&L was {pnl:+,.0f}. Its fills, with last night's orders as hedges:\n")
    show(workspace.sql(_FILLS))
    typer.echo(
        "\nBeside the books, a study scores twelve hedges. Here are Black-Scholes' and the learned"
        "\nones on a basket of calls, with the percentage of its daily swings that each leaves:\n"
    )
    show(workspace.sql(_STUDY))
    command = f"riskbatch -C {shlex.quote(os.fspath(folder))}"
    typer.echo(
        f"\nTry next:\n"
        f"  {command} risk\n"
        f"  {command} orders --compare\n"
        f"  {command} hedges\n"
        f"  {command} status\n"
        f'  {command} sql "select * from hedge_error_summary"\n'
        f"  open {folder / 'report.html'} in a browser\n"
        f"  riskbatch tutorial tutorial, and follow docs/tutorial.md"
    )


def _say_what_the_orders_do(found: "BookOrders") -> None:
    if not (summary := found.summary):
        return
    if summary["aim"] != "protect":
        say("This folder keeps its own job and book; a new one shows the aim `protect`.", "")
        print()
    elif found.orders:
        say(
            "The book `sample` sells strangles. Tonight's orders take its stress loss from "
            f"{summary['stress_loss_before']:,.0f} to {summary['stress_loss_after']:,.0f}, and "
            f"keep {summary['theta_per_day_after'] / summary['theta_per_day_before']:.0%} of its "
            "theta.",
            "",
        )
        print()
