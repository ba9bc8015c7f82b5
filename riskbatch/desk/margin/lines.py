"""What margin is computed from: each contract's net quantity, prices and losses over the range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from riskbatch.arrays import Bools, Floats, Ints
from riskbatch.desk.contracts import Contract
from riskbatch.desk.margin.settings import MarginRule
from riskbatch.hedging.marks import Valuation
from riskbatch.market.day import Market
from riskbatch.market.smiles import expiry_keys
from riskbatch.risk.stress import StressPoint, stress_pnl
from riskbatch.sparse import diagonal

_STEPS = np.arange(1, 6) / 5  # on each side
_ARRAYS = ("quantities", "prices", "spots", "expiries", "is_by_beta", "minimums", "losses")


class Margin(NamedTuple):
    """Per line. A long option's amount is negative where it lessens a loss."""

    amounts: Floats
    rules: list[str]

    @property
    def total(self) -> float:
        return float(self.amounts.sum())


@dataclass(frozen=True)
class MarginLines:
    rule: MarginRule
    contracts: Sequence[Contract]
    quantities: Floats
    prices: Floats  # these two are in the points of its strike
    spots: Floats
    expiries: Ints  # in their order, a morning's before that evening's
    is_by_beta: Bools
    minimums: Floats  # these two are for one contract
    losses: Floats  # (lines, points of the range)

    @cached_property
    def sizes(self) -> Floats:
        return np.array([contract.size for contract in self.contracts], float)

    @cached_property
    def _rows(self) -> dict[Contract, int]:
        return {contract: row for row, contract in enumerate(self.contracts)}

    def rows_of(self, contracts: Sequence[Contract]) -> Ints:
        return np.array([self._rows[contract] for contract in contracts], int)

    def take(self, rows: Ints) -> "MarginLines":
        arrays = {name: getattr(self, name)[rows] for name in _ARRAYS}
        return replace(self, contracts=[self.contracts[row] for row in rows.tolist()], **arrays)

    def netted(self) -> "MarginLines":
        rows, which = np.unique(self.rows_of(self.contracts), return_inverse=True)
        totals = np.round(np.bincount(which, self.quantities, len(rows)).astype(float), 9)
        return replace(self.take(rows), quantities=totals)

    def plus(self, others: "MarginLines", amounts: Floats) -> "MarginLines":
        """With these amounts of the others, which are each of another contract too."""
        rows = np.array([self._rows.get(contract, -1) for contract in others.contracts], int)
        new = replace(others, quantities=amounts).take(np.flatnonzero(rows < 0))
        both: dict[str, Any] = {
            name: np.concatenate((getattr(self, name), getattr(new, name))) for name in _ARRAYS
        }
        both["quantities"][rows[rows >= 0]] += amounts[rows >= 0]
        return replace(self, contracts=[*self.contracts, *new.contracts], **both)


def is_by_beta(market: Market, valuation: Valuation) -> Bools:
    codes = [code for code, share in market.shares.items() if share.known.beta is not None]
    return np.isin(valuation.instruments["share"], codes)


def range_points(rule: MarginRule | None) -> list[StressPoint]:
    if rule is None:
        return []
    moves = np.append(-rule.down_pct * _STEPS[::-1], rule.up_pct * _STEPS).tolist()
    shift = rule.vol_shift_points
    if shift:  # a calendar spread loses most where the index stays
        moves.append(0.0)
    return [*map(StressPoint._make, product([None], moves, sorted({-shift, 0.0, shift}), [0]))]


def margin_lines(
    rule: MarginRule,
    market: Market,
    valuation: Valuation,
    contracts: Sequence[Contract],
    quantities: Floats,
) -> MarginLines:
    """One for each of the valuation's instruments, which are these contracts."""
    held, sizes = valuation.instruments, np.array([contract.size for contract in contracts], float)
    spots = np.full(len(held), market.curve.level)
    for code, share in market.shares.items():
        spots[held["share"] == code] = share.today.price
    multipliers = np.array([c.size / c.scale * c.is_option for c in contracts], float)
    each = diagonal(sizes)
    return MarginLines(
        rule,
        contracts,
        quantities,
        valuation.prices,
        spots,
        expiry_keys(held),
        is_by_beta(market, valuation),
        rule.least_per_contract * multipliers,
        -stress_pnl(valuation, each, market.curve, range_points(rule)),
    )
