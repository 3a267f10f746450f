"""Seeded random plants with good and poor logs. A log's grade is fixed by how it is made."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg, signal

import pynmr
from benchmarks import disturbances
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

    def learn(self, **settings):
        log = self.log
        u, y = (np.split(rows, log.ends) for rows in (log.u, log.y))
        setpoint = None if log.setpoint is None else np.split(log.setpoint, log.ends)
        return pynmr.learn(u, y, log.dt, setpoint=setpoint, **self.options, **settings)


def case(seed, make=None):
    """Of the kind `make`, or else of each kind in turn."""
    rng = np.random.default_rng(seed)
    kinds = [*GOOD, *POOR]
    make = make or kinds[seed % len(kinds)]
    plant, log, *options = make(rng)
    size, gain = 10 ** rng.uniform(-2, 2, 2)  # users' units are arbitrary, and have offsets
    if make is wrapping_angle:
        gain = 1 / size
    level = size * gain * rng.normal() * (make is not wrapping_angle)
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
        "kinds": (disturbances.load, disturbances.sensor),
    }
    return plant, simulation.probed_log(plant, rng, **(defaults | options))


def _multirotor(rng, dt):
    gain, lag, delay = rng.uniform([60, 0.015, 0.002], [300, 0.05, 0.015])
    plant = rate_axis(gain, rng.uniform(0.05, 3), lag, delay).sampled(dt)
    kp = rng.uniform(0.4, 0.7) / (gain * (delay + lag / 2 + 0.008))
    return plant, simulation.pid(kp, kp * rng.uniform(1, 4), kp * lag / 2, 30, dt)


def _flight(rng, dt=0.002, **options):
    plant, flown = _multirotor(rng, dt)
    defaults = {"seconds": rng.uniform(30, 60), "forcing": disturbances.flight_weather}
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


def probe_in_a_loop(rng):
    """Any plant, however flat, under a controller and a binary probe that is not logged."""
    shape = rng.integers(2, 5), 1, rng.integers(1, 3)
    plant = random_plant(rng, *shape).sampled(0.02)
    return _probed(
        plant, rng, feedback=simulation.lqg(plant, 1, 10 ** rng.uniform(-1, 1), 0.3, 0.01)
    )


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


def _lags(rng, rows):
    """A bench plant that settles within about `rows`: lags or one damped mode, and a delay."""
    slow = rng.uniform(3, 10) / rows
    poles = [
        [-slow],
        [-slow, -slow * rng.uniform(2, 12)],
        [-slow, -slow * rng.uniform(2, 4), -slow * rng.uniform(5, 15)],
        slow * (-1 + rng.uniform(0.5, 3) * np.array([1j, -1j])),
    ][rng.integers(4)]
    delay = rng.choice([0, rng.uniform(0, 0.3 / slow)])
    plant = Plant.from_roots(np.abs(np.prod(poles)), [], poles, delay).sampled(1)
    return replace(plant, dt=10.0 ** rng.integers(-2, 1))


def _stepped(plant, rng, command, **options):
    defaults = {"gust": rng.uniform(0, 0.02), "noise": rng.uniform(0.002, 0.03)}
    plant, log = _probed(plant, rng, probe=command.reshape(len(command), -1), **defaults | options)
    if rng.random() < 0.3:
        log = replace(log, y=simulation.rounded(log.y, rng.uniform(30, 100)))
    return plant, log


def _one_step(rng, **options):
    rows = int(rng.integers(200, 1000))
    command = 1.0 * (np.arange(rows) >= rng.choice([1, 10, rows // 8]))
    return _stepped(_lags(rng, rows), rng, command, **options)


def one_step(rng):
    return _one_step(rng)


def a_few_steps(rng):
    rows, steps = int(rng.integers(300, 1000)), rng.integers(2, 6)
    levels = np.cumsum(rng.uniform(0.4, 1, steps) * (-1) ** np.arange(steps))
    command = np.append(np.zeros(rng.integers(5, 40)), levels.repeat(rows // steps))
    return _stepped(_lags(rng, rows / 2), rng, command)


def staircase(rng):
    rows, steps = int(rng.integers(400, 1000)), rng.integers(4, 9)
    command = np.arange(steps).repeat(rows // steps) / 2
    return _stepped(_lags(rng, rows / steps), rng, command, noise=rng.uniform(0.002, 0.01))


def ramps_and_steps(rng):
    """Four runs from rest, as WPILib's SysId makes them."""
    plant, noise = _lags(rng, 200), rng.uniform(0.001, 0.01)
    ramp, step = np.linspace(0, 0.7, rng.integers(400, 1000)), np.minimum(np.arange(250.0), 1)
    runs = [
        _probed(plant, rng, probe=command[:, None], gust=0.003, noise=noise / command.std() / 3)[1]
        for command in (ramp, -ramp, step, -step)
    ]
    u, y = (np.vstack([getattr(run, name) for run in runs]) for name in "uy")
    return plant, replace(runs[0], u=u, y=y, ends=np.cumsum([len(run.u) for run in runs[:-1]]))


