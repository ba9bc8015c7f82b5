"""Files as vendors and exchanges made them."""

import datetime as dt

import pyarrow.parquet as pq
import pytest

from tests.ingest.reading import read_path


@pytest.mark.parametrize(
    ("name", "given", "underlying", "first_date", "n_rows"),
    [
        ("files/cboe_datashop_2004-01-02.csv", None, "SPX", "2004-01-02", 534),
        ("files/cboe_quote_table_2019.dat", None, "SPX", "2019-05-10", 13_944),
        ("files/cboe_quote_table_2022.csv", None, "SPX", "2022-12-12", 19_156),
        ("files/historicaloptiondata_2018.csv", None, "SPX", "2018-01-02", 2_499),
        ("files/jpx_settlement_prices_20250505.csv.gz", None, "NK225", "2025-05-05", 5_902),
        ("files/optionmetrics_2020-12-01.csv", "SPX", "SPX", "2020-12-01", 2_072),
        ("files/optionmetrics_zero_curve_2020-12-01.csv", "SPX", "SPX", "2020-12-01", 45),
        ("files/optionsdx_2022-07.csv", "SPX", "SPX", "2022-07-01", 7_678),
        ("files/taifex_2016-01.csv", None, "TXO", "2016-01-04", 7_606),
        ("files/yfinance_2026-01-30.csv", None, "SPX", "2026-01-30", 17_107),
        ("history/spx_full_chain_2019/SPX_20190515.csv.gz", None, "SPX", "2019-05-15", 13_854),
    ],
)
def test_every_row_of_the_underlying_is_read(
    real_data, name, given, underlying, first_date, n_rows
):
    reading = read_path(real_data / name, underlying=given)
    assert len(reading.rows) == n_rows
    assert reading.pick("underlying", "date")[0] == (underlying, dt.date.fromisoformat(first_date))
    assert set(reading.tally.counts) <= {"other_product"}


@pytest.mark.parametrize(
    ("name", "history"),
    [
        ("jpx_settlement_prices_20250502.csv.gz", "nk225_2025_2026.parquet"),
        ("taifex_2016-01.csv", "txo_2015_2020.parquet"),
    ],
)
def test_expiries_worked_out_from_codes_agree_with_the_histories(real_data, name, history):
    terms = ["date", "expiry", "strike", "price"]
    quotes = set(read_path(real_data / "files" / name).pick(*terms))
    dates = sorted({quote[0] for quote in quotes})
    known = pq.read_table(
        real_data / "history" / history, columns=terms, filters=[("date", "in", dates)]
    )
    assert set() < set(zip(*known.to_pydict().values(), strict=True)) <= quotes
