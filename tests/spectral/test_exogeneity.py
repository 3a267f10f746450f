"""Telling a probe's steps from what feedback does."""

import numpy as np
import pytest
from scipy import signal

from pynmr.signals.id_data import IdData, IdSegment
from pynmr.spectral.exogeneity import carries_steps
from tests.simulation import binary_signal


def lagged(x):
    return signal.lfilter([0, 0.05], [1, -0.95], x)


def logged(u, y):
    return IdData((IdSegment(u[None], y[None], y[None][:0]),), 0.01, 0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_binary_probe_shows_through_the_feedback_that_is_added_to_it(seed):
    probe = binary_signal(np.random.default_rng(seed), 3000)[:, 0]
    assert carries_steps(logged(probe - lagged(probe), lagged(probe)))


@pytest.mark.parametrize("seed", range(3))
def test_jumps_that_a_coarse_sensor_causes_are_no_probe(seed):
    y = binary_signal(np.random.default_rng(seed), 3000)[:, 0]
    assert not carries_steps(logged(-y - lagged(y), y))


@pytest.mark.parametrize("smoothed", [False, True])
def test_heavy_tailed_noise_is_no_probe(smoothed):
    noise = np.random.default_rng(0).standard_t(4, 3000)
    assert not carries_steps(logged(lagged(noise) if smoothed else noise, lagged(lagged(noise))))