def two_heaters(rng):
    """Two warm bodies that exchange heat, each with a lagging sensor."""
    loss, shared, sensor = 1 / rng.uniform([80, 200, 8], [200, 600, 25])
    bodies = np.array([[-loss - shared, shared], [shared, -loss - shared]])
    a = np.block([[bodies, np.zeros((2, 2))], [sensor * np.eye(2), -sensor * np.eye(2)]])
    plant = Plant(a, loss * np.eye(4, 2) * rng.uniform(0.5, 1, 2), np.eye(2, 4, 2)).sampled(1)
    levels = rng.uniform([[0.6], [0], [0.5]], [[1], [0.2], [1]], (3, 2)).repeat(220, axis=0)
    command = [
        np.append(np.zeros(start), each)[:650]
        for start, each in zip((10, 110), levels.T, strict=True)
    ]
    return _stepped(plant, rng, np.transpose(command), noise=rng.uniform(0.002, 0.015))


def lightly_damped_under_a_multisine(rng):
    modes = np.cumprod(rng.uniform([15, 1.3], [40, 2.5]))[: rng.integers(1, 3)]
    blocks = [[[0, w], [-w, -2 * rng.uniform(0.005, 0.03) * w]] for w in modes]
    weights = np.kron(rng.uniform(0.5, 1.5, len(modes)), [1, 0])
    plant = Plant(linalg.block_diag(*blocks), 20 * np.roll(weights, 1)[:, None], weights[None])
    lines = np.exp(2j * np.pi * rng.random(513)) * (np.arange(513) < rng.integers(120, 300))
    period = np.fft.irfft(np.append(0, lines[1:]))
    probe = np.tile(period / period.std(), rng.integers(2, 8))[:, None]
    return _probed(plant.sampled(0.005), rng, probe=probe, gust=rng.uniform(0, 0.05))


def gaussian_probe(rng):
    return _probed(_stable(rng), rng, probe=1.5 * rng.standard_normal((6000, 1)), gust=0.1)


def command_at_a_slower_rate(rng):
    probe = rng.standard_normal((1000, 1)).repeat(rng.integers(3, 9), axis=0)
    return _probed(_stable(rng), rng, probe=probe)


