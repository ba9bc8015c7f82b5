"""What can only be seen in a whole day's rows: duplicates, two spots, a wrong unit."""

import numpy as np

from riskbatch.arrays import Bools
from riskbatch.errors import RiskbatchError
from riskbatch.findings import Finding
from riskbatch.ingest.kinds.market import KEYS, VALUES
from riskbatch.ingest.kinds.spool import Records
from riskbatch.ingest.layouts import Layout
from riskbatch.ingest.tally import DayKey, Tally

_MAX_RATIO = 30.0  # between strikes and what the spot or the prices make of them
_MAX_STRIKE = 500_000.0  # when there is nothing to compare strikes with
_USUAL_STRIKES = (100.0, 10_000.0)
_MAX_PRICE_RATIO = 8.0  # between prices and what the strikes make of them
_MIN_TELLING = 4
_MAX_VOL = 3.0
_MAX_RATE = 0.25
_MIN_PERCENT_CURVE = 0.002


def without_duplicates(rows: Records, kind: str, day: DayKey, tally: Tally) -> Records:
    """The rows in key order, each once. Two that disagree refuse the file."""
    rows = rows.take(np.lexsort([rows[name] for name in reversed(KEYS[kind])]))
    repeats = np.flatnonzero(_same_as_next(rows, KEYS[kind])) + 1
    if not len(repeats):
        return rows
    lines = rows["line"]
    conflicts = repeats[~_same_as_next(rows, VALUES[kind])[repeats - 1]]
    if len(conflicts):
        at = conflicts[0]
        fix = ", or add a root column if they are two contracts" if kind == "quotes" else ""
        one, other = (tally.parts[part] for part in rows["part"][at - 1 : at + 1])
        where = f"lines {lines[at - 1]} and {lines[at]}"
        if one != other:
            where = f"line {lines[at - 1]} of {one} and line {lines[at]} of {other}"
            fix = ", or save them apart if they are of different expiries"
        raise RiskbatchError(
            f"{where} are conflicting duplicates, with different "
            f"values for {_describe(rows[at], kind)} of {day[0]} on {day[1]} "
            f"({len(conflicts)} such that day); remove the wrong one{fix}."
        )
    for at in repeats[: tally.count("duplicate", len(repeats))]:
        text = f"{_describe(rows[at], kind)} on {day[1]}, as on line {lines[at - 1]}"
        tally.list_row(int(lines[at]), "duplicate", text)
    tally.counts_by_day[day]["duplicate"] += len(repeats)
    return np.delete(rows, repeats)


def _same_as_next(rows: Records, names: tuple[str, ...]) -> Bools:
    is_same = np.ones(len(rows) - 1, dtype=bool)
    for name in names:
        this, following = rows[name][:-1], rows[name][1:]
        is_same &= (this == following) | ((this != this) & (following != following))
    return is_same


def _describe(row: Records, kind: str) -> str:
    if kind == "quotes":
        return f"the {row['expiry']} {row['strike']:.10g} {'call' if row['is_call'] else 'put'}"
    point = f"the {row['tenor_days']:g}-day"
    return f"{point} vol at {row['position']:g}" if kind == "surface" else f"{point} rate"


