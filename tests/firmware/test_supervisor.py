"""The supervisor alone, on scripted signals in deg/s, built as Betaflight would build it."""

import ctypes
import shutil
import subprocess
from importlib import resources

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from tests.firmware.rig import STAND_INS, WARNINGS

LANDED, UNSURE, AIRBORNE = range(3)
BAD_SIGNAL, WRONG_PERIOD, OSCILLATION = 1, 2, 3
ROW = np.dtype(
    [(name, "f4", 3) for name in ("setpoint", "rate", "learned", "stock", "clipping")]
    + [(name, "f4") for name in ("throttle", "period", "ground", "wanted", "sweeping")]
    + [(name, "f4", 3) for name in ("command", "trim", "applied")]
    + [(name, "f4") for name in ("flying", "released", "fault")]
)
rates = pytest.mark.parametrize("hz", [250, 8000])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    folder, library = resources.files("pynmr.csrc"), tmp_path_factory.mktemp("c") / "scripted.so"
    flags = [*WARNINGS, "-std=c99", "-pedantic", "-Wconversion", "-Wfloat-equal", "-O2", "-fPIC"]
    sources = [folder / "pynmr_supervisor.c", STAND_INS / "scripted.c"]
    # Linking with -ffast-math would make this whole process flush subnormal numbers.
    compile_only = ["cc", *flags, "-ffast-math", f"-I{folder}", "-c", *sources]
    subprocess.run(compile_only, cwd=library.parent, check=True)
    subprocess.run(["cc", "-shared", "-o", library, *library.parent.glob("*.o")], check=True)
    function = ctypes.CDLL(str(library)).run

    def run(time, rows):
        function(ctypes.c_void_p(rows.ctypes.data), len(rows), ctypes.c_float(time[1]))
        return rows

    return run


def hover(seconds, hz=400):
    """A craft that climbs for a moment, and then hangs quite still with pynmr wanted."""
    time = np.arange(round(seconds * hz)) / hz
    rows = np.zeros(len(time), ROW).view(np.recarray)
    rows.throttle, rows.period, rows.wanted = 0.4, 1 / hz, 7
    rows.ground = np.where(time < 0.1, AIRBORNE, UNSURE)
    return time, rows


def first(time, condition):
    assert condition.any()
    return time[condition.argmax()]


def wave(time, hz, phase=0.0):
    return np.sin(2 * np.pi * hz * time + phase)


@rates
def test_vibration_bias_and_a_bump_are_no_lift_off(run, hz):
    time, rows = hover(5, hz)
    rows.ground, rows.throttle, rows.stock = UNSURE, time / 10, 0.03
    rows.rate[:, 0] = 0.5 + 20 * wave(time, 90) + 10 * ((time > 2) & (time < 2.2))
    rows.rate[time > 4, 1] = 5
    run(time, rows)
    assert first(time, rows.flying > 0) == pytest.approx(4.55, abs=0.05)
    assert_array_equal(rows.command[time < 4.5], rows.stock[time < 4.5])


@rates
@pytest.mark.parametrize(("throttle", "most"), [(0.3, 0.07), (0.4, 0.16)])
def test_a_command_that_nothing_answers_is_taken_back(run, hz, throttle, most):
    time, rows = hover(8, hz)
    rows.learned[:, 1] = 0.04 + 0.15 * np.maximum(time - 5, 0)
    rows.throttle[time > 5] = throttle
    run(time, rows)
    handed = (rows.released > 0).argmax()
    assert time[handed] > 5
    assert rows.command[handed - 1, 1] - 0.04 < most
    assert rows.trim[handed, 1] == pytest.approx(0.04, abs=0.015)


def test_a_calm_flight_is_not_taken_for_the_ground(run):
    """A stick step, a load that drifts, a punch-out and a throttle chop."""
    time, rows = hover(30)
    rows.learned[:, 0] = 0.01 * np.clip(time - 4, 0, 15) + 0.3 * ((time > 2) & (time < 2.1))
    rows.rate[(time > 2.06) & (time < 2.5), 0] = 100
    rows.throttle[(time > 10) & (time < 12)] = 1
    rows.throttle[time > 26] = 0.1
    assert run(time, rows).flying.min() == 7


def test_a_false_landing_ends_when_the_throttle_returns(run):
    time, rows = hover(8)
    rows.throttle[(time > 4) & (time < 6)] = 0.2
    rows.throttle[time >= 6] = 0.42
    rows.learned[time > 4.5, 0] = rows.stock[time > 4.5, 0] = 0.05
    run(time, rows)
    assert rows.flying[time < 6][-1] == 0
    assert rows.flying[time > 6.6].min() == 7


def test_the_trim_is_the_applied_command_outside_manoeuvres(run):
    time, rows = hover(6)
    rows.ground, rows.learned, rows.clipping = AIRBORNE, [0.1, -0.2, 0.5], [0, 0, -0.3]
    flip = (time > 5) & (time < 5.5)
    rows.setpoint[flip, 0], rows.learned[flip, 0] = 400, 0.8
    rows.wanted[time > 5.5] = 0
    run(time, rows)
    assert_allclose(rows.trim[rows.released == 7], [[0.1, -0.2, 0.2]], atol=0.005)
    assert_allclose(rows.applied[1:], rows.command[:-1] + rows.clipping[1:], atol=1e-6)


