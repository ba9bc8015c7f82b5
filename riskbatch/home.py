"""Where the workspace is."""

import os
from pathlib import Path


def find_home(home: str | os.PathLike[str] | None) -> Path:
    return Path(home or os.environ.get("RISKBATCH_HOME") or ".").expanduser().resolve()
