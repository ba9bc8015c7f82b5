"""Read and check a whole file, before anything of it is stored."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from riskbatch.errors import RiskbatchError
from riskbatch.findings import Finding
from riskbatch.ingest.fields import Source, read_rows
from riskbatch.ingest.files.formats import Part, Unpacker
from riskbatch.ingest.kinds import checks
from riskbatch.ingest.kinds.books import MAX_LINES, BookRows
from riskbatch.ingest.kinds.closes import CloseLine, close_lines
from riskbatch.ingest.kinds.market import MarketRows
from riskbatch.ingest.kinds.positions import PositionLine
from riskbatch.ingest.kinds.spool import Records, Spool
from riskbatch.ingest.kinds.trades import TradeLine
from riskbatch.ingest.matching import Match
from riskbatch.ingest.recognition import recognise
from riskbatch.ingest.refusals import UnknownLayoutError
from riskbatch.ingest.request import Request
from riskbatch.ingest.settings import BOOK_KINDS, DeclaredLayout, InputSettings
from riskbatch.ingest.tally import DayKey, Tally

# Past both of these it is likelier that the file is misunderstood than that its rows are bad.
_MAX_UNREADABLE_SHARE = 0.25
_MAX_UNREADABLE_ROWS = 10
_MAX_NAMED = 30
_DAYS_PER_UNIT_CHECK = 20  # a file has one unit; the run finds a single day that is off


@dataclass
class Contents:
    """A file's tidy rows: `positions`, `trades`, `closes`, or else the days of `market.spool`."""

    market: MarketRows
    tally: Tally = field(default_factory=Tally)
    matches: list[Match] = field(default_factory=list)  # one for each layout in the file
    books: BookRows = field(default_factory=BookRows)
    closes: list[CloseLine] = field(default_factory=list)
    spots: dict[DayKey, float | None] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.matches[0].layout.kind

    @property
    def positions(self) -> list[PositionLine]:
        return self.books.positions

    @property
    def trades(self) -> list[TradeLine]:
        return self.books.trades

    @property
    def layout(self) -> str:
        return ", ".join(match.name for match in self.matches)

    @property
    def days(self) -> list[DayKey]:
        lines: list[PositionLine | CloseLine] = [*self.book_lines, *self.closes]
        return sorted({(line.underlying, line.date) for line in lines}) or self.market.spool.days()

    @property
    def book_lines(self) -> list[PositionLine]:
        return self.positions or [trade.position for trade in self.trades]

    @property
    def n_kept(self) -> int:
        return self.tally.n_read - self.tally.counts.total()


@contextmanager
def read_file(path: Path, request: Request) -> Iterator[Contents]:
    with (
        tempfile.TemporaryDirectory(prefix="riskbatch-") as scratch,
        tempfile.TemporaryFile() as spool,
    ):
        contents = Contents(MarketRows(Spool(spool)))
        unknown: dict[str, UnknownLayoutError] = {}
        for part in Unpacker(path, Path(scratch), request).parts():
            try:
                _read_part(part, path.name, request, contents)
            except RiskbatchError as error:
                if isinstance(error, UnknownLayoutError) and not error.is_near_miss:
                    unknown[part.name] = error
                else:
                    place = f"in {part.name}, " if part.name else ""
                    raise RiskbatchError(f"{place}{_advised(error, path, request)}") from None
        if not contents.matches:
            first = next(
                iter(unknown.values()), RiskbatchError("it holds no table; fetch it again.")
            )
            raise _advised(first, path, request)
        for name in unknown:
            contents.tally.note(f"Left out {name}, which has no heading that is known.")
        _check_yield(contents, request)
        _name_what_is_not_covered(contents.tally)
        _say_what_was_checked(contents)
        if contents.market.spool.days():
            _check_days(contents)
        yield contents


def _advised(error: RiskbatchError, path: Path, request: Request) -> RiskbatchError:
    """Only for the error that refuses the file, as advice may take another reading of it."""
    if isinstance(error, UnknownLayoutError) and not request.is_trial:
        return error.with_advice(path.name, partial(_fault_under, path, request))
    return error


def _fault_under(path: Path, request: Request, keys: DeclaredLayout) -> str | None:
    """Why the file would not load with that layout declared; None if it would."""
    name = request.wanted or next(iter(request.jobs), "SPX")
    settings = request.jobs.get(name, InputSettings()).model_copy(update={"layouts": {"own": keys}})
    trial = replace(request, jobs={**request.jobs, name: settings}, is_trial=True)
    try:
        with read_file(path, trial) as contents:
            return next((line.problem for line in contents.book_lines if line.problem), None)
    except RiskbatchError as error:
        is_for_an_option = re.search(r"; give --", str(error)) and keys.kind not in BOOK_KINDS
        return None if is_for_an_option else f"{str(error).rstrip('.')}."


