"""Fills against their file's own amounts: quantity × price × multiplier, in size and sign."""

from dataclasses import dataclass

import numpy as np

from riskbatch.arrays import Bools, Floats
from riskbatch.ingest.cells.names import side_sign, word
from riskbatch.ingest.fields import Rows
from riskbatch.ingest.kinds.positions import PositionLine
from riskbatch.ingest.kinds.values import REMEDY, multiplier_of

_OF_CASH = (
    *("amount", "netamount", "netamt", "netcash", "proceeds", "netproceeds", "principal"),
    *("principalamount", "grossamount", "totalamount", "tradeamount", "transactionamount"),
    *("cashamount", "cashflow", "trademoney", "consideration", "netvalue", "betrag"),
)
AMOUNT_NAMES = (*_OF_CASH, "value", "total", "totalvalue", "tradevalue", "net", "notionalvalue")
_OF_RATES = ("fxrate", "exchangerate", "conversionrate", "fxratetobase")
_ROUNDING = 0.01  # of the premium, for an average price
_CENT = 0.011


@np.errstate(all="ignore")  # a cell that is no number reads as infinite
def checked_fees(rows: Rows, fills: dict[int, PositionLine], fees: Floats) -> Floats:
    """Refuses fills that disagree with their amounts. Net amounts give the fees."""
    columns = rows.under(AMOUNT_NAMES)
    if not columns and "profit" not in rows.columns:
        return fees
    quantities, multipliers = np.full((2, len(fees)), np.nan)
    for row, line in fills.items():
        is_sized = line.multiplier or rows.source.request.covers(line.underlying)
        if line.quantity and is_sized and not line.problem:
            quantities[row], multipliers[row] = line.quantity, multiplier_of(rows, line)
    check = _Check(rows, fills, quantities, multipliers, fees.copy())
    check.profits()
    for heading, cells in columns.items():
        amounts = rows.as_numbers(cells)
        fits = check.sizes(heading, amounts)
        is_cash = check.signs(heading, amounts, fits)
        rows.source.tally.has_signed_amounts |= is_cash
        gaps = (np.abs(amounts) - np.abs(check.gross)) * np.sign(quantities)
        check.take_fees(heading, -(amounts + check.gross) if is_cash else gaps, fits)
    return check.fees


@dataclass
class _Check:
    """Arrays are by row, with NaN for one that is no fill."""

    rows: Rows
    fills: dict[int, PositionLine]
    quantities: Floats
    multipliers: Floats
    fees: Floats

    def __post_init__(self) -> None:
        self.gross = self.quantities * self.rows.numbers("price") * self.multipliers
        # Fees that a file leaves unsaid: for a ticket, and hundredths of a point for a contract.
        per_ticket = np.maximum(25, self.multipliers / 4)
        self.most_fees = (
            abs(self.fees) + per_ticket + 0.03 * abs(self.multipliers * self.quantities)
        )

    def sizes(self, heading: str, amounts: Floats) -> Bools:
        """Returns the rows that agree."""
        is_given = np.isfinite(amounts * self.gross) & (amounts * self.gross != 0)
        gross = np.where(is_given, abs(self.gross), np.nan)
        implied, at = abs(amounts) / gross * self.multipliers, is_given & (self.multipliers != 1)
        # Amounts may leave out the multiplier, unless it is the quantities that count units.
        if np.allclose(implied[at], 1) and (self.quantities[at] % self.multipliers[at]).any():
            amounts *= self.multipliers
        fits = np.abs(np.abs(amounts) - gross) <= self.most_fees + _ROUNDING * gross
        rates = (cell for it in self.rows.under(_OF_RATES).values() for cell in it.values)
        is_premium = set(rates) <= {"", "1", "1.0"}
        for row in np.flatnonzero(~fits & np.isfinite(gross)).tolist():
            if self.fills[row].type == "future":  # whose amount may be only a fee, or a day's gain
                is_wrong = abs(implied[row] - np.round(implied[row])) < 1e-4 * (implied[row] - 1)
            else:
                is_wrong = is_premium and "notional" not in word(heading)
            if is_wrong and self.fills[row].underlying:
                sum_ = f"quantity × price × {self.multipliers[row]:g} is {gross[row]:,.2f}"
                raise self.rows.refusal(
                    row, f"has {amounts[row]:,.2f} under {heading}, but {sum_}", REMEDY
                )
        self.rows.source.tally.checked[f"fills against {heading}"] += int(fits.sum())
        return np.asarray(fits)

    def signs(self, heading: str, amounts: Floats, fits: Bools) -> bool:
        """Amounts have the sign of the cash, that of the quantity, or none. Returns the first."""
        gross, sides = self.gross, self.rows.texts("side")
        # The fees of a sale for next to nothing can turn its sign.
        is_telling = (
            fits
            & (np.abs(gross) > np.abs(np.abs(amounts) - np.abs(gross)))
            & ((gross > 0) | (-gross > self.most_fees))
        )
        agreement = np.sign(gross * amounts)
        has_sides = (gross < 0).any() or all(side_sign(sides[row]) for row in self.fills)
        is_cash = self.rows.source.match.layout.is_statement
        is_wrong = np.zeros(len(gross), dtype=bool)
        if is_cash or (amounts[fits] < 0).any():
            is_cash = is_cash or not (has_sides and agreement[fits].sum() > 0)
            is_wrong = agreement == (1 if is_cash else -1)
        if not is_cash and word(heading) in _OF_CASH:  # only a sale brings less than its premium
            rounding = _CENT + has_sides * _CENT / 2 * self.quantities * self.multipliers
            is_wrong |= (gross > 0) & (amounts < gross - rounding) & (self.fees >= 0)
        for row in np.flatnonzero(is_wrong & is_telling).tolist():
            read, shown = ("purchase", "sale") if gross[row] > 0 else ("sale", "purchase")
            fault = f"reads as a {read}, but its {amounts[row]:,.2f} under {heading} is a {shown}'s"
            raise self.rows.refusal(row, fault, "give each row its side, in a column named side")
        return is_cash

    def take_fees(self, heading: str, gaps: Floats, fits: Bools) -> None:
        """If the amounts are net of them, unless a known broker has stated them."""
        source, paid = self.rows.source, np.round(np.where(fits, gaps, 0), 2) + 0.0
        if source.match.layout.is_statement and {"fees", "commission"} & set(self.rows.columns):
            return
        n_net = ((paid > 0) & (paid > np.abs(self.fees) - _CENT)).sum()
        is_other = fits & (np.abs(paid - self.fees) > _CENT)
        if 2 * n_net > (fits & ((paid != 0) | (self.fees != 0))).sum() and is_other.any():
            self.fees[is_other] = paid[is_other]
            source.tally.note(f"The fees are what {heading} differs by from the premium.")

    def profits(self) -> None:
        """A round trip's last fill has its opening price, and its profit before or after fees."""
        rows, profits = self.rows, self.rows.numbers("profit")
        gains = self.quantities * rows.numbers("opened_at") * self.multipliers - self.gross
        room = 2 * self.most_fees + _ROUNDING * np.abs(gains)
        for row in np.flatnonzero(np.isfinite(profits * gains)).tolist():
            if abs(profits[row] - gains[row]) <= room[row]:
                rows.source.tally.checked["round trips against their profit"] += 1
            elif self.fills[row].underlying:
                fault = (
                    f"has a profit of {profits[row]:,.2f}, but its prices give {gains[row]:,.2f}"
                )
                raise rows.refusal(row, fault, "export the fills, or the profit in money")
