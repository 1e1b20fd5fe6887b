"""Print the lowest version that pyproject.toml allows of each dependency, as pip's constraints."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    without_upper_bound = re.sub(r",\s*<.*", "", requirement)
    print(re.sub(r"(\[.*\])?>=", "==", without_upper_bound))
