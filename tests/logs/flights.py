"""A simulated multirotor flight, for the tests to write in each stack's format."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import signal

GAIN, LAG, DELAY = 150.0, 0.025, 0.005  # rad/s² for a full command; seconds; seconds
HOVER = 0.4


@dataclass(frozen=True)
class Flight:
    time: np.ndarray
    u: np.ndarray  # [sample, axis], a share of the full command
    y: np.ndarray  # rad/s
    setpoint: np.ndarray
    thrust: np.ndarray
    acceleration: np.ndarray  # in g
    flying: np.ndarray


def plant_response(hz):
    s = 2j * np.pi * hz
    return GAIN * np.exp(-s * DELAY) / (s * (LAG * s + 1))


@cache
def fly(rate=400, seconds=20, airborne=((3, 18),), impact=None, gust=0.0):
    """Sticks under a P controller. The clock starts at 100 s; the arguments count from there."""
    rng, dt = np.random.default_rng(1), 1 / rate
    time = np.arange(round(seconds * rate)) * dt
    flying = np.any([(start <= time) & (time < end) for start, end in airborne or [(0, 0)]], axis=0)
    sticks = rng.uniform(-0.6, 0.6, (len(time), 3))[(time // 0.13).astype(int)]
    setpoint = signal.lfilter(*signal.butter(2, 12, fs=rate), sticks * flying[:, None], axis=0)
    (num,), den, _ = signal.cont2discrete(([GAIN], [LAG, 1, 0]), dt)
    num = np.r_[np.zeros(round(DELAY * rate)), num]
    den = np.r_[den, np.zeros(len(num) - len(den))]
    load = gust * rng.standard_normal(setpoint.shape)
    y = signal.lfilter(num, den + 0.12 * num, 0.12 * setpoint + load, axis=0)
    acceleration = np.array([0, 0, 1]) + 0.02 * rng.standard_normal(y.shape)
    if impact is not None:
        acceleration[(impact <= time) & (time < impact + 0.02), 0] += 4
    thrust = np.where(flying, HOVER, 0.02)
    return Flight(100 + time, 0.12 * (setpoint - y), y, setpoint, thrust, acceleration, flying)


def mismatch(dataset, hz, scale=1.0):
    """The dataset's response over the plant's at these frequencies, with `hold` allowed for."""
    ratios = []
    for each in hz:
        cross = []
        for segment in dataset.segments:
            width = round(4 / dataset.dt)
            probe = np.hanning(width) * np.exp(2j * np.pi * each * dataset.dt * np.arange(width))
            r, u, y = (
                signal.fftconvolve(x[:, 0], probe, "valid")
                for x in (segment.setpoint, segment.u, segment.y)
            )
            cross.append([np.vdot(r, y), np.vdot(r, u)])
        response = np.divide(*np.sum(cross, axis=0)) / scale
        ratios.append(response / plant_response(each) / np.exp(-1j * np.pi * each * dataset.hold))
    return np.array(ratios)


def delay_error(dataset, scale=1.0, hz=(4.0, 5.0, 6.0)):
    """By how many seconds the dataset misstates the plant's delay."""
    return float(np.mean(-np.angle(mismatch(dataset, hz, scale)) / (2 * np.pi * np.array(hz))))


def windows(dataset):
    return np.array([window for source in dataset.sources for window in source.windows])


def covers(dataset, time):
    return any(start <= time <= end for start, end in windows(dataset))
