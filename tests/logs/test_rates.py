"""A log at one rate gives a controller for a loop at another, on a known plant."""

import numpy as np
import pytest

from pynmr.logs.arrays import dataset_from_arrays
from pynmr.pipeline.learn import learn_dataset
from tests.logs.flights import fly, plant_response


@pytest.mark.parametrize(
    ("flown", "every", "rate", "between"),
    [(400, 8, 400, "smooth"), (200, 1, 800, "held"), (1000, 1, 200, None)],
    ids=["points on a faster loop", "held, for a faster loop", "for a slower loop"],
)
def test_the_model_has_the_plants_delay_at_the_loops_rate(flown, every, rate, between):
    flight = fly(flown, 30, ((0, 30),), gust=0.002)
    u, y, setpoint = (each[::every, 0] for each in (flight.u, flight.y, flight.setpoint))
    y = y + 0.001 * np.random.default_rng(0).standard_normal(len(y))
    dataset = dataset_from_arrays(
        u, y, every / flown, setpoint=setpoint, rate=rate, command_between=between
    )
    controller = learn_dataset(dataset)
    assert controller.dt == 1 / rate
    hz = np.array([3.0, 5.0, 8.0])
    held = plant_response(hz) * np.exp(-1j * np.pi * hz / rate)
    ratio = controller.model.response(hz)[:, 0, 0] / held
    np.testing.assert_allclose(np.abs(ratio), 1, atol=0.05)
    np.testing.assert_allclose(np.angle(ratio) / (2 * np.pi * hz), 0, atol=5e-4)
