"""Disturbances and sensor noise of several kinds, each of about unit spread."""

import numpy as np
from scipy import signal


def _low_pass(rows, pole):
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rows, axis=0)


def load(rng, shape):
    """At the plant's input: white, gusty, drifting, or changing in occasional steps.

    The slow kinds are weaker, as a plant passes all of their power.
    """
    white = rng.standard_normal(shape)
    match rng.choice(["white", "gusts", "drift", "steps"]):
        case "white":
            return white
        case "gusts":
            return 0.4 * _low_pass(white, rng.uniform(0.8, 0.98))
        case "drift":
            return 0.2 * white.cumsum(axis=0) / np.sqrt(shape[0])
    return 0.1 * (white * (rng.random(shape) < 4 / shape[0])).cumsum(axis=0)


def sensor(rng, shape):
    """White, filtered, heavy-tailed, or with a hum whose frequency wanders."""
    white = rng.standard_normal(shape)
    match rng.choice(["white", "filtered", "heavy tails", "hum"]):
        case "white":
            return white
        case "filtered":
            return _low_pass(white, rng.uniform(0.3, 0.8))
        case "heavy tails":
            return rng.standard_t(4, shape) / np.sqrt(2)
    rate = rng.uniform(0.12, 0.4) * (1 + 0.02 * np.sin(np.arange(shape[0]) / 300))
    return 0.5 * white + 1.2 * np.sin(2 * np.pi * rate.cumsum())[:, None]


def flight_weather(rng, samples, dt):
    """[load; gyro noise] of a multirotor: wind, and up to three harmonics of its rotors."""
    white = rng.standard_normal((samples, 2))
    wind = rng.uniform(0.01, 0.05) * _low_pass(white[:, 0], np.exp(-dt * rng.uniform(1, 20)))
    wander = rng.uniform(0, 0.1) * np.sin(rng.uniform(0.3, 3) * dt * np.arange(samples))
    angle = 2 * np.pi * dt * np.cumsum(rng.uniform(60, 190) * (1 + wander))
    tones = sum(np.sin(k * angle) / k for k in range(1, rng.integers(1, 5)))
    gyro = rng.uniform(0.003, 0.015) * sensor(rng, (samples, 1))[:, 0]
    return np.column_stack(
        [wind + 0.02 * load(rng, (samples, 1))[:, 0], gyro + rng.uniform(0.005, 0.04) * tones]
    )
