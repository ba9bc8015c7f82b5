"""The views of sql/, with the comments that a DuckDB client shows.

A file holds one SELECT. Its leading comment describes the view, and lines `-- column: text` in it
describe columns; sql/columns.toml describes those that many views share. A file whose name starts
with an underscore makes an internal view in the `base` schema.
"""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from importlib import resources

from duckdb import DuckDBPyConnection

_COLUMN_LINE = re.compile(r"([a-z_0-9]+): (.+)")
_PARAMETERS = "parameters"  # a header line that makes the file a table macro


@dataclass(frozen=True)
class View:
    name: str
    description: str
    columns: dict[str, str]
    query: str


@cache
def views() -> tuple[View, ...]:
    """In an order in which each reads only those before it."""
    folder = resources.files("riskbatch.sql")
    shared = tomllib.loads((folder / "columns.toml").read_text(encoding="utf-8"))
    found = {}
    for file in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if file.name.endswith(".sql"):
            name, text = re.sub("^_", "base.", file.name[:-4]), file.read_text(encoding="utf-8")
            header = [line[2:].strip() for line in text.splitlines() if line.startswith("--")]
            columns = {m[1]: m[2] for line in header if (m := _COLUMN_LINE.fullmatch(line))}
            prose = " ".join(line for line in header if not _COLUMN_LINE.fullmatch(line))
            query = re.sub(r"(?m)^--.*\n", "", text)
            found[name] = View(name, prose, shared | columns, query)
    sources = {
        name: sorted(found.keys() & set(re.findall(r"(?:FROM|JOIN)\s+([\w.]+)", view.query)))
        for name, view in found.items()
    }
    return tuple(found[name] for name in TopologicalSorter(sources).static_order())


def create_views(target: DuckDBPyConnection) -> None:
    for view in views():
        if parameters := view.columns.get(_PARAMETERS):
            target.execute(f"CREATE MACRO {view.name}({parameters}) AS TABLE {view.query}")
            target.execute(f"COMMENT ON MACRO TABLE {view.name} IS {_literal(view.description)}")
            continue
        target.execute(f"CREATE VIEW {view.name} AS {view.query}")
        comments = [f"COMMENT ON VIEW {view.name} IS {_literal(view.description)}"]
        comments += [
            f'COMMENT ON COLUMN {view.name}."{column}" IS {_literal(view.columns[column])}'
            for column in target.sql(f"FROM {view.name}").columns
            if column in view.columns
        ]
        target.execute(";".join(comments))


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
