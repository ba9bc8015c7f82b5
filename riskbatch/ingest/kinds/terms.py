"""The contract that a book's row names, from its columns and its symbol together."""

import datetime as dt
import math
import re
from dataclasses import dataclass, replace

from riskbatch.arrays import day_number, to_date
from riskbatch.desk.contracts import SHARE
from riskbatch.desk.products import TRACKERS, ProductType, index_of
from riskbatch.ingest.cells.dates import Month, parse_month
from riskbatch.ingest.cells.names import asset_class, plain_name, product, side_sign, word
from riskbatch.ingest.cells.symbols import Symbol, parse_symbol, weekly_expiry
from riskbatch.ingest.fields import Source

TERM_FIELDS = (
    *("symbol", "underlying", "root", "type", "expiry", "strike"),
    *("description", "asset_class", "product", "style"),
)
LINEAR = ("underlying", "future", SHARE)
# Some systems say "call" in one column and "digital" in another.
_NOT_VANILLA = re.compile(r"binary|digital|barrier|^down|^up|knock|asian|lookback|touch|^fut|swap")
# What a column named type may hold in place of the contract's.
_OF_THE_ORDER = re.compile(
    r"market|limit|stop|takeprofit|trail|mkt|lmt|stp|margin|trade|optionexercise"
)
_OF_AN_OPTION = re.compile(r"^(?=.*\b(?:call|put)\b)(?!.*\b(?:etf|fund)\b).*\d", re.IGNORECASE)
_BROKERS_NAMES = {"ESTX50": "SX5E"}
_LAST_TRADING_DAYS = 3  # before a future's settlement; brokers give that day as its expiry


@dataclass(frozen=True)
class RowTerms:
    name: str  # of the product, as written
    underlying: str
    root: str
    type: str  # as written, if it is not known
    expiry: dt.date | None
    strike: float
    month: Month | None
    is_covered: bool
    conflicts: tuple[str, ...]
    is_tracker: bool = False
    counts_units: bool = False


def row_terms(
    source: Source, cells: dict[str, str], expiry: dt.date | None, strike: float
) -> RowTerms:
    """The symbol wins where a column disagrees, since no spreadsheet converts a symbol."""
    request, symbol = source.request, _symbol(cells)
    kind, held = cells.get("type", ""), asset_class(cells.get("asset_class", ""))
    if cells.get("symbol") and (side_sign(kind) or _OF_THE_ORDER.match(word(kind))):
        kind = ""
    held = held or ("" if product(kind) else asset_class(kind))
    conflicts = []
    if symbol.expiry and expiry and not is_same_expiry(symbol.expiry, expiry):
        if symbol.type != "future":
            conflicts.append(f"the expiry {expiry}, but its symbol has {symbol.expiry}")
        expiry = None
    if symbol.strike and strike > 0 and not math.isclose(symbol.strike, strike):
        conflicts.append(f"the strike {strike:.10g}, but its symbol has {symbol.strike:.10g}")
    if {product(kind), symbol.type} == {"call", "put"}:
        conflicts.append(f"the type {kind}, but its symbol has a {symbol.type}")
        kind = symbol.type
    if not kind or (held and not product(kind)) or (symbol.type == "future" == product(kind)):
        kind = symbol.type or _type_of_class(cells, held, strike) or kind
    kind = _qualified(kind, cells)

    name, underlying, root = _names(source, cells, symbol)
    is_on_future = symbol.is_on_future or held == "on_future" or _has_slash(cells)
    is_share = held in ("share", "other") or not (kind or held or is_on_future or strike > 0)
    is_share = is_share and not symbol.strike and not is_on_future
    if is_share and not held and _OF_AN_OPTION.search(cells.get("description", "")):
        is_share = False  # beside its underlying's ticker, in a spelling that is not understood
    if is_share and not held and cells.get("symbol", "").upper().endswith(" INDEX"):
        kind, is_share = "underlying", False
    own = underlying
    underlying, root = request.under_index(own, root, is_on_future or product(kind) in LINEAR)
    is_tracker = bool(root) and request.tracked_by(root) == underlying != ""
    if is_tracker and (is_share or product(kind) == "underlying"):
        # A bond or a warrant may name the fund as its underlying.
        is_covered = held != "other" or plain_name(cells.get("symbol", root)) == root
        kind, expiry = SHARE if is_covered else kind, None
    elif request.tracked_by(own) and not is_tracker:
        name, is_covered = root, False  # an adjusted series, which delivers something else
    elif is_share:
        is_listed = (index_of(own, True) is not None and own not in TRACKERS) or underlying != own
        is_covered = _is_share_covered(source, cells, own, held, is_listed)
        if is_covered and held == "share" and not is_listed:
            kind = "underlying"  # an ETF whose options have a job here
    elif source.match.layout.is_statement or source.match.layout.is_account:
        is_covered = request.covers(underlying) and (
            is_on_future or _has_options(source, underlying, root)
        )
    else:
        is_covered = True
    month = symbol.month or (parse_month(cells.get("expiry", "")) if not expiry else None)
    return RowTerms(
        name,
        underlying,
        root,
        kind,
        expiry or symbol.expiry,
        symbol.strike or strike,
        month if symbol.month or product(kind) in LINEAR else None,
        is_covered,
        tuple(conflicts),
        is_tracker,
        symbol.counts_units,
    )