def day_spot(rows: Records, day: DayKey, tally: Tally) -> float | None:
    spots = np.sort(rows["spot"][rows["spot"] > 0])
    if not len(spots):
        return None
    spot = float(spots[len(spots) // 2])
    if spots[0] != spots[-1]:
        detail = (
            f"The spot differs between rows, from {spots[0]:.10g} to {spots[-1]:.10g}; "
            f"the median, {spot:.10g}, is stored."
        )
        tally.findings[day].append(Finding("conflicting_spot", int((spots != spot).sum()), detail))
    return spot


def check_units(rows: Records, spot: float | None, layout: Layout, day: DayKey) -> None:
    """Refuse numbers that make sense only in another unit, unless the user declared theirs."""
    if layout.kind == "quotes":
        _check_sides(rows, day)
    for field, suspicion, scale in _suspicions(rows, spot, layout):
        if not (layout.is_declared and field in layout.scales):
            raise RiskbatchError(
                f"on {day[1]} {suspicion}; correct the file, or declare its layout in a job file "
                f"with scales = {{ {field} = {scale * layout.scales.get(field, 1):g} }} "
                "(docs/data.md shows how)."
            )


def _suspicions(rows: Records, spot: float | None, layout: Layout) -> list[tuple[str, str, float]]:
    """Each is a field, what is odd about it, and the factor that would put it right."""
    if layout.kind == "quotes":
        ratio = _strike_ratio(rows, spot)
        if 1 / _MAX_RATIO < ratio < _MAX_RATIO:
            return []
        power = 10.0 ** round(abs(np.log10(ratio)))
        verb, scale = ("multiplied", 1 / power) if ratio > 1 else ("divided", power)
        return [("strike", f"the strikes look {verb} by {power:.0f}", scale)]
    if layout.kind == "rates":
        largest = np.abs(rows["rate"]).max()
        if largest > _MAX_RATE:
            return [("rate", f"the rates reach {largest:g}, which looks like percent", 0.01)]
        if layout.scales.get("rate") == 0.01 and 0 < largest < _MIN_PERCENT_CURVE:
            return [("rate", "the rates look like fractions, but this layout has percent", 100)]
        return []
    found = []
    position = np.abs(rows["position"])
    deltas, moneyness = position[rows["is_delta"]], position[~rows["is_delta"]]
    if np.median(rows["implied_vol"]) > _MAX_VOL:
        found.append(("implied_vol", "the implied vols look like percent", 0.01))
    if len(deltas) and deltas.max() >= 1:
        found.append(("delta", "the deltas look like percent", 0.01))
    if len(deltas) and deltas.max() < 0.01:
        found.append(("delta", "the deltas look like fractions, but this layout has percent", 100))
    if len(moneyness) and np.median(moneyness) > 10:
        found.append(("moneyness", "the moneyness looks like percent, not K/F", 0.01))
    return found


def _marks(rows: Records) -> Records:
    mid = np.where(rows["ask"] > 0, rows["bid"] / 2 + rows["ask"] / 2, np.nan)
    return np.where(rows["price"] > 0, rows["price"], mid)


def _slopes(rows: Records) -> tuple[float, float]:
    """The median slope of call and of put prices between neighbouring strikes; NaN if unknown."""
    marks, steps = _marks(rows), np.diff(rows["strike"])
    is_pair = _same_as_next(rows, ("expiry", "is_call")) & (steps > 0)
    slopes = np.diff(marks) / np.where(is_pair, steps, np.nan)
    is_call = rows["is_call"][1:]
    calls, puts = (slopes[np.isfinite(slopes) & side] for side in (is_call, ~is_call))
    if min(len(calls), len(puts)) < 2:
        return np.nan, np.nan
    return float(np.median(calls)), float(np.median(puts))


def _check_sides(rows: Records, day: DayKey) -> None:
    calls, puts = _slopes(rows)
    if calls > 0 > puts:
        raise RiskbatchError(
            f"on {day[1]} calls grow dearer with the strike and puts cheaper, so they look "
            "swapped; correct the file, or declare its columns in a job file."
        )


def check_premiums(rows: Records, spot: float | None, layout: Layout, day: DayKey) -> None:
    """By parity and by intrinsic value, on one expiry, whether prices are in the strikes' unit."""
    middle = rows["expiry"][len(rows) // 2]
    rows = rows[
        np.searchsorted(rows["expiry"], middle) : np.searchsorted(rows["expiry"], middle, "right")
    ]
    marks, strike = _marks(rows), float(np.median(rows["strike"]))
    if spot and not 1 / _MAX_RATIO < strike / spot < _MAX_RATIO:
        return  # it is the strikes that are off
    falls = _parity_falls(rows)
    if len(falls) < _MIN_TELLING and spot:
        intrinsic = np.where(rows["is_call"], 1, -1) * (spot - rows["strike"])
        is_deep = (intrinsic > 0.1 * spot) & np.isfinite(marks)
        falls = marks[is_deep] / intrinsic[is_deep]
    ratio = float(np.median(falls)) if len(falls) >= _MIN_TELLING else 1.0
    if ratio <= 0 or 1 / _MAX_PRICE_RATIO < ratio < _MAX_PRICE_RATIO:
        return
    if 0.5 < ratio * (spot or strike) < 2:
        raise RiskbatchError(
            f"on {day[1]} its prices are in another unit than its strikes: they look like "
            "fractions of the underlying, as premiums in coin are; multiply them by its price."
        )
    if spot and not (layout.is_declared and {"price", "bid"} & set(layout.scales)):
        scale = f"{10.0 ** -round(np.log10(ratio)):g}"
        raise RiskbatchError(
            f"on {day[1]} its prices are in another unit than its strikes, about {ratio:.3g} times "
            "what they should be; correct the file, or declare its layout in a job file with "
            f"scales = {{ price = {scale}, bid = {scale}, ask = {scale} }}."
        )


def _parity_falls(rows: Records) -> Records:
    """By parity, C − P falls by about one for each unit of strike."""
    marks = _marks(rows)
    series = rows["expiry"].astype(float) + 1j * rows["strike"]
    calls, puts = (np.isfinite(marks) & (rows["is_call"] == side) for side in (True, False))
    both, i, j = np.intersect1d(series[calls], series[puts], return_indices=True)
    is_pair = np.diff(both.real) == 0
    return -np.diff(marks[calls][i] - marks[puts][j])[is_pair] / np.diff(both.imag)[is_pair]


def _strike_ratio(rows: Records, spot: float | None) -> float:
    """Roughly how many times too large the strikes are."""
    strike = float(np.median(rows["strike"]))
    if spot:
        return strike / spot
    falls = _parity_falls(rows)
    if len(falls) and (fall := float(np.median(falls))) > 0:
        # Stale prices can mislead, so the strikes must also be odd in themselves.
        is_odd = strike > _USUAL_STRIKES[1] if fall < 1 else strike < _USUAL_STRIKES[0]
        return 1 / fall if is_odd else 1.0
    return 1000.0 if strike > _MAX_STRIKE else 1.0
