"""Cboe's strategy margin of calls and puts, with the legs paired for the least total.

Each short contract is naked, the lesser side of a strangle, covered by shares, or in a spread. A
spread is all the shorts of one expiry that are placed in it, with as many long calls and puts that
expire no sooner, and requires its largest loss at expiry. That takes in butterflies and condors.
Options pair only with those on the same index, future or share.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from riskbatch.arrays import Floats
from riskbatch.desk.margin.lines import Margin, MarginLines
from riskbatch.desk.margin.model import LinearModel
from riskbatch.hedging.instruments import Kind

_OF_THE_SPOT, _FLOOR = 0.15, 0.10
_MOST_IN_WHOLE_CONTRACTS = 60  # legs; a larger book is paired in fractions, which is quick
_MOST_NODES = 5000


def naked_requirements(lines: MarginLines) -> Floats:
    """For one short contract of each line, with its premium."""
    strikes = np.array([contract.strike for contract in lines.contracts], float)
    is_put = np.array([contract.kind == Kind.PUT for contract in lines.contracts], bool)
    outside = np.maximum(np.where(is_put, lines.spots - strikes, strikes - lines.spots), 0)
    floor = _FLOOR * np.where(is_put, strikes, lines.spots)
    return lines.sizes * (lines.prices + np.maximum(_OF_THE_SPOT * lines.spots - outside, floor))


class Pairing:
    """`model`'s costs are the margin. `held` has a column for each long option's quantity."""

    def __init__(self, lines: MarginLines, may_buy: Iterable[int] = ()) -> None:
        self.model, self._lines, self._naked = LinearModel(), lines, naked_requirements(lines)
        self._uses: list[tuple[int, int, str]] = []  # a column, its line, and its rule
        self._spreads: list[list[tuple[int, int, float]]] = []  # likewise, with its signed size
        self.held: dict[int, int] = {}
        legs, shares, wanted = defaultdict(list), defaultdict[str, float](float), set(may_buy)
        for row, contract in enumerate(lines.contracts):
            if contract.kind <= Kind.PUT and (lines.quantities[row] or row in wanted):
                legs[contract.share, contract.future_expiry].append(row)
            elif contract.is_share:
                shares[contract.share] += lines.quantities[row] * contract.size
        self._is_small = not wanted and sum(map(len, legs.values())) <= _MOST_IN_WHOLE_CONTRACTS
        for (share, _), rows in sorted(legs.items()):
            self._add_class(sorted(rows, key=lines.contracts.__getitem__), shares[share])

    def least(self) -> Margin:
        lines, x = self._lines, self.model.solve(0.0, _MOST_NODES)
        assert x is not None  # every short may stay naked
        amounts, rules = np.zeros(len(lines.contracts)), defaultdict[int, list[str]](list)
        for column, row, rule in self._uses:
            amounts[row] += x[column] * self.model.costs[column]
            rules[row] += [rule] * bool(x[column] > 1e-6)
        for legs in self._spreads:
            used = [(row, size * x[column]) for column, row, size in legs if x[column] > 1e-6]
            rows, units = [row for row, _ in used], np.array([units for _, units in used])
            strikes = np.array([lines.contracts[row].strike for row in rows])
            signs = np.array([1 - 2 * lines.contracts[row].kind for row in rows])
            losses = -units * np.maximum(signs * (strikes[:, None] - strikes), 0)
            if len(rows) and losses.sum(axis=1).max() > 0:
                amounts[rows] += losses[losses.sum(axis=1).argmax()]
        texts = [", ".join(dict.fromkeys(rules[row])) for row in range(len(amounts))]
        return Margin(amounts, [text or "paid for" for text in texts])

    def _use(self, row: int, cost: float, rule: str) -> int:
        quantity = self._lines.quantities[row]
        column = self.model.column(cost, is_whole=self._is_small and quantity == round(quantity))
        self._uses.append((column, row, rule))
        return column

    def _add_class(self, rows: list[int], n_shares: float) -> None:
        lines, model = self._lines, self.model
        shorts = [row for row in rows if lines.quantities[row] < 0]
        longs = [row for row in rows if lines.quantities[row] >= 0]
        uses: dict[int, list[int]] = {row: [] for row in rows}
        for side in (Kind.CALL, Kind.PUT):
            self._add_strangles(shorts, side, uses)
        self._add_covered(shorts, n_shares, uses)
        for expiry in sorted({lines.expiries[row] for row in shorts}):
            own = [row for row in shorts if lines.expiries[row] == expiry]
            later = [row for row in longs if lines.expiries[row] >= expiry]
            own_sides, later_sides = ({lines.contracts[r].kind for r in it} for it in (own, later))
            legs = [r for r in (*own, *later) if lines.contracts[r].kind in own_sides & later_sides]
            self._add_spread(legs, uses)
        for row in shorts:
            size = -lines.quantities[row]
            model.row(((column, 1) for column in uses[row]), size, size)
        for row in longs:
            self.held[row] = model.column(0.0, lines.quantities[row], lines.quantities[row])
            model.row([(self.held[row], -1), *((column, 1) for column in uses[row])], -np.inf, 0)

    def _add_strangles(self, shorts: list[int], side: Kind, uses: dict[int, list[int]]) -> None:
        """A naked option of one side carries one of the other that requires no more than it."""
        lines, model, before = self._lines, self.model, list[tuple[int, float]]()

        def order(row: int) -> tuple[float, bool]:
            return -round(self._naked[row] / lines.sizes[row], 8), lines.contracts[row].kind != side

        for row in sorted(shorts, key=order):
            size = lines.sizes[row]
            if lines.contracts[row].kind == side:
                column = self._use(row, self._naked[row], "naked")
            else:
                column, size = self._use(row, size * lines.prices[row], "strangle"), -size
            uses[row].append(column)
            spare = model.column()
            model.row([*before, (column, size), (spare, -1)], 0, 0)
            before = [(spare, 1.0)]

    def _add_covered(self, shorts: list[int], n_shares: float, uses: dict[int, list[int]]) -> None:
        """A put that is sold against short shares adds what it is in the money."""
        lines, terms = self._lines, []
        for row in shorts if n_shares else ():
            contract = lines.contracts[row]
            if (contract.kind == Kind.CALL) == (n_shares > 0):
                inside = max(contract.strike - lines.spots[row], 0) * (n_shares < 0)
                uses[row].append(self._use(row, contract.size * inside, "covered"))
                terms.append((uses[row][-1], contract.size))
        if terms:
            self.model.row(terms, 0, abs(n_shares))

    def _add_spread(self, rows: Sequence[int], uses: dict[int, list[int]]) -> None:
        """Its payoff is followed from strike to strike, so that the rows stay sparse."""
        if not rows:
            return
        lines, model = self._lines, self.model
        legs, by_side, by_strike = [], defaultdict(list), defaultdict(list)
        for row in rows:
            contract, column = lines.contracts[row], self._use(row, 0.0, "spread")
            size = contract.size if lines.quantities[row] >= 0 else -contract.size
            uses[row].append(column)
            legs.append((column, row, size))
            by_side[contract.kind].append((column, size))
            by_strike[contract.strike].append((column, size))
        self._spreads.append(legs)
        for terms in by_side.values():
            model.row(terms, 0, 0)
        last, loss = min(by_strike), model.column(1.0)
        payoff_terms = [
            (column, size * (lines.contracts[row].strike - last))
            for column, row, size in legs
            if lines.contracts[row].kind == Kind.PUT
        ]
        slope_terms: list[tuple[int, float]] = []
        for strike, terms in sorted(by_strike.items()):
            payoff, slope = model.column(0.0, -np.inf), model.column(0.0, -np.inf)
            steps = ((column, strike - last) for column, _ in slope_terms)
            model.row([*payoff_terms, *steps, (payoff, -1)], 0, 0)
            model.row([*slope_terms, *terms, (slope, -1)], 0, 0)
            model.row([(payoff, 1), (loss, 1)], 0, np.inf)
            last, payoff_terms, slope_terms = strike, [(payoff, 1.0)], [(slope, 1.0)]
