"""Makes the tutorial's chains and statements, in riskbatch/tutorial/. Nothing in them is real.

python -m scripts.tutorial_files

The second statement holds the fills of the orders that the tutorial sends. So run this again when
a change moves those orders, and bring the output in docs/tutorial.md up to date.
"""

import csv
import datetime as dt
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from riskbatch import Workspace
from riskbatch.market.synthetic import DIVIDEND_YIELD, RATE, simulate_quotes

FOLDER = Path(__file__).parents[1] / "riskbatch" / "tutorial"
SEED = 2
ACCOUNT = "MADEUP"
MONDAY, TUESDAY, WEDNESDAY = (dt.date(2025, 6, day) for day in (2, 3, 4))
MORNING_LEVEL = 4000  # the tutorial's `orders --level` on Tuesday
JULY, AUGUST = dt.date(2025, 7, 18), dt.date(2025, 8, 15)

Row = dict[str, Any]


class Contract(NamedTuple):
    type: str
    expiry: dt.date
    strike: float | None

    @property
    def multiplier(self) -> int:
        return 100 if self.strike else 50

    @property
    def cells(self) -> list[str]:
        """Its asset category, currency and symbol, as the broker writes them."""
        if not self.strike:
            month = "FGHJKMNQUVXZ"[self.expiry.month - 1]
            return ["Futures", "USD", f"ES{month}{self.expiry.year % 10}"]
        symbol = f"SPXW {self.expiry:%d%b%y} {self.strike:g} {self.type[0]}".upper()
        return ["Equity and Index Options", "USD", symbol]


class Fill(NamedTuple):
    contract: Contract
    quantity: int
    price: float


STRANGLES = {
    Contract("put", JULY, 3750): -10,
    Contract("call", JULY, 4200): -10,
    Contract("put", AUGUST, 3700): -10,
    Contract("call", AUGUST, 4250): -10,
}
BOUGHT_BACK = Contract("call", JULY, 4200)  # the account's own trade on Wednesday


def simulated_chains() -> dict[dt.date, dict[Contract, Row]]:
    columns = simulate_quotes(MONDAY, 3, seed=SEED, longest_months=3)
    columns["volume"] = np.random.default_rng(SEED).integers(300, 3000, len(columns["date"]))
    chains: dict[dt.date, dict[Contract, Row]] = {}
    for quote in pa.table(columns).to_pylist():
        contract = Contract(quote["type"], quote["expiry"], quote["strike"])
        chains.setdefault(quote["date"], {})[contract] = quote
    return chains


def closing_price(contract: Contract, chain: dict[Contract, Row]) -> float:
    if contract.strike:
        return round((chain[contract]["bid"] + chain[contract]["ask"]) / 2, 3)
    quote = next(iter(chain.values()))
    years = (contract.expiry - quote["date"]).days / 365
    return round(4 * quote["spot"] * np.exp((RATE - DIVIDEND_YIELD) * years)) / 4


def write(name: str, rows: Iterable[Sequence[object]]) -> Path:
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
    return FOLDER / name


def write_chain(date: dt.date, chain: dict[Contract, Row]) -> Path:
    heading = (
        "underlying_symbol,quote_date,root,expiration,strike,option_type,trade_volume,"
        "bid_eod,ask_eod,underlying_bid_eod,underlying_ask_eod"
    )
    rows = [heading.split(",")]
    for contract, quote in sorted(chain.items()):
        terms = [contract.expiry, f"{contract.strike:g}", contract.type[0].upper()]
        prices = [f"{quote[name]:.2f}" for name in ("bid", "ask", "spot", "spot")]
        rows.append(["^SPX", date, "SPXW", *terms, quote["volume"], *prices])
    return write(f"made_up_chain_{date}.csv", rows)


def write_statement(
    date: dt.date, before: dict[Contract, int], fills: list[Fill], chain: dict[Contract, Row]
) -> tuple[Path, dict[Contract, int]]:
    """The day's statement, and what the account holds after its fills."""
    contract_heading = ["Header", "DataDiscriminator", "Asset Category", "Currency", "Symbol"]
    held, trades = dict(before), []
    for contract, quantity, price in fills:
        code = "C" if held.get(contract, 0) * quantity < 0 else "O"
        held[contract] = held.get(contract, 0) + quantity
        proceeds = f"{-quantity * price * contract.multiplier:.2f}"
        commission = f"{-abs(quantity) * (1.25 if contract.strike else 2.25):.2f}"
        figures = [f"{date}, 09:45:00", quantity, f"{price:.2f}", proceeds, commission, code]
        trades.append(["Trades", "Data", "Order", *contract.cells, *figures])
    rows: list[list[Any]] = [
        ["Statement", "Header", "Field Name", "Field Value"],
        ["Statement", "Data", "Title", "Activity Statement"],
        ["Statement", "Data", "Note", "MADE UP for the riskbatch tutorial. Nothing here is real."],
        ["Statement", "Data", "Period", f"{date:%B} {date.day}, {date.year}"],
        ["Account Information", "Header", "Field Name", "Field Value"],
        ["Account Information", "Data", "Account", ACCOUNT],
        ["Open Positions", *contract_heading, "Quantity", "Mult", "Close Price", "Value"],
    ]
    for contract, quantity in held.items():
        price = closing_price(contract, chain)
        value = f"{quantity * price * contract.multiplier:.2f}"
        figures = [quantity, contract.multiplier, price, value]
        rows.append(["Open Positions", "Data", "Summary", *contract.cells, *figures])
    if trades:
        names = ["Date/Time", "Quantity", "T. Price", "Proceeds", "Comm/Fee", "Code"]
        rows += [["Trades", *contract_heading, *names], *trades]
    return write(f"made_up_statement_{date}.csv", rows), held


def morning_fills(chain: Path, statement: Path) -> list[Fill]:
    """The orders of Tuesday morning, each filled at its limit."""
    with tempfile.TemporaryDirectory() as home:
        workspace = Workspace.init(home)
        shutil.copy(FOLDER / "spx.toml", workspace.home / "jobs")
        workspace.load(chain, statement)
        workspace.run()
        orders = workspace.orders(level=MORNING_LEVEL).to_pylist()
    return [
        Fill(Contract(o["type"], o["expiry"], o["strike"]), round(o["quantity"]), o["limit_price"])
        for o in orders
    ]


def main() -> None:
    chains = simulated_chains()
    chain_files = {date: write_chain(date, chain) for date, chain in chains.items()}
    statement, held = write_statement(MONDAY, STRANGLES, [], chains[MONDAY])
    fills = morning_fills(chain_files[MONDAY], statement)
    _, held = write_statement(TUESDAY, held, fills, chains[TUESDAY])
    own_trade = Fill(BOUGHT_BACK, 4, chains[WEDNESDAY][BOUGHT_BACK]["ask"])
    write_statement(WEDNESDAY, held, [own_trade], chains[WEDNESDAY])


if __name__ == "__main__":
    main()
