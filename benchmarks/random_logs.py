"""Seeded random plants with good and poor logs. A log's grade is fixed by how it is made."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import signal

from pynmr.core.lti import StateSpace
from tests import simulation
from tests.plants import Plant, random_plant, rate_axis
from tests.simulation import Log


@dataclass(frozen=True)
class Case:
    kind: str
    good: bool
    plant: StateSpace  # at the loop's period
    log: Log
    options: dict = field(default_factory=dict)


def case(seed, make=None):
    """Of the kind `make`, or else of each kind in turn."""
    rng = np.random.default_rng(seed)
    kinds = [*GOOD, *POOR]
    make = make or kinds[seed % len(kinds)]
    plant, log, *options = make(rng)
    size, gain = 10 ** rng.uniform(-2, 2, 2)  # users' units are arbitrary, and have offsets
    level = size * gain * rng.normal()
    log = replace(
        log,
        u=size * (log.u + rng.normal()),
        y=size * gain * log.y + level,
        setpoint=None if log.setpoint is None else size * gain * log.setpoint + level,
    )
    kind = make.__name__.replace("_", " ").replace("hz", "Hz")
    return Case(kind, make in GOOD, replace(plant, c=gain * plant.c), log, *options)


def _stable(rng):
    plant = random_plant(rng, rng.integers(1, 6))
    return replace(plant, delay=rng.choice([0, rng.uniform(0, 0.08)])).sampled(0.02)


def _probed(plant, rng, **options):
    defaults = {
        "samples": int(rng.integers(3000, 8000)),
        "gust": rng.uniform(0.02, 0.3),
        "noise": rng.uniform(0.005, 0.08),
    }
    return plant, simulation.probed_log(plant, rng, **(defaults | options))


def _multirotor(rng, dt):
    gain, lag, delay = rng.uniform([60, 0.015, 0.002], [300, 0.05, 0.015])
    plant = rate_axis(gain, rng.uniform(0.05, 3), lag, delay).sampled(dt)
    kp = rng.uniform(0.4, 0.7) / (gain * (delay + lag / 2 + 0.008))
    return plant, simulation.pid(kp, kp * rng.uniform(1, 4), kp * lag / 2, 30, dt)


def _flight(rng, dt=0.002, **options):
    plant, flown = _multirotor(rng, dt)
    defaults = {"seconds": rng.uniform(30, 60), "rotor_hz": rng.uniform(60, 190)}
    return plant, simulation.flight_log(plant, flown, rng, **(defaults | options))


def _sweep(samples, dt, low, high):
    time = dt * np.arange(samples)
    return signal.chirp(time, low, time[-1], high, "logarithmic", phi=-90)[:, None]


def _thinned(log, factor):
    rows = {name: getattr(log, name)[::factor] for name in ("u", "y", "setpoint")}
    return replace(log, dt=log.dt * factor, **rows)


def stable_plant(rng):
    return _probed(_stable(rng), rng)


def frequency_sweep(rng):
    return _probed(_stable(rng), rng, probe=_sweep(6000, 0.02, 0.04, 8), gust=0.1)


def dead_time(rng):
    poles = -np.geomspace(1, rng.uniform(2, 8), rng.integers(1, 4))
    plant = Plant.from_roots(np.prod(-poles), [], poles, rng.uniform(0.3, 2)).sampled(0.05)
    return _probed(plant, rng, probe=simulation.binary_signal(rng, 5000, hold=12))


def resonant_drive(rng):
    mode, damping = rng.uniform([15, 0.02], [60, 0.08])
    poles = mode * (-damping + np.array([1j, -1j]))
    plant = Plant.from_roots(20, poles * rng.uniform(0.6, 0.85), [-rng.uniform(0.5, 3), *poles])
    return _probed(replace(plant, delay=rng.uniform(0, 0.01)).sampled(0.005), rng)


def unstable_plant(rng):
    pole = rng.uniform(0.5, 4)
    poles = [pole, -rng.uniform(20, 40)] + [-pole] * rng.integers(2)
    plant = Plant.from_roots(-np.prod(poles[1:]) * 5, [], poles, rng.uniform(0, 0.01))
    plant = plant.sampled(0.01)
    return _probed(plant, rng, feedback=simulation.lqg(plant, 1, 1, 0.3, 0.01), noise=0.01)


def several_loops(rng):
    inputs, outputs = [(2, 2), (1, 2), (2, 1), (2, 2)][rng.integers(4)]
    return _probed(random_plant(rng, rng.integers(2, 5), inputs, outputs).sampled(0.02), rng)


def flight(rng):
    return _flight(rng, rng.choice([0.001, 0.002, 0.0025]))


def flight_without_setpoint(rng):
    plant, log = _flight(rng)
    return plant, replace(log, setpoint=None)


def flight_logged_at_100_hz(rng):
    plant, log = _flight(rng, 0.0025, seconds=60)
    return plant, _thinned(log, 4), {"rate": 400, "command_between": "smooth"}


def sweep_in_closed_loop(rng):
    plant, flown = _multirotor(rng, 0.0025)
    probe = _sweep(16000, 0.0025, 0.3, 40)
    return _probed(plant, rng, feedback=flown, probe=probe, gust=0.2, noise=0.02)


def short(rng):
    return _probed(_stable(rng), rng, samples=int(rng.integers(60, 500)))


def buried_in_noise(rng):
    return _probed(_stable(rng), rng, gust=rng.uniform(1, 6), noise=rng.uniform(0.5, 4))


def narrow_sweep(rng):
    low = 10 ** rng.uniform(-1.5, 0.7)
    return _probed(_stable(rng), rng, probe=_sweep(4000, 0.02, low, low * rng.uniform(1.5, 4)))


def hover(rng):
    plant, log = _flight(rng, sticks=rng.choice([0, 0.003, 0.03]))
    if rng.random() < 0.5:
        return plant, log
    return plant, _thinned(log, 8), {"rate": 500, "command_between": "smooth"}


def rounded_hover(rng):
    plant, log = _flight(rng, sticks=0)
    return plant, replace(log, y=simulation.rounded(log.y, rng.uniform(1, 10)))


def flight_logged_slowly(rng):
    plant, log = _flight(rng, 0.0025)
    return (
        plant,
        _thinned(log, rng.choice([12, 20, 40])),
        {"rate": 400, "command_between": "smooth"},
    )


def unrelated_signals(rng):
    plant, log = stable_plant(rng)
    return plant, replace(log, u=simulation.binary_signal(rng, len(log.u)))


GOOD = (
    stable_plant,
    frequency_sweep,
    dead_time,
    resonant_drive,
    unstable_plant,
    several_loops,
    flight,
    flight_without_setpoint,
    flight_logged_at_100_hz,
    sweep_in_closed_loop,
)
POOR = (
    short,
    buried_in_noise,
    narrow_sweep,
    hover,
    rounded_hover,
    flight_logged_slowly,
    unrelated_signals,
)
