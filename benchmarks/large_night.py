"""One night on a full chain, and with ten times the quotes or the positions."""

import datetime as dt
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.processes import dates_of, frozen_workspace, history, load, real_file, riskbatch
from benchmarks.timing import Row, show
from riskbatch.pricing import black

NIGHTS = 6  # the last closes hedges of both horizons


def simulated_chain(name: str, date: dt.date, spot: float, n_quotes: int) -> pa.Table:
    days, m, is_call = (
        a.ravel()
        for a in np.meshgrid(
            (np.arange(3, 38) ** 1.8).astype(int), np.linspace(-0.4, 0.2, n_quotes // 70), (1, 0)
        )
    )
    strike, expiry = np.round(1400 * np.exp(m), 2), np.datetime64("2030-01-11") + 7 * (days // 7)
    tau, m = (expiry - np.datetime64(date)).astype(int) / 365, np.log(strike / spot)
    price = spot * (black.call_price(m, tau, 0.2 - 0.15 * m) + np.expm1(m) * (1 - is_call))
    columns = {"expiry": expiry, "strike": strike, "type": np.where(is_call, "C", "P")}
    same = {"date": [date] * len(m), "underlying": [name] * len(m)}
    return pa.table(same | columns | {"price": np.round(price, 2)})


def book_of(chain: pa.Table, n_positions: int) -> pa.Table:
    random = np.random.default_rng(0)
    lines = chain.take(random.integers(chain.num_rows, size=n_positions)).drop_columns("price")
    quantities = pa.array(random.integers(1, 50, n_positions) * random.choice((-1, 1), n_positions))
    return lines.append_column("quantity", quantities).append_column("book", [["b"] * n_positions])


def last_night(prepared: Path, home: Path, dates: list[dt.date]) -> float:
    """The best of three runs of the last day, each from the same stored state."""
    riskbatch("-C", prepared, "run", "--from", dates[0], "--to", dates[-2])
    times = []
    for _ in range(3):
        shutil.rmtree(home, ignore_errors=True)
        times.append(riskbatch("-C", shutil.copytree(prepared, home), "run").seconds)
    shutil.rmtree(prepared)
    return min(times)


def measure() -> list[Row]:
    quotes = history("spx_2003_2012.parquet", 760)
    recent, name = dates_of(quotes)[-756:], quotes["underlying"][0].as_py()
    dates = np.busday_offset("2030-01-02", np.arange(NIGHTS)).tolist()
    with tempfile.TemporaryDirectory() as scratch:
        trained, work, home = (Path(scratch) / part for part in ("trained", "work", "home"))
        training = frozen_workspace(
            trained, quotes.filter(pc.field("date").isin(recent)), recent[-1]
        )

        def night(n_quotes: int, n_positions: int) -> float:
            shutil.copytree(trained, work)
            chains = [
                simulated_chain(name, d, 1400 + 9 * (i % 3), n_quotes) for i, d in enumerate(dates)
            ]
            load(work, pa.concat_tables(chains))
            load(work, book_of(chains[0], n_positions))
            return last_night(work, home, dates)

        usual = night(14_000, 10_000)
        against = "14,000 quotes and 10,000 positions"
        rows = [
            Row(
                "one night, 140,000 simulated quotes",
                against,
                night(140_000, 10_000),
                usual,
                "s",
                0.1,
            ),
            Row("one night, 100,000 positions", against, night(14_000, 100_000), usual, "s", 0.1),
            Row(f"training on 756 days of {name}", "an aim", training.seconds, 60, "s", 1),
            Row(
                "riskbatch --help",
                "an aim",
                min(riskbatch("--help").seconds for _ in range(5)),
                0.5,
                "s",
                1,
            ),
        ]
        if (chains := real_file("spx_full_chain_2019")) and name == "SPX":
            riskbatch("-C", shutil.copytree(trained, work), "load", chains)
            days = [dt.date(2019, 6, day) for day in (3, 11, 12)]
            seconds = last_night(work, home, days)
            rows.append(
                Row("one night on a full SPX chain, whole process", "an aim", seconds, 5, "s", 1)
            )
    return rows


if __name__ == "__main__":
    show(measure())
