"""The demo from a built wheel, and every `sh` and `python` block of the manual."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def run(words, folder, **environment):
    environment = os.environ | {"PATH": PATH} | environment
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The folder in which a wheel's `pynmr demo` ran, and what it printed."""
    source, site, folder = (tmp_path_factory.mktemp(name) for name in ("source", "site", "demo"))
    for name in ("pynmr", "codegen", "csrc"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], source)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(site)
    # Without the site module, the checkout's editable install cannot stand in for a missing file.
    libraries = [path for path in sys.path if path.endswith("-packages")]
    search = os.pathsep.join([str(site), *libraries])
    return (
        folder,
        site,
        run([sys.executable, "-SB", "-m", "pynmr", "demo"], folder, PYTHONPATH=search),
    )


def test_the_demo_runs_from_a_wheel_and_is_near_the_optimum(demo):
    folder, _, printed = demo
    assert "Identical bits" in printed
    assert 1 <= float(re.search(r"cost is ([\d.]+) times", printed)[1]) < 1.01
    assert (folder / "pynmr-demo" / "report.html").stat().st_size > 10_000


def test_the_wheel_holds_every_file_under_one_name(demo):
    site = demo[1]
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == {"pynmr"}
    sources = {
        Path(home) / path.relative_to(ROOT / name)
        for name, home in (("pynmr", ""), ("codegen", "codegen"), ("csrc", "csrc"))
        for path in (ROOT / name).rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }
    shipped = {path for path in (site / "pynmr").rglob("*") if path.is_file()}
    assert {path.relative_to(site / "pynmr") for path in shipped} == sources


def test_the_demo_leaves_someone_elses_log_alone(tmp_path):
    (tmp_path / "f16.csv").write_text("mine")
    words = [sys.executable, "-m", "pynmr", "demo", "-o", tmp_path]
    assert subprocess.run(words, capture_output=True).returncode == 2
    assert (tmp_path / "f16.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_manuals_commands_and_code_run(page, demo, tmp_path):
    shutil.copytree(demo[0], tmp_path, dirs_exist_ok=True)
    script = ["import subprocess"]
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        shell = f"subprocess.run(['sh', '-ec', {text!r}], check=True)"
        script.append(text if language == "python" else shell)
    run([sys.executable, "-c", "\n".join(script)], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
