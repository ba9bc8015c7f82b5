"""Print the lowest version that pyproject.toml allows of each dependency, as pip's constraints."""

import re
import tomllib
from pathlib import Path


def main() -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for requirement in (*project["dependencies"], *extras["postgres"], *extras["dask"]):
        found = re.match(r"([\w-]+).*?>=([\d.]+)", requirement)
        if found is None:
            raise SystemExit(f"{requirement} has no lower bound.")
        print(f"{found[1]}=={found[2]}")


if __name__ == "__main__":
    main()
