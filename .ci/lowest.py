"""Print every dependency pinned to the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for dependency in project["dependencies"]:
    if not (found := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", dependency)):
        raise SystemExit(f"{dependency} needs a lower bound, as in name>=1.2")
    print(f"{found[1]}=={found[2]}")