@rates
@pytest.mark.parametrize(
    ("frequency", "rate", "command", "attitude_gain"),
    [(1.2, 100, 0.05, 4.5), (2, 100, 0.02, 15), (8, 60, 0.1, 4.5), (30, 8, 0.4, 15)],
)
def test_a_sustained_oscillation_hands_back_for_good(
    run, hz, frequency, rate, command, attitude_gain
):
    time, rows = hover(8, hz)
    on = (time > 1) & (time < 5)
    rows.ground = AIRBORNE
    rows.rate[:, 1] = on * rate * wave(time, frequency)
    rows.setpoint[:, 1] = -attitude_gain * np.cumsum(rows.rate[:, 1]) / hz
    rows.learned[:, 1] = on * command * wave(time, frequency, 2)
    rows.wanted[(time > 7) & (time < 7.5)] = 0
    run(time, rows)
    tripped = first(time, rows.fault == OSCILLATION)
    assert 2 < tripped < 2.3 + 3 / frequency
    assert rows.flying[(time >= tripped) & (time < 7.5)].max() == 0
    assert rows.flying[-1] == 7


@pytest.mark.parametrize("case", ["reversals", "chirp", "knock", "sweep at the mixer", "noise"])
def test_hard_flying_is_no_oscillation(run, case):
    time, rows = hover(12)
    rows.ground = AIRBORNE
    follower = signal.bilinear([40**2], [1, 2 * 0.6 * 40, 40**2], 400)
    match case:
        case "reversals":
            rows.setpoint[:, 0] = 600 * np.sign(wave(time, 3))
        case "chirp":
            rows.setpoint[:, 0] = 230 * signal.chirp(time, 0.5, 12, 60, "logarithmic")
    rows.rate[:, 0] = signal.lfilter(*follower, rows.setpoint[:, 0])
    rows.learned[:, 0] = np.clip((rows.setpoint - rows.rate)[:, 0] / 200, -1, 1)
    match case:
        case "knock":
            rows.rate[:, 0] = 600 * np.exp(-2.5 * time) * wave(time, 4)
        case "sweep at the mixer":
            rows.rate[:, 0], rows.sweeping = 80 * wave(time, 4), 1
        case "noise":
            rows.rate[:, 0], rows.learned[:, 0] = 30 * wave(time, 130), 0.25 * wave(time, 130)
    assert run(time, rows).fault.max() == 0


@pytest.mark.parametrize("name", ["setpoint", "rate", "clipping", "throttle"])
@pytest.mark.parametrize(("every", "seconds", "fault"), [(1, 0.01, 0), (1, 0.03, 1), (4, 0.5, 1)])
def test_bad_signals_are_a_fault_once_they_add_up(run, name, every, seconds, fault):
    time, rows = hover(2)
    rows.learned = 0.01
    rows[name][400 : 400 + round(400 * seconds) : every] = np.nan
    run(time, rows)
    assert (rows.fault[-1], rows.flying[-1]) == (fault * BAD_SIGNAL, 7 - 7 * fault)
    assert np.isfinite(rows.trim).all()


@rates
@pytest.mark.parametrize(("ratio", "fault"), [(0.97, 0), (1.03, 0), (0.83, 1), (1.2, 1), (3.2, 1)])
def test_the_mean_period_counts_and_not_its_jitter(run, hz, ratio, fault):
    time, rows = hover(3, hz)
    rows.period *= ratio * (1 + 0.4 * (-1) ** np.arange(len(time)))
    rows.period[len(time) // 2] = 1.0
    assert run(time, rows).fault[-1] == fault * WRONG_PERIOD
    assert rows.flying[-1] == 7 - 7 * fault


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1))
def test_whatever_it_is_fed_it_flies_only_what_is_wanted_and_stays_finite(run, seed):
    random, (time, rows) = np.random.default_rng(seed), hover(3)
    for name in "setpoint", "rate", "stock", "clipping", "throttle":
        values = random.normal(size=rows[name].shape) * 10.0 ** random.integers(-3, 4)
        spoilt = random.random(values.shape) < 0.002
        rows[name] = np.where(spoilt, random.choice([np.nan, np.inf, -1e30]), values)
    rows.wanted, rows.ground = (np.repeat(random.integers(n, size=12), 100) for n in (8, 3))
    run(time, rows)
    flying = rows.flying.astype(int)
    assert not (flying & ~rows.wanted.astype(int)).any()
    assert not flying[(rows.ground == LANDED) | (rows.fault > 0)].any()
    assert_array_equal(rows.released[1:], flying[:-1] & ~flying[1:])
    standing_by = (flying[:, None] & [1, 2, 4]) == 0
    assert_array_equal(rows.command[standing_by], rows.stock[standing_by])
    assert np.isfinite(rows.trim).all()
