"""Fields to tidy quotes, surface points and zero rates."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.products import TRACKERS
from riskbatch.errors import RiskbatchError
from riskbatch.ingest.cells.names import AMERICAN_UNDERLYINGS, is_american, product, word
from riskbatch.ingest.fields import Rows
from riskbatch.ingest.files.tables import Column
from riskbatch.ingest.kinds.last_trades import LastTrades
from riskbatch.ingest.kinds.spool import Records, Spool
from riskbatch.ingest.kinds.terms import is_same_expiry
from riskbatch.ingest.tally import DayKey

MAX_NAME_LENGTH = 40
_EPOCH = dt.date(1970, 1, 1).toordinal()
# The fields that name a row within its day, in sorting order, and those that it holds.
KEYS = {
    "quotes": ("expiry", "is_call", "strike", "root"),
    "surface": ("is_delta", "tenor_days", "position"),
    "rates": ("tenor_days",),
}
VALUES = {
    "quotes": ("price", "bid", "ask", "volume", "open_interest"),
    "surface": ("implied_vol",),
    "rates": ("rate",),
}


@dataclass
class MarketRows:
    """Gathers a file's rows in a spool. A quote's `root` there is an index into `roots`."""

    spool: Spool
    roots: dict[str, int] = field(default_factory=lambda: {"": 0})
    n_american: Counter[DayKey] = field(default_factory=Counter)
    last_trades: LastTrades = field(default_factory=LastTrades)
    _securities: set[str] = field(default_factory=set)

    def add(self, rows: Rows) -> None:
        source = rows.source
        underlyings, roots = rows.identities()
        dates = rows.dates("date")
        self._select(rows, underlyings)
        rows.reject(np.isnat(dates), "unreadable_date")
        kind = source.match.layout.kind
        if kind == "quotes":
            fields = _quotes(rows, dates)
            fields["root"] = self._root_codes(rows, underlyings, roots)
        else:
            fields = _surface(rows) if kind == "surface" else _rates(rows)
        fields |= {"spot": _spot(rows), "line": rows.block.lines}
        fields["part"] = np.full(len(dates), len(source.tally.parts) - 1, np.int16)
        records = np.empty(len(dates), [(name, values.dtype) for name, values in fields.items()])
        for name, values in fields.items():
            records[name] = values
        for name in sorted({underlyings.values[i] for i in np.unique(underlyings.codes)}):
            at = np.flatnonzero(underlyings.array(name.__eq__, bool) & rows.is_kept)
            if len(at):
                rows.check_code_page(f"the underlying on {rows.where(at[0])}", name)
                self.spool.add(name, dates[at], records.take(at))
                if kind == "quotes":
                    self._count_american(rows, name, at, dates)
                    self.last_trades.add(rows, name, at, dates)
        for reason, row in rows.faults():
            if not np.isnat(dates[row]):
                source.tally.counts_by_day[underlyings[row], dates[row].item()][reason] += 1

    def _select(self, rows: Rows, underlyings: Column) -> None:
        source = rows.source
        is_garbled = underlyings.array(lambda name: not is_name(name), bool)
        rows.reject(is_garbled, "unreadable_underlying")
        if wanted := source.request.wanted or source.match.layout.main_product:
            is_other = underlyings.array(wanted.__ne__, bool) & rows.is_kept
            others = np.unique(underlyings.codes[is_other])
            source.tally.other_products.update(underlyings.values[i] for i in others)
            rows.reject(is_other, "other_product")
        if "security" in rows.columns and "underlying" not in source.match.sides[rows.side]:
            securities = rows.texts("security")
            kept = np.unique(securities.codes[rows.is_kept])
            self._securities.update(securities.values[i] for i in kept)
            if len(self._securities) > 1:
                raise RiskbatchError(
                    "the file holds several values of secid but no ticker; "
                    "export it with the ticker, or one security to a file."
                )

    def _root_codes(self, rows: Rows, underlyings: Column, roots: Column) -> Records:
        if "is_morning" in rows.columns:
            # Without symbols this flag is all that tells SPX from SPXW.
            is_evening = rows.numbers("is_morning") == 0
            names = [name + suffix for name in underlyings.values for suffix in ("", "W")]
            roots = roots.fill(Column(names, 2 * underlyings.codes + is_evening))
        rows.reject(roots.array(lambda root: root and not is_name(root), bool), "unreadable_root")
        codes = np.zeros(len(roots.values), dtype=np.int32)
        for i in np.unique(roots.codes[rows.is_kept]):
            codes[i] = self.roots.setdefault(roots.values[i], len(self.roots))
        return codes[roots.codes]

    def _count_american(self, rows: Rows, underlying: str, at: Records, dates: Records) -> None:
        if index := rows.source.request.tracked_by(underlying):
            lack = ", whose quotes are needed too" * (index not in rows.source.request.quoted)
            rows.source.tally.note(
                f"They mark the books' {underlying} options under {index}{lack}."
            )
            return
        is_known = underlying in AMERICAN_UNDERLYINGS
        flags = rows.texts("style").array(lambda s: is_american(s) if s else is_known, bool)
        at = at[flags[at]]
        if len(at) and not rows.source.request.accepts_american(underlying):
            remedy = (
                f"delete its job file, so that it counts under {TRACKERS[underlying].index}"
                if underlying in TRACKERS
                else "if it tracks an index, add it under [products] in that index's job"
            )
            raise RiskbatchError(
                f"{rows.where(at[0])} is an American-style option on {underlying}, and the models "
                f"are for European ones; {remedy}. To treat them as European, set multiplier = 100 "
                f"in jobs/{underlying.lower()}.toml, and accept_american = true under [input]."
            )
        days: list[dt.date] = dates[at].tolist()
        self.n_american.update((underlying, day) for day in days)


def is_name(text: str) -> bool:
    return 0 < len(text) <= MAX_NAME_LENGTH and text.isprintable() and "\ufffd" not in text


def _positive(rows: Rows, name: str) -> Floats:
    values = rows.numbers(name)
    rows.reject(~(np.isfinite(values) & (values > 0)), f"unreadable_{name}")
    return values


def _extra(rows: Rows, name: str) -> Floats:
    """A field that a quote can do without."""
    values = rows.numbers(name)
    if (np.isinf(values) & rows.is_kept).any():
        rows.source.tally.note(f"Cells of {name} that are not numbers are taken as empty.")
    return np.where(np.isfinite(values) & (values >= 0), values, np.nan)


def _spot(rows: Rows) -> Floats:
    if "spot_bid" not in rows.columns:
        return _extra(rows, "spot")
    bid, ask = _extra(rows, "spot_bid"), _extra(rows, "spot_ask")
    return np.where((bid > 0) & (ask > 0), (bid + ask) / 2, np.nan)


def _quotes(rows: Rows, dates: Records) -> dict[str, Any]:
    types = rows.texts("type").map(product)
    is_unknown = types.array(lambda name: name not in ("call", "put"), bool)
    if (is_unknown & rows.is_kept).any():
        is_linear = rows.texts("type").array(_is_no_option, bool) & ~(rows.numbers("strike") > 0)
        rows.reject(is_linear, "other_product")
        rows.reject(is_unknown, "unreadable_type")
    expiry, is_call = rows.dates("expiry"), types.array("call".__eq__, bool)
    if "terms" in rows.columns:
        expiry = _against_symbols(rows, expiry, is_call)
    rows.reject(np.isnat(expiry), "unreadable_expiry")
    if wanted := rows.source.request.expiry:
        rows.reject(expiry != np.datetime64(wanted), "other_expiry")
    # Rounded, as a spreadsheet's 4512.499999999999 must not become a contract of its own.
    strike = np.round(_positive(rows, "strike"), 8)
    rows.reject(strike == 0, "unreadable_strike")
    prices = {name: rows.numbers(name) for name in ("price", "bid", "ask")}
    for name, values in prices.items():
        rows.reject(np.isinf(values), f"unreadable_{name}")
        rows.reject(values < 0, "negative_price")
    rows.reject(expiry < dates, "expired")
    sizes = {name: _extra(rows, name) for name in ("volume", "open_interest")}
    return {"expiry": expiry, "strike": strike, "is_call": is_call, **prices, **sizes}


def _is_no_option(text: str) -> bool:
    """The type of a future, or of the index itself, in an exchange's file of all its products."""
    return word(text) in ("", "xx", "f", "ff") or product(text) in ("future", "underlying")


