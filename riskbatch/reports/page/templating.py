"""The Jinja environment of both pages, and how they write numbers."""

import math
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any
from zlib import crc32

from jinja2 import (
    BytecodeCache,
    Environment,
    FileSystemBytecodeCache,
    FunctionLoader,
    StrictUndefined,
)

from riskbatch import caches
from riskbatch.reports.orders import NOT_COMPUTED
from riskbatch.reports.page import desk_charts, strategies
from riskbatch.reports.risk import line_name


def environment() -> Environment:
    folder = resources.files("riskbatch.reports.page")
    made = Environment(
        loader=FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        bytecode_cache=_compiled_templates(),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.globals["not_computed"] = NOT_COMPUTED
    made.filters |= {
        "line_name": line_name,
        "number": _number,
        "exact": _exact,
        "colour": strategies.colour,
        "measure_name": desk_charts.measure_name,
        "share_used": desk_charts.share_used,
    }
    return made


def _compiled_templates() -> BytecodeCache | None:
    """Jinja checks each against its source. The folder follows this file, which has the options."""
    kept = caches.folder(f"templates-{crc32(Path(__file__).read_bytes()):x}")
    return _SparingCache(str(kept)) if kept else None


class _SparingCache(FileSystemBytecodeCache):
    def dump_bytecode(self, bucket: Any) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _number(value: float | None, places: int = 0, sign: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:{sign if round(value, places) else ''}z,.{places}f}".replace("-", "−")


def _exact(value: float | None, places: int = 0, sign: str = "") -> str:
    """With up to four decimals where `places` would round it, as on a fine tick."""
    while value and places < 4 and abs(round(value, places) - value) > 1e-9:
        places += 1
    return _number(value, places, sign)
