import re
import runpy
import shutil

import numpy as np
import pytest

from tests.examples.scripts import EXAMPLES, python

pytest.importorskip("jsbsim", reason="the jsbsim extra is not installed")
pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(EXAMPLES / "jsbsim_f16.py"))


def test_the_generated_c_tracks_at_three_airspeeds(tmp_path):
    result = python(EXAMPLES / "jsbsim_f16.py", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    rows = np.array(re.findall(r"(\d+) kt +(\S+)% +\S+% +\((\S+)%", result.stdout), dtype=float)
    knots, errors, errors_of_the_logs_pi = rows.T
    assert knots.tolist() == [280, 350, 420]
    assert (errors < errors_of_the_logs_pi).all()
    assert [path.name for path in tmp_path.iterdir()] == ["pynmr-jsbsim"]
    assert (tmp_path / "pynmr-jsbsim" / "doublets.png").read_bytes().startswith(b"\x89PNG")


def test_the_score_of_a_known_response(example):
    setpoint = np.repeat([0.0, 3.0, -3.0], 200)
    rate = setpoint + 0.15
    rate[420] = -4.2
    flight = example["Flight"](setpoint, None, None, rate)
    assert example["score"](flight) == pytest.approx((0.05, 0.2))


@pytest.mark.parametrize("gain", [0.8, 1.3, np.nan])
def test_poor_tracking_is_judged_so(example, gain):
    setpoint = np.repeat([0.0, 3.0, -3.0], 200)
    assert example["tracks_well"](example["Flight"](setpoint, None, None, setpoint))
    assert not example["tracks_well"](example["Flight"](setpoint, None, None, gain * setpoint))