def _against_symbols(rows: Rows, expiry: Records, is_call: Records) -> Records:
    """The expiries, with the symbol's where a column differs. Any difference is reported."""
    symbols, columns = rows.columns["terms"], rows.source.match.sides[rows.side]
    differences = {}
    if "expiry" in columns:
        days = symbols.array(
            lambda s: s.expiry.toordinal() - _EPOCH if s.strike and s.expiry else 0, int
        )
        stated = days.astype("M8[D]")
        is_other = (days > 0) & ~np.isnat(expiry) & (stated != expiry) & rows.is_kept
        is_other[is_other] = [
            not is_same_expiry(*pair)
            for pair in zip(stated[is_other].tolist(), expiry[is_other].tolist(), strict=True)
        ]
        expiry, differences["expiry"] = np.where(is_other, stated, expiry), is_other
    if "strike" in columns:
        strikes = symbols.array(lambda s: s.strike or np.nan, float)
        differences["strike"] = np.abs(strikes - rows.numbers("strike")) >= 1
    if "type" in columns or rows.side:
        sides = symbols.array(lambda s: {"call": 1, "put": 0}.get(s.type, -1), int)
        differences["type"] = (sides >= 0) & (sides != is_call)
    for name, is_different in differences.items():
        if len(at := np.flatnonzero(is_different & rows.is_kept)):
            rows.source.tally.warn(
                f"On {len(at):,} rows the {name} differs from the symbol's, first on "
                f"{rows.where(at[0])}; the {'symbol' if name == 'expiry' else 'column'}'s is taken."
            )
    return expiry


def _surface(rows: Rows) -> dict[str, Any]:
    tenor, vol = _positive(rows, "tenor_days"), rows.numbers("implied_vol")
    rows.reject(np.isinf(vol), "unreadable_implied_vol")
    rows.reject(~(vol > 0), "no_implied_vol")  # OptionMetrics writes -99.99
    moneyness, delta = rows.numbers("moneyness"), rows.numbers("delta")
    if ((moneyness < 0) & rows.is_kept).any():
        raise RiskbatchError("moneyness is negative, so it looks like a logarithm; give it as K/F.")
    is_put = rows.texts("type").array(lambda text: product(text) == "put", bool)
    is_delta = np.isnan(moneyness) & ("delta" in rows.columns)
    position = np.where(is_delta, np.where(is_put, -np.abs(delta), delta), moneyness)
    is_unreadable = ~np.isfinite(position) | (position == 0)
    rows.reject(is_unreadable & is_delta, "unreadable_delta")
    rows.reject(is_unreadable, "unreadable_moneyness")
    return {"tenor_days": tenor, "is_delta": is_delta, "position": position, "implied_vol": vol}


def _rates(rows: Rows) -> dict[str, Any]:
    tenor, rate = _positive(rows, "tenor_days"), rows.numbers("rate")
    rows.reject(~np.isfinite(rate), "unreadable_rate")
    return {"tenor_days": tenor, "rate": rate}
