"""Something about a day's data or results that its reader should know."""

from typing import NamedTuple

# Findings on what a book holds. They last until they are settled, and a book's verdict has them.
DOUBT_KINDS = (
    "ledger_doubt",
    "hidden_fills",
    "missing_fills",
    "repeated_fill",
    "uncertain_delivery",
    "delivery",
    "substitute_fill",
    "uncovered_lines",
    "expiry_ahead",
    "early_assignment",
    "odd_price",
)


class Finding(NamedTuple):
    kind: str
    n_rows: int
    detail: str


# A note that begins so is not shown while the orders are withheld.
WITH_THE_ORDERS = "With the orders, "
