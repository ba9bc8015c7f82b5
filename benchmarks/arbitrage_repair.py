"""Repair of a noisy 1,500-quote chain, against the `arbitragerepair` package.

That package needs pandas<3, so it is installed in a throwaway virtual environment; it also takes
several gigabytes of memory. Each side runs in a process of its own, whose peak memory (imports
included, read from Linux's /proc) is reported. The clock covers the constraints and the solve.
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, show
from riskbatch.arrays import Floats
from riskbatch.pricing import black

N_EXPIRIES, N_STRIKES = 15, 100
MEMORY_LIMIT_MB = 200.0

_OURS = """
import scipy.optimize
from riskbatch.market.arbitrage import constraints
from riskbatch.market.repair import repair

def change(tau, k, c):
    return repair(constraints(tau, k), c) - c
"""
_THEIRS = """
from arbitragerepair import constraints, repair

def change(tau, k, c):
    matrix, bound, _, _ = constraints.detect(tau, k, c)
    return repair.l1(matrix, bound, c)
"""
# Not ru_maxrss, which starts from the size of the parent process.
_HARNESS = """
import re, sys, time
import numpy as np

chain = np.load(sys.argv[1])
start = time.perf_counter()
total = np.abs(change(*chain)).sum()
seconds = time.perf_counter() - start
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(seconds, int(peak_kb) * 1024 / 1e6, total)
"""


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        chain = Path(folder, "chain.npy")
        np.save(chain, _noisy_chain())
        python = _install_theirs(Path(folder, "venv"))
        rounds = [
            (_run(sys.executable, _OURS, chain), _run(python, _THEIRS, chain)) for _ in range(2)
        ]
    (seconds, mb, total), (their_seconds, their_mb, their_total) = np.min(rounds, axis=0).tolist()
    if total > their_total * (1.0 + 1e-4):
        raise AssertionError(f"our repair moves prices by {total}, theirs by {their_total}")
    work = f"repair of a noisy {N_EXPIRIES * N_STRIKES:,}-quote chain"
    note = f"total change {total:.8f}, theirs {their_total:.8f}"
    memory_note = f"arbitragerepair peaks at {their_mb:,.0f} MB"
    return [
        Row(work, "arbitragerepair 1.1.0", seconds, their_seconds, "s", 15.0, note),
        Row(f"{work}, peak memory", "the limit", mb, MEMORY_LIMIT_MB, "MB", 1.0, memory_note),
    ]


def _noisy_chain() -> Floats:
    """Rows τ, k and c, sorted, from a skewed surface whose vols carry 1% of noise."""
    tau = np.repeat(np.geomspace(0.05, 2.0, N_EXPIRIES), N_STRIKES)
    x = np.tile(np.linspace(-2.5, 1.8, N_STRIKES), N_EXPIRIES)
    m = 0.2 * np.sqrt(tau) * x
    noise = 0.01 * np.random.default_rng(0).standard_normal(len(m))
    return np.array([tau, np.exp(m), black.call_price(m, tau, 0.2 * np.exp(-0.12 * x + noise))])


def _install_theirs(folder: Path) -> str:
    venv.create(folder, with_pip=True)
    python = str(folder / "bin" / "python")
    install = [python, "-m", "pip", "install", "-qq", "arbitragerepair==1.1.0", "pandas<3"]
    subprocess.run(install, check=True)
    return python


def _run(python: str, program: str, chain: Path) -> list[float]:
    """Seconds, peak megabytes and Σ|ε|."""
    command = [python, "-W", "ignore", "-c", program + _HARNESS, str(chain)]
    output = subprocess.check_output(command, text=True)
    return [float(word) for word in output.splitlines()[-1].split()]


if __name__ == "__main__":
    show(measure())
