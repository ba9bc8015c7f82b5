import datetime as dt

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from riskbatch.reports import mirror

COLUMNS = [
    ("DOUBLE", np.array([1.5, np.nan, -2.0])),
    ("INTEGER", np.arange(6, dtype=np.int32)[::2]),
    ("BOOLEAN", np.array([True, False, True])),
    ("DATE", np.array(["2024-02-29", "NaT", "1969-12-31"], "M8[D]")),
    ("TIMESTAMP", np.array(["2024-02-29T01:02:03.000004", "NaT", "1970-01-01"], "M8[us]")),
    ("VARCHAR", np.array(["", "ξ", "007"])),
    ("VARCHAR", np.array([None, None], object)),
    # A single value among many gaps, which a sample of the rows would miss.
    *(
        (kind, np.array([None] * 5003 + [value] + [None] * 5000, object))
        for kind, value in (
            ("VARCHAR", "é"),
            ("INTEGER", 7),
            ("BOOLEAN", False),
            ("DOUBLE", 0.1),
            ("DATE", dt.date(2024, 1, 2)),
        )
    ),
    ("DOUBLE", np.array([1] * 5003 + [0.5] + [1] * 5000, object)),
]


@pytest.mark.parametrize(("kind", "values"), COLUMNS)
def test_columns_arrive_as_pyarrow_reads_them(kind, values):
    with duckdb.connect() as target:
        target.execute(f"CREATE SCHEMA base; CREATE TABLE base.t (one INTEGER, it {kind})")
        mirror.append(target, "t", {"one": 1, "it": values})
        arrived = [value for (value,) in target.execute("SELECT it FROM base.t").fetchall()]
    assert arrived == pa.array(values, from_pandas=True).to_pylist()
