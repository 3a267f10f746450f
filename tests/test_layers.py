"""Imports follow the flow of the data."""

import ast
from pathlib import Path

import pynmr

PACKAGE = Path(pynmr.__file__).parent
SHARED = ["errors", "extras", "files", "linear", "dataset"]
STAGES = ["logs", "learning", "assessment", "paper", "controller", "generation", "verification"]
LAYERS = [*SHARED, *STAGES, "pipeline", "api", "report", "cli", "__init__", "__main__"]


def test_no_module_imports_from_a_later_layer():
    backwards = []
    for path in PACKAGE.rglob("*.py"):
        own = LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            internal = isinstance(node, ast.ImportFrom) and node.module.startswith("pynmr.")
            if internal and LAYERS.index(node.module.split(".")[1]) > own:
                backwards.append(f"{path.name} imports {node.module}")
    assert not backwards


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in pynmr.__all__:
        assert getattr(pynmr, name).__doc__
        assert f"`{name}" in manual
