"""Tests that engineers run on a bench, judged on the true plant."""

import numpy as np
import pytest
from scipy import signal

import pynmr
from benchmarks import random_logs
from pynmr.core.lti import StateSpace
from tests.simulation import binary_signal, is_stable, peak_sensitivity, simulate


@pytest.mark.parametrize(
    "kind", [random_logs.one_step, random_logs.staircase, random_logs.ramps_and_steps]
)
def test_a_step_test_gives_a_brisk_loop_with_its_margin(kind):
    made = random_logs.case(3, kind)
    learned = made.learn()
    feedback = learned.law.feedback(learned.dt)
    assert learned.law.integrated == (0,)
    assert is_stable(made.plant, feedback)
    assert 1.2 < peak_sensitivity(made.plant, feedback) < 2.2


def test_an_acceleration_that_follows_its_own_rows_command_reaches_the_loop_a_period_later():
    dt, rng = 0.01, np.random.default_rng(0)
    logged = StateSpace(*signal.cont2discrete(signal.tf2ss([1, 0, 0], [1, 1, 900]), dt))
    u = binary_signal(rng, 2000)
    y = simulate(logged, u) + 0.01 * rng.standard_normal(u.shape)
    learned = pynmr.learn(u, y, dt)
    hz = np.geomspace(2, 30, 12)
    in_loop = logged.response(hz) + logged.d * (np.exp(-2j * np.pi * hz * dt) - 1)[:, None, None]
    np.testing.assert_allclose(learned.model.response(hz), in_loop, rtol=0.03)
