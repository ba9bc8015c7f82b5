"""Gathers the lines of a book's file, table by table."""

import datetime as dt
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from riskbatch.desk.contracts import SHARE
from riskbatch.errors import RiskbatchError
from riskbatch.ingest.fields import Source, read_rows
from riskbatch.ingest.files.tables import cell_text
from riskbatch.ingest.kinds import snapshots
from riskbatch.ingest.kinds.evidence import EvidenceColumns
from riskbatch.ingest.kinds.positions import PositionLine, as_stored_book, as_uncovered, book_lines
from riskbatch.ingest.kinds.sums import check_totals
from riskbatch.ingest.kinds.trades import TradeLine, trade_lines
from riskbatch.ingest.kinds.unread import check_unread
from riskbatch.ingest.kinds.values import checked_values
from riskbatch.ingest.layouts import EVIDENCE_NAMES

MAX_LINES = 2_000_000  # they are held in memory


class UncoveredLine(NamedTuple):
    position: PositionLine  # its root is its whole name
    market_value: float | None
    tracker: str | None = None  # under whose index it counts, if that has quotes


@dataclass
class BookRows:
    positions: list[PositionLine] = field(default_factory=list)
    uncovered: list[UncoveredLine] = field(default_factory=list)
    taken_at: dict[tuple[str, dt.date], dt.datetime] = field(default_factory=dict)  # in UTC
    trades: list[TradeLine] = field(default_factory=list)
    other_trades: list[TradeLine] = field(default_factory=list)  # set aside, and on record
    accounts: set[str] = field(default_factory=set)  # that --book stands in for
    unended_line: int | None = None  # the last, if it has no line end

    @property
    def all_lines(self) -> list[PositionLine]:
        traded = (trade.position for trade in (*self.trades, *self.other_trades))
        return [*self.positions, *(line.position for line in self.uncovered), *traded]

    def add(self, source: Source) -> None:
        tally, kind = source.tally, source.match.layout.kind
        n_listed = len(tally.rows)
        positions: list[PositionLine] = []
        trades: list[TradeLine] = []
        emptied: dict[tuple[str, dt.date], int] = {}
        values: dict[int, float | None] = {}  # by line, of what may turn out not to be covered
        accounts: set[str] = set()
        for rows in read_rows(source):
            if source.request.book and (at := source.match.sides[""].get("book")) is not None:
                written = rows.block.column(at)
                accounts.update(written.values[i] for i in set(written.codes[rows.is_kept]))
            if tally.n_read > MAX_LINES:
                raise RiskbatchError(f"it has more than {MAX_LINES:,} {kind}; split it by date.")
            if rows.block.lacks_line_end:
                self.unended_line = int(rows.block.lines[-1])
            if kind == "trades":
                own, others = trade_lines(rows)
                trades += own
                self.other_trades += others
                continue
            lines, columns = book_lines(rows), EvidenceColumns(rows)
            lines.covered.update(checked_values(rows, columns, lines.covered))
            check_unread(rows, lines.covered)
            check_totals(rows, EVIDENCE_NAMES["market_value"])
            positions += lines.covered.values()
            emptied = lines.emptied | emptied
            for row, line in lines.uncovered.items():
                self.uncovered.append(UncoveredLine(line, columns.market_value(row, line)))
            for row, line in lines.covered.items():
                if not source.request.covers(line.underlying):
                    values[line.line] = columns.market_value(row, _by_name(line))
                elif line.root and source.request.tracked_by(line.root):
                    values[line.line] = columns.market_value(row, as_uncovered(line, line.root))
        self.accounts.update(map(cell_text, accounts))
        has_shares = (
            tally.not_covered
            or tally.counts["by_beta"]
            or any(line.type == SHARE for line in positions)
        )
        if has_shares and "symbol" in source.match.sides[""]:
            gone = _on_shares([*positions, *(t.position for t in trades)], source, emptied)
            self.uncovered += [
                UncoveredLine(_by_name(line), values[line.line])
                for line in positions
                if line.line in gone
            ]
            self.other_trades += [
                trade._replace(position=_by_name(trade.position))
                for trade in trades
                if trade.position.line in gone
            ]
            positions = [line for line in positions if line.line not in gone]
            trades = [trade for trade in trades if trade.position.line not in gone]
        remarks = [row for row in tally.rows[n_listed:] if row.reason == "not_data"]
        headings = sorted(row.line for row in remarks if _is_heading(row.text, source))
        may_repeat = len(accounts) <= 1  # accounts that --book joins may well mirror each other
        if kind == "trades":
            looks: list[Hashable] = [
                t._replace(position=t.position._replace(line=0)) for t in trades
            ]
            gone = (
                snapshots.pasted_again([t.position for t in trades], looks, headings, tally)
                if headings and may_repeat
                else set()
            )
            self.trades += [trade for trade in trades if trade.position.line not in gone]
            return
        if may_repeat:
            looks = [line[3:] for line in positions]
            gone = snapshots.pasted_again(positions, looks, headings, tally)
            positions = [line for line in positions if line.line not in gone]
        n_before = len(self.positions)
        self._add_positions(source, positions, emptied)
        self.uncovered += [
            UncoveredLine(as_uncovered(line, line.root), values[line.line], line.root)
            for line in self.positions[n_before:]
            if line.line in values and line.root and source.request.tracked_by(line.root)
        ]

    def _add_positions(
        self,
        source: Source,
        lines: list[PositionLine],
        emptied: dict[tuple[str, dt.date], int],
    ) -> None:
        tally, request, facts = source.tally, source.request, source.match.facts
        gone = snapshots.superseded(lines, tally)
        for line in (line for line in lines if line.line not in gone):
            is_stamped = line.date == facts.get("date")  # unless --date has moved it
            if time := line.time or (facts.get("taken_at") if is_stamped else None):
                time, key = request.in_utc(line.underlying, time), (line.book, line.date)
                self.taken_at[key] = max(time, self.taken_at.get(key, time))
        lines = [it._replace(time=None) if it.time else it for it in lines if it.line not in gone]
        if "accounts" in facts and (date := request.date or facts.get("date")):
            books = [request.book] if request.book else facts["accounts"]
            emptied = {(as_stored_book(source, book), date): 1 for book in books} | emptied
        lines = snapshots.with_flat_books(lines, emptied, request)
        earlier = {(line.book, line.date) for line in self.positions}
        for line in lines:
            if (line.book, line.date) in earlier:
                raise RiskbatchError(
                    f"the book {line.book} on {line.date} appears a second time; "
                    "keep each snapshot in one sheet or file."
                )
        self.positions += lines
        snapshots.check_snapshots(self.positions, source.match)


def _by_name(line: PositionLine) -> PositionLine:
    return as_uncovered(line, line.underlying)


def _on_shares(
    lines: list[PositionLine], source: Source, emptied: dict[tuple[str, dt.date], int]
) -> set[int]:
    """Beside shares, an unknown underlying is a share too, and not an index awaiting its quotes."""
    others = [
        line for line in lines if line.underlying and not source.request.covers(line.underlying)
    ]
    for line in others:
        source.tally.not_covered[line.underlying] += 1
        emptied.setdefault((line.book, line.date), line.line)
        if source.tally.count("not_covered", 1):
            source.tally.list_row(line.line, "not_covered", f"a {line.type} on {line.underlying}")
    return {line.line for line in others}


def _is_heading(text: str, source: Source) -> bool:
    match = source.match
    names = ("quantity", "qty", "position") if match.layout.is_statement else ()
    own = match.headings[match.sides[""]["quantity"]].casefold()
    return any(name in text.casefold() for name in (own, *names))
