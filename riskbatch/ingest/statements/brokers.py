"""The brokers that are known, and a statement as a table of the plain layout."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from riskbatch.errors import RiskbatchError
from riskbatch.feeds import kind_in_name
from riskbatch.ingest.cells.numbers import shown_decimal_mark
from riskbatch.ingest.cells.symbols import parse_symbol
from riskbatch.ingest.files.tables import HEAD_ROWS, Block, Column, Table, cell_text
from riskbatch.ingest.layouts import Layout
from riskbatch.ingest.matching import Match
from riskbatch.ingest.request import Request
from riskbatch.ingest.statements import (
    fidelity,
    ibkr,
    robinhood,
    round_trips,
    schwab,
    tastytrade,
    thinkorswim,
    thinkorswim_positions,
    zerodha,
)
from riskbatch.ingest.statements.sections import Broker, StatementLines, TextRow, keys_of

BROKERS = (
    ibkr.ACTIVITY,
    ibkr.FLEX,
    thinkorswim.THINKORSWIM,
    thinkorswim_positions.POSITION_STATEMENT,
    tastytrade.TASTYTRADE,
    fidelity.FIDELITY,
    schwab.SCHWAB,
    robinhood.ROBINHOOD,
    zerodha.KITE_ORDERS,
    round_trips.ROUND_TRIPS,
)
_ROWS_FOR_DECIMALS = 1000
_MAX_ROWS = 500_000  # a statement is held in memory


def broker_of(cells: list[str]) -> Broker | None:
    keys = keys_of(cells)
    return next((broker for broker in BROKERS if broker.is_heading(keys)), None)


def statement_match(broker: Broker, table: Table, name: str, request: Request) -> Match:
    rows = list(_rows(table))
    statement = broker.read(rows, name)
    kind, notes = _chosen_kind(statement, broker, name, request)
    lines = _accounted_for(statement.lines[kind], rows)
    data = [cells for _, cells in lines if "aside" not in cells]
    if data and not request.book and not any(cells["book"] for cells in data):
        raise RiskbatchError(
            f"it lists {kind} ({broker.name}), but names no account; use `riskbatch {kind} load` "
            "with --book."
        )
    filled = dict.fromkeys(f for _, cells in lines for f, cell in cells.items() if cell != "")
    fields = list(
        filled | dict.fromkeys(["quantity", "time"] if kind == "trades" else ["quantity"])
    )

    def blocks(_heading: int) -> Iterator[Block]:
        def column(i: int) -> Column:
            return Column.of(cells.get(fields[i], "") for _, cells in lines)

        if lines:
            numbers = np.array([row.line for row, _ in lines])
            yield Block(numbers, column, lambda i: lines[i][0].text)

    sample = [[cell_text(cells.get(field)) for field in fields] for cells in data[:HEAD_ROWS]]
    layout = Layout(
        broker.name,
        "trades" if kind == "trades" else "positions",
        scales={"fees": statement.paid, "commission": statement.paid},
        date_order=statement.date_order,
        is_statement=True,
        zone=statement.zone,
    )
    facts: dict[str, Any] = {}
    if kind == "positions":
        facts["accounts"] = tuple(dict.fromkeys(statement.accounts))
        facts |= {"date": statement.date} if statement.date else {}
        facts |= {"taken_at": statement.taken_at} if statement.taken_at else {}
    elif statement.period:
        facts["period"] = statement.period
    decimal = shown_decimal_mark((row.cells for row in rows[:_ROWS_FOR_DECIMALS]), "point")
    plain = Table([fields, *sample], blocks, table.form, decimal, table.guessed_encoding)
    columns = {field: i for i, field in enumerate(fields)}
    return Match(plain, 0, layout, {"": columns}, (), facts=facts, notes=(*notes, *statement.notes))


def _accounted_for(
    lines: list[tuple[TextRow, dict[str, Any]]], rows: list[TextRow]
) -> list[tuple[TextRow, dict[str, Any]]]:
    """Without the first heading. No row that names a contract is left out unsaid, or as no data."""
    lines, seen = lines[lines[0][1] == {"aside": "not_data"} :], {row.line for row, _ in lines}
    for row, cells in lines:
        if cells.get("aside") == "not_data" and _names_a_contract(row):
            cells["aside"] = "detail_row"
    for row in (row for row in rows if len(row.filled) == 1):
        parts = re.split(r"[,;|\t]", row.filled[0])
        if len(parts) > 4 and _names_a_contract(row._replace(cells=parts)):
            raise RiskbatchError(f"line {row.line} has all its cells in one; export it again.")
    others = (row for row in rows if row.line not in seen and _names_a_contract(row))
    return lines + [(row, {"aside": "other_section"}) for row in others]


def _names_a_contract(row: TextRow) -> bool:
    return any(parse_symbol(cell.strip('"')).root for cell in row.cells)


def _chosen_kind(
    statement: StatementLines, broker: Broker, name: str, request: Request
) -> tuple[str, tuple[str, ...]]:
    """The positions are the whole book whatever else is loaded, so they come first."""
    kinds = sorted(statement.lines)
    if not kinds:
        raise RiskbatchError(
            f"it is a statement ({broker.name}) with no section of open positions or of trades; "
            "export it again with one, as docs/data.md describes."
        )
    wanted = request.kind or kind_in_name(request.folder) or kind_in_name(name)
    kind = wanted if wanted in kinds else kinds[0]
    notes = tuple(
        f"Its section of {other} was not read; `riskbatch {other} load` reads that."
        for other in kinds
        if other != kind and any("aside" not in cells for _, cells in statement.lines[other])
    )
    return kind, notes


def _rows(table: Table) -> Iterator[TextRow]:
    """All that are not blank."""
    if not table.has_lines:
        yield TextRow(0, table.head[0], ",".join(table.head[0]))
    for block in table.blocks(-1):
        if block.lines[-1] > _MAX_ROWS:
            raise RiskbatchError(f"it has more than {_MAX_ROWS:,} rows; export a shorter period.")
        n_rows = len(block.lines)
        widths = np.full(n_rows, len(table.head[0])) if block.widths is None else block.widths
        columns = [block.column(i).map(cell_text) for i in range(widths.max())]
        for i, line in enumerate(block.lines.tolist()):
            if any(cells := [column[i] for column in columns[: widths[i]]]):
                yield TextRow(line, cells, block.text(i), block.lacks_line_end and i == n_rows - 1)
