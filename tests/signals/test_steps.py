"""Telling a probe's steps from what feedback does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from pynmr.signals.steps import carries_steps, is_stepped_probe
from tests.simulation import binary_signal, rounded


def lagged(x):
    return signal.lfilter([0, 0.05], [1, -0.95], x)


def logged(u, y):
    return [u[None]], [y[None]]


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal(3000)


@pytest.mark.parametrize("seed", range(3))
def test_a_binary_probe_shows_through_the_feedback_that_is_added_to_it(seed):
    probe = binary_signal(np.random.default_rng(seed), 3000)[:, 0]
    assert carries_steps(*logged(probe - lagged(probe), lagged(probe)))


@pytest.mark.parametrize("seed", range(3))
def test_jumps_that_a_coarse_sensor_causes_are_no_probe(seed):
    y = binary_signal(np.random.default_rng(seed), 3000)[:, 0]
    assert not carries_steps(*logged(-y - lagged(y), y))
    assert not is_stepped_probe(*logged(-y, y))


@pytest.mark.parametrize("smoothed", [False, True])
def test_heavy_tailed_noise_is_no_probe(smoothed):
    heavy = np.random.default_rng(0).standard_t(4, 3000)
    assert not carries_steps(*logged(lagged(heavy) if smoothed else heavy, lagged(lagged(heavy))))


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(2, 10), st.booleans())
def test_steps_to_unrelated_levels_are_a_probe(seed, rows, binary):
    levels = np.sign(noise(seed)) if binary else noise(seed)
    u = levels.repeat(rows)[:3000]
    assert is_stepped_probe(*logged(u, lagged(u)))


def test_a_short_staircase_is_a_probe():
    u = np.arange(6.0).repeat(100)
    assert is_stepped_probe(*logged(u, lagged(u)))


@pytest.mark.parametrize("coarse", [lambda u: u[::5].repeat(5), lambda u: rounded(u, 1)])
def test_feedback_that_is_held_or_rounded_is_no_probe(coarse):
    y = lagged(noise())
    assert not is_stepped_probe(*logged(coarse(-y), y))
    assert not carries_steps(*logged(coarse(-y), y))
