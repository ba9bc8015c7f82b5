"""The one measurement of a book: for the night, a what-if, the morning, and around its orders.

`risks_of` gives parts that add up over lines, so that orders can be tried without repricing, and
`MEASURES` turns those into figures. A new measure is an entry there, and a column of `book_days`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from riskbatch.arrays import Floats, Ints
from riskbatch.desk import deviation
from riskbatch.desk.conditions import Conditions
from riskbatch.desk.greeks import GREEKS, delta_after, outlives, time_decay, unit_greeks
from riskbatch.desk.margin.estimate import estimate
from riskbatch.desk.margin.lines import Margin, MarginLines, is_by_beta, range_points
from riskbatch.hedging.exposures import Exposures
from riskbatch.hedging.instruments import Kind
from riskbatch.hedging.marks import Valuation
from riskbatch.risk.calibration import Forecasts, Series
from riskbatch.risk.outcomes import scenario_pnl
from riskbatch.risk.stress import FINE_POINTS, stress_pnl, stress_points


class Risks:
    """Of some portfolios: named parts with a row for each, computed when first asked for."""

    def __init__(self, compute: Callable[[str], Floats]) -> None:
        self._compute, self._known = compute, dict[str, Floats]()

    def __getitem__(self, part: str) -> Floats:
        if part not in self._known:
            self._known[part] = self._compute(part)
        return self._known[part]

    def take(self, rows: Ints | list[int] | slice) -> "Risks":
        return Risks(lambda part: self[part][rows])

    def plus(self, others: "Risks", amounts: Floats) -> "Risks":
        """One portfolio, with these amounts of the others added."""
        (rows,) = amounts.nonzero()

        def total(part: str) -> Floats:
            if not len(rows):
                return self[part]
            own, weights = self[part], amounts[rows] ** (2 if part == "noise" else 1)
            added = weights @ others[part][rows].reshape(len(rows), -1)
            return own + added.reshape(own.shape)

        return Risks(total)

    @property
    def deviation(self) -> float:
        """Of one portfolio."""
        return float(np.sqrt((self["moves"] ** 2).sum() + self["noise"].sum()))


def risks_of(
    conditions: Conditions,
    valuation: Valuation,
    held: csr_array,
    exposures: Exposures | None = None,
    outcomes: Floats | None = None,
) -> Risks:
    """Of the (portfolios, instruments) `held`. The last two spare work that is done already."""
    market, curve, next_session = (
        conditions.market,
        conditions.market.curve,
        conditions.next_session,
    )
    is_paid_for = valuation.instruments["kind"] != Kind.FUTURE
    points, stays = stress_points(conditions.settings.stress), outlives(valuation, next_session)
    parts: dict[str, Callable[[], Floats]] = {
        "value": lambda: held @ (valuation.prices * is_paid_for),
        "greeks": lambda: held @ unit_greeks(valuation, curve),
        "decay": lambda: held @ time_decay(valuation),
        "later_delta": lambda: held @ delta_after(valuation, curve, next_session),
        "moves": lambda: deviation.moves(conditions, valuation, held, exposures),
        "expiring_moves": lambda: deviation.moves(
            conditions, valuation, csr_array(held * ~stays), None
        ),
        "noise": lambda: deviation.noise(conditions, valuation, held),
        "stress": lambda: stress_pnl(valuation, held, curve, points),
        "later_stress": lambda: stress_pnl(valuation, csr_array(held * stays), curve, points),
        "fine_stress": lambda: stress_pnl(valuation, held, curve, FINE_POINTS),
        # Shares that count by a beta are margined apart, so nothing can be bought against them.
        "margin_range": lambda: stress_pnl(
            valuation,
            csr_array(held * ~is_by_beta(market, valuation)),
            curve,
            range_points(conditions.margin),
        ),
        "outcomes": lambda: (
            scenario_pnl(valuation, held, market, conditions.basis, conditions.var_scenarios)
            if outcomes is None
            else outcomes
        ),
    }
    return Risks(lambda part: parts[part]())


class Headline(NamedTuple):
    """At the highest level and the shortest horizon, by the method that gives the largest."""

    series: Series
    value_at_risk: float
    expected_shortfall: float


@dataclass(frozen=True)
class Measured:
    """One portfolio's figures, by the names of `MEASURES`."""

    conditions: Conditions
    risks: Risks
    record: tuple[str, str]  # the book and the hedge whose track record its value at risk has
    lines: MarginLines | None = None  # None where no margin is estimated

    def __getitem__(self, measure: str) -> float | None:
        figure = MEASURES[measure](self)
        return None if figure is None else float(figure)

    def greek(self, name: str) -> float:
        return float(self.risks["greeks"][0, GREEKS.index(name)])

    @property
    def stress_loss(self) -> float:
        return float(0.0 - self.risks["stress"].min())

    @cached_property
    def margin(self) -> Margin | None:
        return estimate(self.lines) if self.lines else None

    @cached_property
    def forecasts(self) -> Forecasts:
        sets, levels = list(self.conditions.var_scenarios), self.conditions.settings.levels
        record = self.conditions.track_record
        return record.forecast_all([self.record], sets, levels, self.risks["outcomes"])

    @cached_property
    def headline(self) -> Headline | None:
        pairs = zip(self.forecasts.series, self.forecasts.figures.tolist(), strict=True)
        return max(
            (Headline(Series(*terms), *figures[:2]) for terms, figures in pairs),
            key=lambda it: (-it.series.horizon, it.series.level, it.value_at_risk),
            default=None,
        )


MEASURES: Mapping[str, Callable[[Measured], float | None]] = {
    "value": lambda it: it.risks["value"][0],
    "delta_units": lambda it: it.greek("delta_units"),
    "gamma_units": lambda it: it.greek("gamma_units"),
    "vega_per_point": lambda it: it.greek("vega_per_point"),
    "theta_per_day": lambda it: it.greek("theta_per_day"),
    "delta_money": lambda it: it.greek("delta_units") * it.conditions.market.curve.level,
    "gamma_money": lambda it: it.greek("gamma_units") * it.conditions.market.curve.level,
    "delta_units_after_expiry": lambda it: it.risks["later_delta"][0],
    "stress_loss": lambda it: it.stress_loss,
    "value_at_risk": lambda it: it.headline.value_at_risk if it.headline else None,
    "expected_shortfall": lambda it: it.headline.expected_shortfall if it.headline else None,
    "margin": lambda it: it.margin.total if it.margin else None,
}
