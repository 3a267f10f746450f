from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynmr.core.sampling import ContinuousPlant, to_continuous
from tests import plants

HZ = np.geomspace(0.1, 20, 40)


def continuous(plant):
    return ContinuousPlant(plant.a, plant.b, plant.c, plant.delay)


@given(st.floats(0, 0.05))
def test_sampling_with_any_delay_agrees_with_scipy(delay):
    plant = replace(plants.LATERAL, delay=delay)
    found, expected = continuous(plant).sampled(0.01), plant.sampled(0.01)
    np.testing.assert_allclose(found.response(HZ), expected.response(HZ), rtol=1e-4)


@pytest.mark.parametrize("loop_dt", [0.001, 0.02])
@pytest.mark.parametrize("delay", [0.003, 0.0271])
def test_a_plant_learned_at_one_rate_is_right_at_another(delay, loop_dt):
    plant = replace(plants.QUAD, delay=delay)
    learned = continuous(plant).sampled(0.01)
    weight = 1 / np.abs(learned.response(HZ))[:, 0, 0]
    bounds = 0.01 * (learned.delay - 1), 0.01 * learned.delay
    found = to_continuous(learned, 0.01, HZ, weight, bounds)
    assert found.delay == pytest.approx(delay, abs=1e-4)
    expected = plant.sampled(loop_dt).response(HZ)
    np.testing.assert_allclose(found.sampled(loop_dt).response(HZ), expected, rtol=5e-3)
