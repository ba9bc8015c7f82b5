"""The books and the market that a question is about: at a close, or on the morning after it."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import day_number, to_date
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.holdings import BookDoubt
from riskbatch.desk.orders.paper import StoredLines
from riskbatch.eod.books.holdings import BookHoldings, DeskHoldings
from riskbatch.eod.books.reader import BookReader
from riskbatch.eod.context import JobContext
from riskbatch.eod.finished_day import FinishedDay, finished_day
from riskbatch.errors import RiskbatchError
from riskbatch.market.moved import moved
from riskbatch.reports.days import chosen_books
from riskbatch.reports.query import read_reports
from riskbatch.reports.verdict import Reason, Verdict
from riskbatch.reports.verdict_facts import read_verdicts
from riskbatch.store.access import stored_books
from riskbatch.workspace.folders import OpenWorkspace

_OLDEST_MARKET = dt.timedelta(days=7)
_LARGEST_MOVE = 0.2  # for orders: the reach of the stress grid
_MISSED_NIGHT = ("failed_night", "overdue")


class Move(NamedTuple):
    """Where the market is now. Without a level the index is at its close."""

    level: float | None
    vol_points: float

    @classmethod
    def of(cls, level: float | None, vol: float | None, date: dt.date | None) -> "Move | None":
        if level is None and vol is None:
            return None
        if date is not None:
            raise RiskbatchError("--level and --vol start from the latest day; leave out --date.")
        if not (level is None or 0 < level < math.inf) or not abs(vol or 0) <= 100:
            raise RiskbatchError(
                "--level takes the index's level, and --vol a change of at most 100 vol points."
            )
        return cls(level, vol or 0.0)


@dataclass(frozen=True)
class Situation:
    context: JobContext
    day: FinishedDay
    conditions: Conditions  # the day's, or moved
    holdings: DeskHoldings
    verdicts: dict[str, Verdict]
    is_moved: bool

    @property
    def last_orders(self) -> StoredLines:
        return self.day.orders if self.is_moved else self.day.orders_before

    def verdict(self, book: str, doubts: Sequence[BookDoubt] = ()) -> Verdict:
        """`doubts` are those of these holdings; a close's verdict has its own already."""
        verdict = self.verdicts.get(book) or Verdict(self.context.name, self.day.date, book, [])
        added = map(Reason._make, doubts if self.is_moved else ())
        return verdict._replace(reasons=[*verdict.reasons, *added])


def situations(
    workspace: OpenWorkspace,
    underlying: str | None,
    book: str | None,
    date: dt.date | None,
    move: Move | None,
) -> list[Situation]:
    """One for each underlying that has the book, or any book; with that book alone."""
    with read_reports(workspace.reports) as views:
        asked = chosen_books(views, workspace.reports, underlying, book, date, "figures", not move)
    names = sorted({verdict.underlying for verdict in asked})
    require_one_index(names, move)
    found = []
    for whole in (situation(workspace, name, date, move) for name in names):
        held = [it for it in whole.holdings.held if book in (None, it.name)]
        found += [replace(whole, holdings=replace(whole.holdings, held=held))] * bool(held)
    if not found:
        raise RiskbatchError("\n".join(f"There are no figures yet. {it}" for it in asked))
    return found


def require_one_index(names: Sequence[str], move: Move | None) -> None:
    if move and move.level and len(names) > 1:
        raise RiskbatchError(f"A level is of one index; add --underlying ({', '.join(names)}).")


def situation(
    workspace: OpenWorkspace, name: str, date: dt.date | None, move: Move | None
) -> Situation:
    """With a move, the holdings include every fill and snapshot that is loaded."""
    context = JobContext(workspace, workspace.job(name), workspace.underlyings(name)[name])
    day = finished_day(context, date)
    conditions, until, listing = day.conditions, day.date, day.listing
    if move:
        conditions = _moved(conditions, move)
        with workspace.database.read() as connection:
            until = max(until, stored_books.last_date(connection, context.id))
    reader = BookReader(
        context, listing, day.conditions.history, day.date, day.shares, context.mandate
    )
    holdings = reader.holdings(until, day.date, conditions.market.curve.level)
    holdings = holdings or DeskHoldings([], listing, context.root_names)
    with read_reports(workspace.reports) as views:
        days = [(name, day.date)]
        verdicts = {it.book: it for it in read_verdicts(views, workspace.reports, days, not move)}
    for held in holdings.held if move else ():
        verdict = verdicts.get(held.name) or Verdict(name, day.date, held.name, [])
        reasons = _of_the_morning(verdict, held, context, day, conditions, until)
        verdicts[held.name] = verdict._replace(
            reasons=[*reasons, _moved_note(day, conditions, move)]
        )
    return Situation(context, day, conditions, holdings, verdicts, move is not None)


def _moved(conditions: Conditions, move: Move) -> Conditions:
    market, history = conditions.market, conditions.history
    level = move.level or market.curve.level
    if not 0.2 < level / market.curve.level < 5:
        raise RiskbatchError(
            f"The level {level:g} is far from the close of {market.curve.level:g}; give it in the "
            "index's own points."
        )
    # A barrier is touched by the close or by the new level.
    levels = np.append(history.levels[:-1], min(history.levels[-1], level))
    return replace(
        conditions,
        market=moved(market, level, move.vol_points / 100),
        history=replace(history, levels=levels),
    )


def _moved_note(day: FinishedDay, now: Conditions, move: Move | None) -> Reason:
    close, level = day.conditions.market.curve.level, now.market.curve.level
    vols = f"moved by {move.vol_points:+g} points" if move and move.vol_points else "unchanged"
    text = (
        f"These are estimates from the quotes of {day.date}, with the index moved from "
        f"{close:,.2f} to {level:,.2f}, each strike's vol {vols}, and every fill that is loaded."
    )
    if is_far := abs(level / close - 1) > _LARGEST_MOVE:
        text += f" For orders, a move of over {_LARGEST_MOVE:.0%} needs new quotes."
    return Reason("moved_market", text, is_far)


def _of_the_morning(
    verdict: Verdict,
    held: BookHoldings,
    context: JobContext,
    day: FinishedDay,
    conditions: Conditions,
    last_fill: dt.date,
) -> Iterator[Reason]:
    """A missed night is only noted, while the last market is recent and nothing has settled."""
    kinds = {reason.kind for reason in verdict.reasons}
    today = max(to_date(conditions.next_session), last_fill)
    if "failed_night" in kinds:
        today = max(today, to_date(day.calendar.next_session(day_number(context.days()[-1].date))))
    if "overdue" in kinds:
        today = max(today, dt.datetime.now(dt.UTC).date())
    for reason in verdict.reasons:
        yield reason._replace(withholds=reason.withholds and reason.kind not in _MISSED_NIGHT)
    contracts = (line.contract for line in held.lines if line.contract and line.quantity)
    settled = [c for c in contracts if conditions.market.day < c.settles < day_number(today)]
    is_old = today - day.date > _OLDEST_MARKET and today > to_date(conditions.next_session)
    if settled or is_old:
        since = f"{settled[0].terms.name} has settled" if settled else "over a week has passed"
        text = f"Since the quotes of {day.date}, {since}; load later ones, and `riskbatch run`."
        yield Reason("old_market", text)
