"""The command `tutorial`."""

from pathlib import Path
from typing import Annotated

import typer

from riskbatch.errors import RiskbatchError


def tutorial(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
) -> None:
    """Write the tutorial's made-up chains and statements. No file is overwritten."""
    from importlib import resources

    shipped = {
        folder / file.name: file.read_bytes()
        for file in resources.files("riskbatch.tutorial").iterdir()
        if file.name.endswith((".csv", ".toml", ".txt"))
    }
    for path in sorted(shipped):
        if path.exists() and path.read_bytes() != shipped[path]:
            raise RiskbatchError(f"{path} exists and is not the tutorial's; name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in shipped.items():
        if not path.exists():
            path.write_bytes(content)
    typer.echo(f"The tutorial's files are in {folder}. They are made up; no price is real.")
    for path in sorted(shipped):
        typer.echo(f"  {path.name}")
