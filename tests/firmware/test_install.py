"""`pynmr install`: repeatable, undoable, and all or nothing."""

import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from pynmr.cli.install import command
from pynmr.firmware import marks
from pynmr.firmware.adapters import generate_firmware
from pynmr.firmware.target import Edit
from tests.firmware.rig import AXES, FACTS, checkout, designed

FRONTEND = "libraries/AC_CustomControl/AC_CustomControl.cpp"
MIXER = "libraries/AP_Motors/AP_MotorsMatrix.cpp"
ROLL = "libraries/AC_CustomControl/pynmr_roll.c"


@pytest.fixture(scope="module")
def adapters(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adapters")
    for firmware in FACTS:
        for count in 1, 3:
            controllers = [designed(firmware, axis) for axis in AXES[:count]]
            generate_firmware(controllers, folder / f"{firmware}{count}", firmware)
    return folder


@pytest.fixture
def tree(tmp_path):
    return checkout("ardupilot", tmp_path / "tree")


def run(*words):
    return CliRunner().invoke(command, list(map(str, words)))


def contents(folder):
    return {p: p.is_file() and (p.read_bytes(), p.stat().st_mode) for p in folder.rglob("*")}


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def assert_refused(tree, *words, saying):
    before, result = contents(tree), run(*words)
    assert saying in str(result.exception)
    assert contents(tree) == before


@pytest.mark.parametrize("firmware", FACTS)
def test_it_can_be_repeated_replaced_and_undone(adapters, tmp_path, firmware):
    tree = checkout(firmware, tmp_path / "tree")
    for path in tree.rglob("*.c*"):
        path.chmod(0o755)
    original = contents(tree)
    assert run(adapters / f"{firmware}1", tree).exit_code == 0
    one_axis = contents(tree)
    assert "already installed" in run(adapters / f"{firmware}1", tree).output
    run(adapters / f"{firmware}3", tree)
    assert len(contents(tree)) == len(one_axis) + 4
    run(adapters / f"{firmware}1", tree)
    assert contents(tree) == one_axis != original
    assert run(adapters / f"{firmware}1", tree, "--undo").exit_code == 0
    assert contents(tree) == original
    assert "No adapter is installed" in run("--undo", tree).output


def test_an_adapter_that_was_never_run_in_its_firmware_says_so(adapters, tmp_path):
    result = run(adapters / "crazyflie1", checkout("crazyflie", tmp_path / "tree"))
    assert "has not been run" in result.stderr
    assert "has not been run" in (adapters / "crazyflie1" / "PYNMR.md").read_text()


def test_undoing_keeps_the_users_own_changes(adapters, tree):
    expected = (tree / MIXER).read_text().replace("1.25f", "1.5f")
    run(adapters / "ardupilot3", tree)
    change(tree / MIXER, "1.25f", "1.5f")
    run("--undo", tree)
    assert (tree / MIXER).read_text() == expected


@pytest.mark.parametrize("new", ["", "    rpy_high *= rpy_scale;\n" * 2])
def test_a_missing_or_ambiguous_anchor_changes_nothing(adapters, tree, new):
    change(tree / MIXER, "    rpy_high *= rpy_scale;\n", new)
    assert_refused(tree, adapters / "ardupilot3", tree, saying="not as the adapter expects")


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [(FRONTEND, "log_switch();", ""), (FRONTEND, "install: end", ""), (ROLL, "1u", "2u")],
)
@pytest.mark.parametrize("undo", [[], ["--undo"]])
def test_installed_text_that_was_edited_is_not_lost(adapters, tree, file, old, new, undo):
    run(adapters / "ardupilot3", tree)
    change(tree / file, old, new)
    assert_refused(tree, adapters / "ardupilot1", tree, *undo, saying="been edited")


def test_a_file_of_the_same_name_is_not_replaced(adapters, tree):
    (tree / ROLL).write_text("mine\n")
    assert_refused(tree, adapters / "ardupilot1", tree, saying="was not put there")


def test_a_fork_that_has_taken_the_controllers_number_is_refused(adapters, tree):
    change(tree / "libraries/AC_CustomControl/AC_CustomControl.h", "TYPES 2", "TYPES 3")
    assert_refused(tree, adapters / "ardupilot1", tree, saying="not as the adapter expects")


def test_wrong_folders_are_named(adapters, tree, tmp_path):
    assert_refused(tree, adapters / "crazyflie1", tree, saying="has no src/modules")
    assert_refused(tree, tree, adapters / "ardupilot1", saying="holds no adapter")
    assert_refused(tree, "--undo", tmp_path, saying="is not a checkout")
    assert run(tree).exit_code == 2
    folder = Path(shutil.copytree(adapters / "ardupilot1", tmp_path / "adapter"))
    (folder / "pynmr_rate.c").unlink()
    assert_refused(tree, folder, tree, saying="pynmr_rate.c")
    change(folder / "pynmr-adapter.txt", '"roll"', '"../../roll"')
    assert_refused(tree, folder, tree, saying="holds no adapter")


lines = st.lists(st.text("ab \t\x0c#/*é", max_size=5), max_size=4)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(lines, lines, lines, st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_stripping_gives_back_every_byte(above, below, added, newline, before):
    text, path = newline.join([*above, "ANCHOR", "", *below]), Path("x.c")
    edit = Edit("x.c", "^ANCHOR$", "\n".join(["NEW", *added]), before)
    edited = marks.insert(path, text, [edit])
    assert (edited.index("NEW") < edited.index("ANCHOR")) == before
    assert edited.count("\n") == edited.count(newline)
    assert marks.strip(path, edited) == text
