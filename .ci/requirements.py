"""Print requirements from pyproject.toml: `extras`, or all at their `lowest` declared versions."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
groups = project["optional-dependencies"]
wanted = {each for name in groups.keys() - {"test"} for each in groups[name]}
extras = sorted(each for each in wanted if not each.startswith(project["name"]))
# mat-io itself needs a newer NumPy, SciPy and h5py than pynmr does.
oldest = [each for each in project["dependencies"] + extras if each not in groups["matlab"]]
lowest = [each.replace(">=", "==") for each in oldest]
print(*{"extras": extras, "lowest": lowest}[sys.argv[1]], sep="\n")