def with_settlement_day(source: Source, terms: RowTerms, date: dt.date) -> RowTerms:
    """Give a contract that is named by its month the day on which it settles."""
    is_future = product(terms.type) in LINEAR
    if terms.month is None or (terms.expiry and not is_future):
        return terms
    listing = source.request.listing(terms.underlying)
    year, month = terms.month.year_near(date), terms.month.month
    if not is_future and (weekly := weekly_expiry(terms.root, year, month)):
        return replace(terms, expiry=to_date(listing.settlement_day(day_number(weekly))))
    listed = listing.named(terms.root, "future") or listing.named(terms.root, "option")
    if terms.root in ("", terms.underlying) and is_future:
        listed = listed or next(iter(listing.of_type("future")), None)
    if listed is None:
        return terms
    expiry, conflicts = (
        to_date(listed.expiry_in(year, month, listing.settlement_day)),
        terms.conflicts,
    )
    if terms.expiry and abs((terms.expiry - expiry).days) > _LAST_TRADING_DAYS:
        conflicts += (f"the expiry {terms.expiry}, but its symbol's is {expiry}",)
    return replace(terms, expiry=expiry, conflicts=conflicts)


def with_true_expiry(source: Source, terms: RowTerms, multiplier: float) -> RowTerms:
    """A monthly contract that settles in the morning last trades the day before."""
    request, kind = source.request, product(terms.type)
    if not (terms.expiry and kind and request.covers(terms.underlying)):
        return terms
    listing = request.listing(terms.underlying)
    sort: ProductType = "future" if kind in LINEAR else "option"
    alias = terms.root or plain_name(terms.name) * source.match.layout.is_statement
    if not listing.knows(alias) and request.identify(alias) == (terms.underlying, ""):
        # N225 names the index and no product, which the multiplier then tells.
        sized = (
            p.root
            for p in listing.of_type(sort)
            if math.isnan(multiplier) or p.multiplier == multiplier
        )
        terms = replace(terms, root=next(sized, terms.root))
    listed = listing.named(terms.root, sort)
    if not (terms.expiry and listed) or listed.cycle == "weekly" or listed.settlement != "morning":
        return terms
    expiry = listed.next_expiry(terms.expiry, listing.settlement_day)
    is_eve = listing.settlement_day(expiry - 1) == day_number(terms.expiry)
    if not is_eve or request.is_quoted(terms.underlying, terms.root, terms.expiry):
        return terms
    source.tally.warn(
        f"{terms.root} has no expiry on {terms.expiry}, so that is taken as the last trading day "
        f"of {to_date(expiry)}; if another product is meant, give its root."
    )
    return replace(terms, expiry=to_date(expiry))


