"""One day's market: a pure function of that day's quotes or surface points."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskbatch.arrays import DAYS_PER_YEAR, Bools, Floats, Ints
from riskbatch.errors import RiskbatchError
from riskbatch.findings import Finding
from riskbatch.market.chain.forwards import ParityFit, ZeroCurve, fit_forwards
from riskbatch.market.chain.quotes import Pairs, Quotes, left_out, screen
from riskbatch.market.contracts import (
    SERIES,
    KeyIndex,
    Records,
    root_code,
    series_keys,
    years_to_expiry,
)
from riskbatch.market.curve import Curve, flat_curve
from riskbatch.market.distances import usual_distances
from riskbatch.market.settings import MarketSettings
from riskbatch.market.shares import Share
from riskbatch.market.smiles import Smiles, fit_smiles, no_smiles
from riskbatch.market.surface import Surface, fit_surface
from riskbatch.pricing import black
from riskbatch.pricing.heston import HestonParameters

_VOL_NOISE = 0.008  # what a smooth surface cannot follow, as a share of the vol
_PRICE_NOISE = 4e-5  # ticks and timing, as a share of the forward; thrice that in the money
_VAGUE_NOISE = 10.0
_SPOT_TOLERANCE = 0.15


class SurfacePoints(NamedTuple):
    tenor_days: Floats
    is_delta: Bools
    position: Floats  # K/F, or a delta that is negative for a put
    vol: Floats


@dataclass(frozen=True)
class MarketInputs:
    day: int
    spot: float | None
    quotes: Quotes | None
    points: SurfacePoints | None = None
    zero_curve: ZeroCurve | None = None
    early_closes: dict[int, float] | None = None  # hours, by day


@dataclass(frozen=True)
class Chain:
    """The series with a usable price on either side, by expiry and then strike."""

    series: Records
    tau: Floats
    m: Floats
    vol: Floats  # from the out-of-the-money side where that is usable
    call: Floats  # NaN where that side is not usable
    put: Floats
    half_spread: Floats  # the call's; NaN where unknown
    # Quoted in the money only, with a time value within the spread: the vol means nothing.
    is_vague: Bools

    @property
    def has_otm_quote(self) -> Bools:
        return ~np.isnan(np.where(self.m >= 0, self.call, self.put))

    @cached_property
    def index(self) -> KeyIndex:
        """By `series_keys`."""
        return KeyIndex(series_keys(self.series))

    @cached_property
    def rootless(self) -> dict[bool, tuple[Records, KeyIndex]]:
        """The series with the morning's first, or the evening's, by their keys without a root."""
        ranked = {
            morning: self.series[np.argsort(self.series["is_morning"] != morning, kind="stable")]
            for morning in (True, False)
        }
        return {m: (it, KeyIndex(series_keys(it, with_root=False))) for m, it in ranked.items()}

    @cached_property
    def roots(self) -> Ints:
        return np.unique(self.series["root"])


@dataclass(frozen=True)
class Market:
    curve: Curve
    smiles: Smiles
    chain: Chain
    parity: ParityFit | None  # None on a day given as a surface
    fit_error_vol: float  # median absolute distance of the quotes from the surface
    findings: list[Finding]
    quotes: Quotes | None = None  # as loaded, unusable ones included
    early_closes: dict[int, float] | None = None
    # The dynamics that barriers are replicated under, once calibrated; None for the reflection.
    barrier_model: HestonParameters | None = None
    shares: dict[int, Share] = field(default_factory=dict)  # that books may hold, by root_code

    @property
    def surface(self) -> Surface:
        return self.smiles.surface

    def level_of(self, share: str) -> float:
        """A share's price; the index's level for any other name."""
        known = self.shares.get(root_code(share))
        return known.today.price if known else self.curve.level

    @cached_property
    def fitted_vols(self) -> Floats:
        """Of the chain's series, on their expiries' own smiles."""
        chain = self.chain
        return self.smiles.vol(self.smiles.of(chain.series), chain.tau, chain.m)

    @cached_property
    def usual_distances(self) -> Floats:
        chain, settles = self.chain, self.chain.series["settles"]
        scale = self.curve.forward(settles) * self.curve.discount(settles)
        quoted = np.stack((chain.call, chain.put)) / scale
        return usual_distances(quoted, chain.m, chain.tau, self.fitted_vols)

    @property
    def day(self) -> int:
        return self.curve.day


def fit_market(inputs: MarketInputs, settings: MarketSettings) -> Market:
    if inputs.quotes is None:
        assert inputs.points is not None
        return _from_points(inputs.points, inputs.day, inputs.spot)
    pairs, findings = screen(inputs.quotes, inputs.day, settings)
    _require_quotes(len(pairs.series), findings)
    parity = fit_forwards(pairs, inputs.day, inputs.spot, inputs.zero_curve)
    _require_matching_spot(parity.curve)
    chain, noise, n_outside = _implied_vols(pairs, parity.curve, inputs.early_closes)
    findings += left_out("outside_bounds", n_outside)
    _require_quotes(len(chain.series), findings)
    # The last two days before expiry have a smile of their own, which would bend the rest.
    use = chain.tau >= min(2.5 / DAYS_PER_YEAR, chain.tau.max())
    surface = fit_surface(chain.tau[use], chain.m[use], chain.vol[use], noise[use])
    miss = np.log(chain.vol / surface.vol(chain.tau, chain.m))
    findings += _suspects(chain, parity, use & (np.abs(miss) > np.maximum(8 * noise, 0.15)))
    error = float(np.median(np.abs(miss * chain.vol)[noise <= np.median(noise)]))
    smiles = fit_smiles(surface, chain.series, chain.tau, chain.m, chain.vol, noise)
    return Market(
        parity.curve, smiles, chain, parity, error, findings, inputs.quotes, inputs.early_closes
    )


def _require_quotes(n_series: int, findings: list[Finding]) -> None:
    if not n_series:
        counts = ", ".join(
            f"{f.n_rows} {f.kind.replace('_', ' ')}"
            for f in findings
            if f.kind != "few_usable_quotes"
        )
        raise RiskbatchError(f"No quote is usable ({counts}); load a corrected file.")


def _require_matching_spot(curve: Curve) -> None:
    nearest = curve.forwards[0]
    years = (curve.expiries[0] - curve.day) / DAYS_PER_YEAR
    if abs(np.log(nearest / curve.level)) > _SPOT_TOLERANCE * (1 + years):
        raise RiskbatchError(
            f"The spot {curve.level:g} is far from the nearest forward {nearest:g}; check the "
            "scale of the spot and the strikes, and load a corrected file."
        )


def _implied_vols(
    pairs: Pairs, curve: Curve, early_closes: dict[int, float] | None
) -> tuple[Chain, Floats, int]:
    """The chain, the noise of each ln(vol), and how many prices were outside their bounds."""
    series = pairs.series
    tau = years_to_expiry(series, curve.day, early_closes)
    forward = curve.forward(series["settles"])
    scale = forward * curve.discount(series["settles"])
    k = series["strike"] / forward
    m = np.log(k)
    time_value = np.stack(
        (pairs.call / scale - np.maximum(1 - k, 0), pairs.put / scale - np.maximum(k - 1, 0))
    )
    is_inside = (time_value > 1e-12) & (time_value < np.minimum(k, 1))
    use_call = is_inside[0] & ((m >= 0) | ~is_inside[1])
    used = np.where(use_call, time_value[0], time_value[1])
    vol = black.implied_vol(used, m, tau)
    keep = is_inside.any(axis=0) & (vol > 0)
    is_inside &= keep
    half_spread = np.where(use_call, pairs.call_half_spread, pairs.put_half_spread) / scale
    price_noise = np.fmax(half_spread / 3, _PRICE_NOISE * np.where(use_call == (m >= 0), 1, 3))
    call, put = np.where(is_inside, (pairs.call, pairs.put), np.nan)
    is_vague = (use_call != (m >= 0)) & (used < half_spread)
    columns: tuple[Any, ...] = (series, tau, m, vol, call, put, pairs.call_half_spread, is_vague)
    chain = Chain(*(column[keep] for column in columns))
    vega = np.maximum(black.vega(chain.m, chain.tau, chain.vol), 1e-12)
    noise = np.hypot(_VOL_NOISE, np.minimum(price_noise[keep] / (vega * chain.vol), 1.0))
    noise[chain.is_vague] = _VAGUE_NOISE
    return chain, noise, int((~np.isnan(time_value) & ~is_inside).sum())


def _suspects(chain: Chain, parity: ParityFit, is_outlier: Bools) -> list[Finding]:
    counted = {
        "outlier": (is_outlier.sum(), "strikes lie far from the surface and hardly count in it"),
        "butterfly_arbitrage": (
            _count_butterflies(chain),
            "strikes are priced above the line between their neighbours, by over 5 bp",
        ),
        "forward_from_spot": (
            parity.sources.count("spot"),
            "expiries have forwards from the spot without dividends, as no put-call pair is usable",
        ),
    }
    return [Finding(kind, int(n), f"{n} {text}.") for kind, (n, text) in counted.items() if n]


def _count_butterflies(chain: Chain) -> int:
    k, c = np.exp(chain.m), black.call_price(chain.m, chain.tau, chain.vol)
    settles = chain.series["settles"]
    is_triple = (settles[2:] == settles[:-2]) & (k[2:] > k[1:-1]) & (k[1:-1] > k[:-2])
    i = np.flatnonzero(is_triple) + 1
    line = c[i - 1] + (c[i + 1] - c[i - 1]) * (k[i] - k[i - 1]) / (k[i + 1] - k[i - 1])
    return int((c[i] > line + 5e-4).sum())


def _from_points(points: SurfacePoints, day: int, spot: float | None) -> Market:
    tau = points.tenor_days / DAYS_PER_YEAR
    by_delta = points.is_delta
    m = np.empty(len(tau))
    m[~by_delta] = np.log(points.position[~by_delta])
    call_delta = points.position[by_delta] % 1.0  # a put's −0.25 is the call's 0.75
    m[by_delta] = black.moneyness_at_delta(call_delta, tau[by_delta], points.vol[by_delta])
    # A vendor's far wings are extrapolated, so they count as little as far quotes would.
    vega = np.maximum(black.vega(m, tau, points.vol), 1e-12)
    noise = np.hypot(_VOL_NOISE / 4, np.minimum(_PRICE_NOISE / (vega * points.vol), 0.1))
    surface = fit_surface(tau, m, points.vol, noise)
    error = float(np.median(np.abs(points.vol - surface.vol(tau, m))))
    none = np.empty(0)
    nothing = Chain(np.empty(0, SERIES), none, none, none, none, none, none, np.empty(0, bool))
    return Market(flat_curve(day, spot or np.nan), no_smiles(surface), nothing, None, error, [])
