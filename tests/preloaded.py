"""What the processes of `forks` inherit."""

import gc
from importlib import import_module

from riskbatch.pricing import black

for name in (
    "torch._dynamo",
    "riskbatch.cli.main",
    "riskbatch.loading.load",
    "riskbatch.operations.commands",
    "riskbatch.reports.publish",
    "tests.crashes",
):
    import_module(name)
black.implied_vol(0.05, 0.0, 1.0)  # Numba starts with the first kernel that is called
gc.freeze()
