"""Imports follow the flow of the data."""

import ast
import subprocess
import sys
from pathlib import Path

import pynmr

PACKAGE = Path(pynmr.__file__).parent
LAYERS = """core logs signals spectral identification analysis design stock multirotor paper
assessment controller generation firmware verification rehearsal pipeline api report cli __init__
__main__""".split()  # noqa: SIM905


def imported(path):
    """The parts of pynmr that a file imports, in any form of the statement."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for package, *rest in (f"{prefix}{alias.name}".split(".") for alias in node.names):
                if package == "pynmr":
                    yield rest[0] if rest and rest[0] in LAYERS else "__init__"


def test_no_module_imports_from_a_later_layer():
    backwards = []
    for path in PACKAGE.rglob("*.py"):
        own = LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        backwards += [(path.name, part) for part in imported(path) if LAYERS.index(part) > own]
    assert not backwards


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in pynmr.__all__:
        assert getattr(pynmr, name).__doc__
        assert f"`{name}" in manual


def test_the_public_subpackages_need_no_import_of_their_own():
    code = "import pynmr; pynmr.report.write_report, pynmr.paper.realize"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
