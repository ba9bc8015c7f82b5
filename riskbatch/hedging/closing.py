"""Closing the hedges of an earlier day: their P&L, and the trades that roll them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riskbatch.arrays import Floats, Ints
from riskbatch.hedging.explain import Sensitivities
from riskbatch.hedging.hedges import Hedges
from riskbatch.hedging.instruments import Kind, is_linear, with_all_fields
from riskbatch.hedging.learning import ProbeOutcome
from riskbatch.hedging.portfolios import Portfolios
from riskbatch.indexing import OptionalRows
from riskbatch.market.contracts import SERIES, Records, convert, series_keys
from riskbatch.market.curve import Curve, forward_return, spot_return
from riskbatch.market.shares import Share


@dataclass(frozen=True)
class Opening:
    """A day's open hedges, with all that is needed to close them. Its fields are stored by name."""

    curve: Curve
    atm_vol: float
    portfolios: Portfolios
    prices: Floats  # per instrument
    hedges: Hedges  # of the study and the books, with the job's options and strategies
    unit_costs: Floats  # per leg of those hedges, in index points
    sweep: Hedges
    sweep_choices: Ints  # per sweep hedge, its place in Selector.sweep
    probes: Hedges  # under every strategy and ingredient
    probe_counts: Ints
    probe_shapes: Floats  # their exposures to Hull and White's terms
    books: Sensitivities

    def without_unheld(self) -> "Opening":
        """The same, less the instruments that no portfolio holds."""
        portfolios = self.portfolios
        held = np.unique(portfolios.weights.indices)
        fewer = replace(
            portfolios,
            instruments=portfolios.instruments[held],
            weights=portfolios.weights[:, held],
        )
        return replace(self, portfolios=fewer, prices=self.prices[held])

    def hedge_options(self) -> Records:
        """One series for each of the job's hedge options; a blank one where none was listed."""
        series = np.zeros(len(self.unit_costs) - 1, SERIES)
        if len(self.hedges.instruments):
            rows = OptionalRows(self.hedges.instruments[0, 1:])
            series[rows.is_found] = convert(self.portfolios.sole_instruments(rows.found), SERIES)
        return series

    def names(self, hedges: Hedges) -> list[str]:
        return [self.portfolios.names[row] for row in hedges.portfolios]


class ClosingPnl(NamedTuple):
    underlying_return: float  # simple, net of financing
    pnl: Floats  # per portfolio, net of financing
    financing: Floats  # the part of it that is not a change of marks
    settled: Floats  # the part that came from contracts that have now settled


class Trades(NamedTuple):
    """Per (hedge, strategy): index units traded, and their estimated cost."""

    underlying: Floats
    options: Floats
    cost: Floats


def close(
    opening: Opening, curve: Curve, prices: Floats, hedge_with: str, dividends: Floats | float = 0.0
) -> ClosingPnl:
    """The outcome on a later day, given that day's prices of the opening's instruments."""
    log_return = (forward_return if hedge_with == "forward" else spot_return)(opening.curve, curve)
    move = float(np.expm1(log_return))
    instruments = with_all_fields(opening.portfolios.instruments)
    is_underlying = instruments["kind"] == Kind.UNDERLYING
    is_share = is_underlying & (instruments["share"] != 0)
    is_paid_for = ~is_linear(instruments) | is_share
    interest = opening.prices * (1 - opening.curve.growth(curve.day)) * is_paid_for
    interest += dividends * is_share
    change = np.where(is_underlying & ~is_share, opening.prices * move, prices - opening.prices)
    # The underlying earns the forward's return, so its carry is how that differs from its own.
    financing = interest + change - (prices - opening.prices)
    weights = opening.portfolios.weights
    settling = (instruments["settles"] <= curve.day) & ~is_underlying
    return ClosingPnl(
        move, weights @ (change + interest), weights @ financing, weights @ (change * settling)
    )


def dividends_since(opening: Opening, shares: Mapping[int, Share]) -> Floats:
    """Per instrument, an estimate of what one of its share has paid."""
    codes = with_all_fields(opening.portfolios.instruments)["share"]
    paid = np.zeros(len(codes))
    for code, share in shares.items():
        dividends = share.known.dividends
        n_paid = len(dividends.between(opening.curve.day, share.curve.day))
        paid[codes == code] = share.today.price * np.expm1(n_paid * dividends.each)
    return paid


def probe_outcome(opening: Opening, outcome: ClosingPnl) -> ProbeOutcome:
    level, probes = opening.curve.level, opening.probes
    return ProbeOutcome(
        opening.probe_counts,
        outcome.underlying_return,
        opening.atm_vol,
        opening.probe_shapes / level,
        dict(zip(probes.strategies, probes.hedged(outcome.pnl).T / level, strict=True)),
    )


def roll(old: Opening, new: Opening) -> Trades:
    """The trades from each of `old`'s hedges to the same portfolio's and strategy's in `new`."""
    closed = old.hedges
    rows = OptionalRows.by_name(new.names(new.hedges), old.names(closed))
    columns = OptionalRows.by_name(new.hedges.strategies, closed.strategies)
    kept = columns.take(rows.take(new.hedges.quantities, 0).swapaxes(0, 1), 0).swapaxes(0, 1)
    quantities = np.concatenate((kept, -closed.quantities), axis=2)
    keys = np.concatenate((_leg_keys(new), _leg_keys(old)))
    _, first, contract = np.unique(keys, return_index=True, return_inverse=True)
    traded = np.abs(quantities @ np.eye(len(first))[contract])
    costs = np.concatenate((new.unit_costs, old.unit_costs))[first]
    return Trades(traded[:, :, 0], traded[:, :, 1:].sum(axis=2), traded @ costs)


def _leg_keys(opening: Opening) -> Ints:
    """Zero for the underlying, and for an option that is not listed and so not held."""
    options = opening.hedge_options()
    return np.append(np.uint64(0), series_keys(options) * (options["strike"] > 0))
