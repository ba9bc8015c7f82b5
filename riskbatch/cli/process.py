"""Settings of the whole process, which a command may make and a library may not."""

import gc
import os

from riskbatch import caches


def prepare() -> None:
    # One BLAS thread from the start spares every process a pool that it would never use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if os.environ.get("RISKBATCH_CACHE") and (kernels := caches.folder("kernels")):
        os.environ["NUMBA_CACHE_DIR"] = str(kernels)
    # The default has the collector walk the libraries' million objects again and again.
    gc.set_threshold(500_000)


def finish() -> None:
    """Leave the libraries' objects to the operating system, rather than collect them one by one."""
    gc.freeze()
