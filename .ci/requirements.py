"""Print requirements from pyproject.toml: `extras`, or `lowest` or `lowest-matlab` as pins."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
groups = project["optional-dependencies"]
wanted = {each for name in groups.keys() - {"test"} for each in groups[name]}
extras = sorted(each for each in wanted if not each.startswith(project["name"]))
# mat-io itself needs a newer NumPy, SciPy and h5py than pynmr does, so it is tried apart.
together = [each for each in project["dependencies"] + extras if each not in groups["matlab"]]
lists = {
    "extras": extras,
    "lowest": [each.replace(">=", "==") for each in together],
    "lowest-matlab": [each.replace(">=", "==") for each in groups["matlab"]],
}
print(*lists[sys.argv[1]], sep="\n")
