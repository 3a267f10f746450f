"""Controllers that pynmr learned from simulated logs, for any loop rate."""

from functools import cache

import numpy as np

import pynmr
from tests import plants, simulation


@cache
def multirotor(hz, delay=0.0):
    """A rate loop of order 3, from a flight logged at 500 Hz under a PID."""
    plant = plants.Plant(plants.QUAD.a, plants.QUAD.b, plants.QUAD.c, delay).sampled(0.002)
    flown = simulation.pid(0.08, 0.2, 0.002, 30, plant.dt)
    log = simulation.flight_log(plant, flown, np.random.default_rng(0), seconds=20)
    return pynmr.learn(
        log.u, log.y, log.dt, setpoint=log.setpoint, order=3, delay=delay, rate=hz, limits=(-1, 1)
    )


@cache
def f16(hz):
    """Pitch rate, from a probe logged at 100 Hz."""
    log = simulation.probed_log(plants.F16.sampled(0.01), np.random.default_rng(0), 6000)
    return pynmr.learn(log.u, log.y, log.dt, order=3, delay=0, rate=hz, limits=(-5, 5))
