"""The worked call sequence for a firmware of one's own."""

import ctypes
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import pynmr
from tests.controller.designs import rate_loop
from tests.examples.scripts import EXAMPLES
from tests.verification.rig import THROTTLE

HOVER = THROTTLE.operating_point
EXAMPLE = EXAMPLES / "rate_loop.c"
PX4_FLAGS = (
    "-O2 -Wall -Wextra -Werror -Wdouble-promotion -Wfloat-equal -Wshadow -Wunknown-pragmas "
    "-Wmissing-prototypes -freciprocal-math -fno-signed-zeros"
)


@pytest.fixture(scope="module", params=[None, THROTTLE], ids=["fixed", "scheduled"])
def schedule(request):
    return request.param


@pytest.fixture(scope="module")
def library(tmp_path_factory, schedule):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    folder = tmp_path_factory.mktemp("rate_loop")
    pynmr.generate(replace(rate_loop(), schedule=schedule), folder, name="pitch")
    flags = [*PX4_FLAGS.split(), "-std=c99", "-DPITCH_SELF_TEST", "-I.", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, EXAMPLE, "pitch.c", "-o", "loop.so"], cwd=folder, check=True)
    loop = ctypes.CDLL(str(folder / "loop.so"))
    loop.rate_loop_init.argtypes, loop.rate_loop_init.restype = [ctypes.c_float], ctypes.c_bool
    loop.rate_loop_standby.argtypes = [ctypes.c_float] * 4
    loop.rate_loop_fly.argtypes = [*[ctypes.c_float] * 4, ctypes.c_bool]
    loop.rate_loop_fly.restype = ctypes.c_float
    return loop


@pytest.fixture
def loop(library):
    assert library.rate_loop_init(rate_loop().dt)
    return library


def test_boot_fails_at_another_period(loop):
    assert not loop.rate_loop_init(1.05 * rate_loop().dt)


def test_a_cold_start_in_flight_repeats_the_command_in_force(loop):
    assert loop.rate_loop_fly(1.0, 0.8, HOVER, 0.25, False) == pytest.approx(0.25, abs=1e-6)


def test_standing_by_picks_up_the_other_controllers_trim(loop):
    loop.rate_loop_disarmed()
    for _ in range(1000):
        loop.rate_loop_standby(1.0, 1.0, HOVER, 0.25)
    assert loop.rate_loop_fly(1.0, 1.0, HOVER, 0.25, False) == pytest.approx(0.25, abs=1e-3)


def test_a_schedule_softens_the_response_at_high_throttle(loop, schedule):
    def kick(throttle):
        loop.rate_loop_disarmed()
        for _ in range(1000):
            loop.rate_loop_standby(0.0, 0.0, throttle, 0.0)
        return loop.rate_loop_fly(0.0, 0.01, throttle, 0.0, False)

    assert kick(HOVER) / kick(0.9) == pytest.approx(2.125 if schedule else 1, rel=1e-3)


def test_the_command_does_not_ramp_while_landed(loop):
    loop.rate_loop_disarmed()
    commands = [0.0]
    for _ in range(2000):
        commands.append(loop.rate_loop_fly(0.4, 0.3, HOVER, commands[-1], True))
    assert abs(commands[-1]) < 0.2
    assert commands[-1] == pytest.approx(commands[1000], abs=1e-4)


def test_a_weak_actuator_and_a_bad_sample_are_ridden_out(loop):
    plant, state, applied, rates = rate_loop().model, np.zeros(3), 0.0, []
    faults = ctypes.c_uint.in_dll(loop, "rate_loop_faults")
    faults.value = 0
    for step in range(1500):
        rates.append((plant.c @ state).item())
        gyro = np.nan if step == 100 else rates[-1]
        command = loop.rate_loop_fly(3.0, gyro, HOVER, applied, False)
        applied = np.clip(command, -0.05, 0.05)
        state = plant.a @ state + plant.b[:, 0] * applied
    assert max(rates) < 3.1
    assert rates[-1] == pytest.approx(3.0, abs=1e-3)
    assert faults.value == 1
