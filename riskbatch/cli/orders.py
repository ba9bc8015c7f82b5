"""The command `orders`."""

from typing import TYPE_CHECKING, Any

import typer

from riskbatch.cli.options import Book, Day, Form, Underlying
from riskbatch.cli.output import Figure, Format, figure, print_table, print_verdict, say, show
from riskbatch.errors import RiskbatchError

if TYPE_CHECKING:
    from riskbatch.reports.orders import BookOrders

_MEASURES = {
    "deviation": ("daily deviation", 0),
    "delta_units": ("delta (units)", 1),
    "gamma_units": ("gamma (units per 1%)", 1),
    "vega_per_point": ("vega (per point)", 0),
    "theta_per_day": ("theta (per day)", 0),
}


def orders(
    ctx: typer.Context,
    book: Book = None,
    date: Day = None,
    underlying: Underlying = None,
    form: Form = Format.table,
) -> None:
    """The orders to send. As CSV, with the fills' date and prices, they load as trades.

    Where a book's would not be sound, it gives none for that book, says why, and exits with 1.
    """
    from riskbatch.reports.orders import WithheldError, orders_table, read_orders

    reports = ctx.obj / "reports.duckdb"
    if form != Format.table:
        try:
            show(orders_table(reports, underlying, book, date), form)
        except WithheldError as error:
            show(error.orders, form)
            raise
        return
    books = read_orders(reports, underlying, book, date)
    for found in books:
        print_orders(found)
    if withheld := sorted({found.verdict.book for found in books if found.is_withheld}):
        raise RiskbatchError(f"Orders are withheld for: {', '.join(withheld)}.")


def print_orders(found: "BookOrders") -> None:
    from riskbatch.reports.orders import NOT_COMPUTED

    verdict = found.verdict
    say(f"{verdict.underlying}, book {verdict.book}: orders from the close of {verdict.date}", "")
    print_verdict(verdict)
    print()
    if (summary := found.summary) is None:
        say("No orders are given until that is settled." if found.is_withheld else NOT_COMPUTED)
        print()
        return
    if found.orders:
        names = ("side", "contracts", "product", "expiry", "strike", "price", "bid", "ask")
        print_table((*names, "volume", "cost", "note"), [_row(o) for o in found.orders], "  ")
    else:
        say(f"No trade. {summary['no_trade_reason']}")
    states = ("before", "after") if found.orders else ("before",)
    rows = [
        (
            when if found.orders else "held",
            *(figure(summary[f"{name}_{when}"], places) for name, (_, places) in _MEASURES.items()),
        )
        for when in states
    ]
    print()
    print_table(("", *(label for label, _ in _MEASURES.values())), rows, "  ")
    print()
    cost = f"The orders cost about {summary['cost']:,.0f}." if found.orders else None
    say(" ".join(filter(None, (cost, found.basis, summary["remarks"], found.reminder))))
    print()


def _row(order: dict[str, Any]) -> tuple[Any, ...]:
    notes = ("roll",) * order["is_roll"] + ("capped",) * order["is_capped"]
    return (
        order["side"].upper(),
        figure(abs(order["quantity"])),
        f"{order['root']} {order['type']}",
        order["expiry"],
        Figure(f"{order['strike']:.10g}" if order["strike"] else ""),
        *(figure(order[name], 2) for name in ("price", "bid", "ask")),
        figure(order["volume"]),
        figure(order["cost"]),
        ", ".join(notes),
    )
