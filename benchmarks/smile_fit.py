"""How closely each expiry's own smile and the whole surface fit full SPX chains, in sample.

python -m benchmarks.smile_fit
"""

import tempfile
from pathlib import Path

from benchmarks.processes import real_file
from benchmarks.results import table
from riskbatch import Workspace

_DAYS = ("20190603", "20190604", "20190605")
_JOB = 'hedging = {categories = ["naive"], sweep = false}\nrisk = {methods = []}\n'
_ERRORS = """
    SELECT tenor, count(*) AS n, median(smile_error_vol_points) AS smile,
           median(surface_error_vol_points) AS surface
    FROM fit_error_by_tenor GROUP BY tenor ORDER BY min(days_to_expiry)"""


def main() -> None:
    if not (folder := real_file("spx_full_chain_2019")):
        raise SystemExit("Set RISKBATCH_TEST_DATA to a folder with history/spx_full_chain_2019.")
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace.init(scratch)
        (Path(scratch) / "jobs" / "spx.toml").write_text(_JOB)
        workspace.load(*(folder / f"SPX_{day}.csv.gz" for day in _DAYS))
        workspace.run()
        errors = workspace.sql(_ERRORS).to_pylist()
    table(
        "Median distance of the quotes from the fit, in vol points",
        ["time to expiry", "smiles", "own smile", "surface"],
        ([e["tenor"], e["n"], f"{e['smile']:.2f}", f"{e['surface']:.2f}"] for e in errors),
    )


if __name__ == "__main__":
    main()