def _read_part(part: Part, file_name: str, request: Request, contents: Contents) -> None:
    match = recognise(part.readings, part.name, file_name, request)
    kind = match.layout.kind
    if request.kind not in (None, kind):
        command = f"{kind} load" if kind in ("positions", "trades") else "load"
        lack = "" if kind in BOOK_KINDS else ", which have book and quantity columns"
        raise RiskbatchError(
            f"it holds {kind}, not {request.kind}{lack}; use `riskbatch {command}` for it."
        )
    if contents.matches and kind != contents.kind:
        raise RiskbatchError(f"{kind} follow {contents.kind}; give each kind a file of its own.")
    if all(match.name != known.name for known in contents.matches):
        contents.matches.append(match)
    for name in match.passed_over:
        contents.tally.note(f"The layout {name} was not used: the file lacks some of its columns.")
    for note in match.notes:
        contents.tally.note(note)
    contents.tally.parts.append(part.name)
    source = Source(match, part.name, file_name, request, contents.tally)
    if kind in BOOK_KINDS:
        contents.books.add(source)
        return
    for rows in read_rows(source):
        if kind != "closes":
            contents.market.add(rows)
        elif contents.tally.n_read > MAX_LINES:
            raise RiskbatchError(f"it has more than {MAX_LINES:,} closes; split it by date.")
        else:
            contents.closes += close_lines(rows)


def _name_what_is_not_covered(tally: Tally) -> None:
    names = sorted(tally.not_covered)
    more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
    if names:
        tally.warnings.append(
            f"Left out of every figure as not covered ({tally.not_covered.total():,} in all): "
            f"{', '.join(names[:_MAX_NAMED])}{more}."
        )


def _say_what_was_checked(contents: Contents) -> None:
    tally, n_lines = contents.tally, len(contents.books.all_lines)
    if checked := [f"{count:,} {what}" for what, count in tally.checked.items() if count]:
        tally.note(f"Checked by the file's own figures: {', '.join(checked)}.")
    elif n_lines and contents.layout not in ("plain", "riskbatch orders"):
        tally.note("The file has no amounts, values or totals by which to check its reading.")


def _check_yield(contents: Contents, request: Request) -> None:
    tally = contents.tally
    faults = [row for row in tally.rows if row.reason.startswith(("unreadable", "wrong"))]
    n_faulty = sum(tally.counts[reason] for reason in {row.reason for row in faults})
    limit = max(_MAX_UNREADABLE_ROWS, _MAX_UNREADABLE_SHARE * (n_faulty + contents.n_kept))
    # A day without trades, or an account that holds only shares, is no fault of the file.
    may_be_empty = contents.kind == "trades" or contents.matches[0].layout.is_statement
    may_be_empty = (
        may_be_empty or bool(tally.not_covered or tally.counts["by_beta"])
    ) and not tally.counts["other_date"]
    if (contents.n_kept or may_be_empty) and n_faulty <= limit:
        return
    if not contents.n_kept and tally.other_products:
        raise RiskbatchError(
            f"it holds {', '.join(sorted(tally.other_products)[:8])} but not "
            f"{request.wanted or contents.matches[0].layout.main_product}; give one of those as "
            "--underlying, or list it in `aliases` under [input] in the job file."
        )
    if faults:
        first = min(faults)
        raise RiskbatchError(
            f"{n_faulty:,} of {tally.n_read:,} rows cannot be read, first line {first.line} "
            f"({first.reason.replace('_', ' ')}: {first.text[:120]!r}); correct them, or declare "
            "the layout in a job file."
        )
    if tally.counts["other_date"]:
        raise RiskbatchError(f"no row is dated {request.date}; leave out --date.")
    if tally.counts["other_expiry"]:
        raise RiskbatchError(f"no row expires on {request.expiry}; leave out --expiry.")
    if tally.counts["expired"]:
        raise RiskbatchError("every option expired before its date; check the file's dates.")
    if tally.counts:
        reasons = ", ".join(reason.replace("_", " ") for reason in tally.counts)
        raise RiskbatchError(f"every row is set aside ({reasons}); check the file and its layout.")
    raise RiskbatchError("it has a heading but no rows; fetch it again.")


def _check_days(contents: Contents) -> None:
    market, tally = contents.market, contents.tally
    for number, day in enumerate(contents.days):
        rows = market.spool.read(day)
        spot = contents.spots[day] = checks.day_spot(rows, day, tally)
        if contents.kind == "quotes":
            _name_bare_roots(rows, day[0], market.roots)
        rows = checks.without_duplicates(rows, contents.kind, day, tally)
        if contents.kind == "quotes" and number % _DAYS_PER_UNIT_CHECK == 0:
            checks.check_premiums(rows, spot, contents.matches[0].layout, day)
        checks.check_units(rows, spot, contents.matches[0].layout, day)
        market.spool.rewrite(day, rows)
        for reason, count in sorted(tally.counts_by_day.get(day, {}).items()):
            detail = f"{count} rows were set aside as {reason}; see the view set_aside_rows."
            tally.findings[day].append(Finding("set_aside", count, detail))
        if contents.kind == "quotes":
            tally.findings[day] += market.last_trades.findings(day, tally)
        if count := market.n_american[day]:
            detail = f"{count} American-style options are treated as European, an approximation."
            tally.findings[day].append(Finding("american_options", count, detail))
    if tally.cut_line is not None:
        detail = f"The file is truncated: it stops within line {tally.cut_line}."
        last_days = {underlying: (underlying, date) for underlying, date in contents.days}
        for day in last_days.values():
            tally.findings[day].append(Finding("truncated_file", 1, detail))


def _name_bare_roots(rows: Records, underlying: str, roots: dict[str, int]) -> None:
    """Beside rows of SPXW, those that say only SPX are of the root SPX."""
    is_bare = rows["root"] == roots[""]
    if is_bare.any() and not is_bare.all():
        rows["root"][is_bare] = roots.setdefault(underlying, len(roots))
