"""Imports follow the flow of the data."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pynmr

PACKAGE = Path(pynmr.__file__).parent
LAYERS = """core logs signals spectral identification analysis design stock multirotor paper
assessment controller generation firmware verification rehearsal pipeline report api cli __init__
__main__""".split()  # noqa: SIM905
MOST_MODULES = 20  # in a folder
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported(module):
    """The modules of pynmr that one imports, in any form of the statement and at any depth."""
    path = MODULES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            if home in MODULES:
                names = (f"{home}.{alias.name}" for alias in node.names)
                yield from (name if name in MODULES else home for name in names)


def layer(module):
    return LAYERS.index(f"{module}.__init__".split(".")[1])


def test_no_module_imports_from_a_later_layer():
    pairs = [(module, other) for module in MODULES for other in imported(module)]
    assert len(pairs) > len(MODULES)
    assert not [(module, other) for module, other in pairs if layer(other) > layer(module)]


def test_no_modules_import_each_other_in_a_circle():
    # A circle raises CycleError, which names it.
    order = TopologicalSorter({module: set(imported(module)) for module in MODULES}).static_order()
    assert set(order) == set(MODULES)


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in MODULES.values() if path.stem != "__init__")
    assert not {folder: count for folder, count in counts.items() if count > MOST_MODULES}


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name in pynmr.__all__:
        assert getattr(pynmr, name).__doc__
        assert f"`{name}" in manual


def test_the_public_subpackages_need_no_import_of_their_own():
    code = "import pynmr; pynmr.report.write_report, pynmr.paper.realize"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
