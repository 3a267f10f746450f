import re
import shutil

import pytest

from tests.examples.scripts import EXAMPLES, python


def test_learning_from_arrays_holds_the_speed_against_a_load(tmp_path):
    result = python(EXAMPLES / "learn_from_arrays.py", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    speed = float(re.search(r"speed after 1 s: (\S+)", result.stdout)[1])
    assert speed == pytest.approx(100, abs=0.5)


def test_the_copied_equivalence_test_passes_on_three_axes_and_catches_stale_c(tmp_path):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    result = python(EXAMPLES / "three_axes.py", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")

    # As if yaw had been learned again and its C not generated again.
    shutil.copy(tmp_path / "generated" / "roll.json", tmp_path / "generated" / "yaw.json")
    shutil.copy(EXAMPLES / "test_equivalence.py", tmp_path)
    report = python("-m", "pytest", "-v", "-p", "no:hypothesispytest", cwd=tmp_path).stdout
    outcomes = dict(re.findall(r"\[(\w+)\] (PASSED|FAILED)", report))
    assert outcomes == {"roll": "PASSED", "pitch": "PASSED", "yaw": "FAILED"}, report
