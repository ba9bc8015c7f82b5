"""Where calendars and compiled templates are kept between processes."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def folder(name: str) -> Path | None:
    """In the first place that can be written: the one asked for, the package, the user's own."""
    import tempfile

    asked = os.environ.get("RISKBATCH_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    own = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in (asked, Path(__file__).parent / "__pycache__", Path(own, "riskbatch")):
        if base and Path(base).is_absolute():
            with suppress(OSError):
                Path(base, name).mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryFile(dir=Path(base, name), buffering=0) as probe:
                    probe.write(b"room")
                return Path(base, name)
    return None
