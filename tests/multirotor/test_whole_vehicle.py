"""`tune` on the log of a nonlinear quadrotor, and its results flown on that quadrotor."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import pynmr
from benchmarks.multirotor import trials
from benchmarks.multirotor.crafts import CRAFTS
from benchmarks.multirotor.recording import record

CRAFT = CRAFTS["lifter"]  # its loop is the slowest, and so the quickest to fly


@pytest.fixture(scope="module")
def contenders(tmp_path_factory):
    log = record(CRAFT, tmp_path_factory.mktemp("flight") / "flight.ulg", seed=0, seconds=40)
    tuning = pynmr.tune(log)
    assert all(axis.controller and axis.stock_gains for axis in tuning.axes)
    return trials.contenders(CRAFT, tuning, seed=1)


@pytest.fixture(params=["best PID", "learned"])
def tuned(contenders, request):
    return contenders[request.param]


def test_each_step_from_the_flown_pid_leaves_a_fifth_less_tilt_in_gusts(contenders):
    flown, best, learned = (trials.gust_error(each, seconds=15) for each in contenders.values())
    assert learned < 0.8 * best < 0.8**2 * flown


def test_it_follows_the_sticks_better_than_the_flown_pid(contenders, tuned):
    flown = trials.tracking_error(contenders["flown PID"], seconds=4)
    assert np.all(trials.tracking_error(tuned, seconds=4) < flown)


def test_its_motors_are_not_twice_as_noisy(contenders, tuned):
    assert trials.motor_noise(tuned) < 2 * trials.motor_noise(contenders["flown PID"])


@pytest.mark.parametrize(("throttle", "limit"), [(None, 2.0), (0.2, 2.4), (0.85, 2.4)])
def test_it_has_the_promised_margin_at_every_throttle(tuned, throttle, limit):
    assert trials.peak_sensitivity(tuned, throttle).max() < limit


def test_it_recovers_from_saturation_and_settles_with_a_quarter_of_its_authority(tuned):
    assert trials.reversals(tuned) < 1
    assert trials.sway(tuned) < 0.1


def test_the_measured_sensitivity_is_that_of_the_linearised_loop():
    frame = replace(CRAFT.airframe, spin_up=0.09, spin_down=0.09)
    hz, dt = np.arange(0.25, 60, 0.5), 0.004
    s, z = 2j * np.pi * hz, np.exp(2j * np.pi * hz * dt)
    torque = 4 * frame.arm * frame.max_thrust * frame.hover * 0.9  # for a unit command
    lags = (s + frame.rate_damping) * (0.09 * s + 1) * np.exp(s * (frame.delay + dt / 2))
    gyro = signal.freqz(*signal.butter(2, 25, fs=250), hz, fs=250)[1]
    slope = (1 - 1 / z) / (dt + (1 - 1 / z) / (2 * np.pi * 20))
    pi = 0.12 + 0.1 * dt / (z - 1)
    loop = ((pi + 0.005 * slope) * gyro + pi * 3.5 / s) * torque / (frame.roll_inertia * lags)
    measured = trials.peak_sensitivity(trials.Contender(replace(CRAFT, airframe=frame)), None)
    assert measured[0] == pytest.approx(np.abs(1 / (1 + loop)).max(), rel=0.02)


def test_the_trials_find_a_loop_that_is_only_conditionally_stable():
    eager = trials.Contender(replace(CRAFT, parameters=CRAFT.parameters | {"MC_ROLLRATE_I": 0.5}))
    assert np.isfinite(trials.peak_sensitivity(eager, None)).all()
    assert trials.unless_crashed(trials.sway, eager) > 0.5