def is_same_expiry(in_symbol: dt.date, in_column: dt.date) -> bool:
    """Until 2015 a symbol had the Saturday after the last session."""
    early = (in_symbol - in_column).days
    return early == 0 or (in_symbol.weekday() == 5 and early in (1, 2))


def _symbol(cells: dict[str, str]) -> Symbol:
    """The first that names a contract, with the day from a later one if it gives only a month."""
    texts = (cells.get(name, "") for name in ("symbol", "underlying", "description"))
    first, *others = [symbol for symbol in map(parse_symbol, texts) if symbol.root] or [Symbol()]
    if first.type == "future" and product(cells.get("type", "")) in ("call", "put"):
        options = [symbol for symbol in others if symbol.strike]  # the future is its underlying
        return options[0] if options else Symbol(first.root, is_on_future=True)
    days = (s.expiry for s in others if (s.type, s.strike) == (first.type, first.strike))
    return first._replace(expiry=first.expiry or next(days, None))


def _has_slash(cells: dict[str, str]) -> bool:
    return any(cells.get(name, "").startswith(("/", "./")) for name in ("symbol", "underlying"))


def _type_of_class(cells: dict[str, str], held: str, strike: float) -> str:
    is_future = (held == "on_future" or _has_slash(cells)) and not strike > 0
    return "future" if is_future and "op" not in word(cells.get("asset_class", "")) else ""


def _qualified(kind: str, cells: dict[str, str]) -> str:
    for qualifier in (cells.get("product", ""), cells.get("style", "")):
        is_option_on_future = asset_class(qualifier) == "on_future" and not product(qualifier)
        is_exotic = _NOT_VANILLA.search(word(qualifier)) and not is_option_on_future
        if product(kind) in ("call", "put") and is_exotic:
            kind = product(qualifier) or f"{qualifier} {product(kind)}"
    return kind


def _names(source: Source, cells: dict[str, str], symbol: Symbol) -> tuple[str, str, str]:
    """The product's name as written, the underlying that it stands for, and the root."""
    request, layout = source.request, source.match.layout
    written = cells.get("underlying", "")
    written = parse_symbol(written).root or written
    may_be_a_code = layout.is_statement or written[:1].isdigit()  # a broker's own, for the contract
    if symbol.root and written and may_be_a_code and index_of(symbol.root, True):
        written = written if request.covers(request.identify(written)[0]) else ""
    ticker = cells.get("symbol", "")
    is_bare = layout.is_statement or not product(cells.get("type", ""))
    name = written or symbol.root or (ticker if is_bare else "")
    if name == ticker and request.covers(request.identify(first := ticker.partition(" ")[0])[0]):
        name = first  # a spelling that is not understood must not pass for a share's
    underlying, root = request.identify(re.sub(r"^\.?/", "", name))
    if underlying in _BROKERS_NAMES and not request.covers(underlying):
        symbol = symbol._replace(root="") if symbol.root == underlying else symbol
        underlying = _BROKERS_NAMES[underlying]
    stated = plain_name(cells.get("root", ""))
    if not underlying and "underlying" not in cells:
        underlying = request.wanted or layout.underlying or request.identify(stated)[0]
    return name, underlying, stated or symbol.root or root


def _is_share_covered(
    source: Source, cells: dict[str, str], name: str, held: str, is_listed: bool
) -> bool:
    """Of a row without terms. One that may be a mistyped contract stays, to be reported."""
    is_known = source.request.covers(name) or is_listed
    if source.match.layout.is_statement or (held and "symbol" in cells):
        is_misspelt = not held and is_known and " " in cells.get("symbol", "")
        return is_misspelt or (held == "share" and is_known and not is_listed)
    return is_known or not (held or cells.get("symbol"))


def _has_options(source: Source, underlying: str, root: str) -> bool:
    """Options on the share ES are not those on the future."""
    listing = source.request.listing(underlying)
    return not listing.named(root, "future") or bool(listing.named(root, "option"))