def bad_samples(rng):
    plant, log = rng.choice([stable_plant, dead_time, a_few_steps])(rng)
    for _ in range(rng.integers(1, 4)):
        rows, start = (
            (log.u, log.y)[rng.integers(2)],
            rng.integers(len(log.u) // 8, len(log.u) - 20),
        )
        size = rng.choice([-9999, 100, 30]) if rows is log.u else rng.choice([-9999, 30, 8])
        rows[start : start + rng.integers(1, 6)] = size * np.ptp(np.quantile(rows, [0.05, 0.95]))
    return plant, log


def wrapping_angle(rng):
    lag, turn = rng.uniform(0.05, 0.3), rng.choice([2 * np.pi, 360])
    plant = Plant.from_roots(turn * rng.uniform(1, 4) / lag, [], [0, -1 / lag]).sampled(0.01)
    plant, log = _probed(plant, rng, noise=rng.uniform(0.0005, 0.003), gust=0.02)
    start = rng.choice([0, -turn / 2])
    return plant, replace(log, y=(log.y - start) % turn + start)


def sweep_of_a_bench_plant(rng):
    """From near the plant's corner, as one sweeps a plant whose speed is roughly known."""
    plant, low = _lags(rng, 150), rng.uniform(0.001, 0.005)
    probe = _sweep(6000, 1, low, rng.uniform(0.05, 0.2))
    return _probed(plant, rng, probe=probe, gust=0.05, noise=rng.uniform(0.005, 0.03))


def steps_by_hand(rng):
    """Many steps, each from the last level, as an operator makes them."""
    rows = rng.integers(15, 60)
    levels = signal.lfilter([1], [1, -rng.uniform(0.7, 0.99)], rng.standard_normal(4000 // rows))
    probe = (levels / levels.std()).repeat(rows)[:, None]
    return _probed(_stable(rng), rng, probe=probe, gust=0.05)


def _glitchy_weather(rng, samples, dt):
    """With a few wild readings of the gyro, which the controller reacts to."""
    weather = disturbances.flight_weather(rng, samples, dt)
    rows = rng.integers(100, samples - 100, rng.integers(1, 6))
    weather[rows, 1] += rng.choice([-1, 1], len(rows)) * 10 ** rng.uniform(-0.3, 1.3)
    return weather


def flight_with_glitches(rng):
    return _flight(rng, forcing=_glitchy_weather)


def step_buried_in_noise(rng):
    return _one_step(rng, gust=rng.uniform(0.3, 3), noise=rng.uniform(0.5, 3))


def _late(log, rows, rng):
    setpoint = log.setpoint[rows:] if rng.random() < 0.5 else None
    return replace(log, u=log.u[rows:], y=log.y[: len(log.y) - rows], setpoint=setpoint)


def hover_logged_late(rng):
    plant, log = _flight(rng, sticks=0)
    rows = int(rng.choice([1, 2, 3, 6, 12, 30]))
    if rng.random() < 0.5:
        log = replace(log, y=simulation.rounded(log.y, rng.uniform(2, 100)))
    return plant, _late(log, rows, rng)


def hover_with_glitches(rng):
    plant, log = _flight(rng, sticks=0, forcing=_glitchy_weather)
    return plant, _late(log, rng.choice([0, 0, 1, 3, 12]), rng)


def hover_with_a_coarse_signal(rng):
    """Logged with few digits, or more slowly than the other and then held or interpolated."""
    plant, log = _flight(rng, sticks=0)
    name, step, rows = rng.choice(["u", "y"]), rng.integers(2, 11), np.arange(len(log.u))
    true = getattr(log, name)
    coarse = [
        simulation.rounded(true, rng.uniform(0.5, 5)),
        true[rows - rows % step],
        np.interp(rows, rows[::step], true[::step, 0])[:, None],
    ][rng.integers(3)]
    return plant, _late(replace(log, **{name: coarse}), rng.choice([0, 0, 1, 3, 6]), rng)


def short(rng):
    return _probed(_stable(rng), rng, samples=int(rng.integers(60, 500)))


def buried_in_noise(rng):
    return _probed(_stable(rng), rng, gust=rng.uniform(1, 6), noise=rng.uniform(0.5, 4))


def narrow_sweep(rng):
    low = 10 ** rng.uniform(-1.5, 0.7)
    return _probed(_stable(rng), rng, probe=_sweep(4000, 0.02, low, low * rng.uniform(1.5, 4)))


def sweep_that_starts_too_fast(rng):
    low = 10 ** rng.uniform(-0.7, 0.3)
    return _probed(_stable(rng), rng, probe=_sweep(4000, 0.02, low, rng.uniform(8, 20)))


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
    one_step,
    a_few_steps,
    staircase,
    ramps_and_steps,
    two_heaters,
    lightly_damped_under_a_multisine,
    gaussian_probe,
    command_at_a_slower_rate,
    bad_samples,
    wrapping_angle,
    probe_in_a_loop,
    sweep_of_a_bench_plant,
    steps_by_hand,
    flight_with_glitches,
)
POOR = (
    short,
    buried_in_noise,
    narrow_sweep,
    hover,
    rounded_hover,
    flight_logged_slowly,
    unrelated_signals,
    step_buried_in_noise,
    hover_logged_late,
    hover_with_glitches,
    hover_with_a_coarse_signal,
    sweep_that_starts_too_fast,
)
