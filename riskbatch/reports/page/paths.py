"""Where the study's page lies, and how the two pages link to each other."""

import os
from pathlib import Path
from urllib.parse import quote


def study_path(desk_page: Path) -> Path:
    return desk_page.with_name(f"{desk_page.stem}-study{desk_page.suffix}")


def link_to(page: Path) -> str:
    """From a page in the same folder."""
    return quote(os.fsencode(page.name))
