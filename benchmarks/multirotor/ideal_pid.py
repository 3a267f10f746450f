"""The stock PID with the least tilt in gusts, found with knowledge of the true craft.

It has `tune`'s limits on margins and noise, but no uncertainty, no care for the sticks and no bound
on a gain. So it shows what a PID could do at all, whatever the quality of `tune`'s own search.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize, signal

from benchmarks.multirotor.autopilot import Autopilot
from benchmarks.multirotor.crafts import Craft
from pynmr.core.lti import Array
from pynmr.rehearsal.matching import rate_response
from pynmr.rehearsal.simulator import SignalPath, Sticks
from pynmr.rehearsal.vehicle import GUST_TIME, Quadrotor

_HOVER_MS, _OFF_HOVER_MS, _QUARTER_GAIN_MS = 2.0, 2.4, 5.0
_THROTTLES = (0.15, 0.9)
_MORE_NOISE = 1.7  # than under the flown PID


def with_ideal_pid(craft: Craft) -> Craft:
    """Roll and pitch retuned. Yaw has no part in the tilt."""
    return replace(craft, parameters=craft.parameters | _gains(craft, 0) | _gains(craft, 1))


def _gains(craft: Craft, axis: int) -> dict[str, float]:
    values, prefix = craft.parameters, ("MC_ROLL", "MC_PITCH")[axis]
    autopilot = Autopilot(Quadrotor(craft.airframe), values, {})
    dt, motor = autopilot.period, autopilot.motor_command
    hz = np.geomspace(0.02, 0.49 / dt, 400)
    s, back = 2j * np.pi * hz, 1 - np.exp(-2j * np.pi * hz * dt)
    frame = replace(craft.airframe, delay=dt * round(craft.airframe.delay / dt))
    plant = rate_response(frame, SignalPath((0.5**0.5,) * 3, motor, dt / 2), axis, hz)
    gyro = signal.freqz(*signal.butter(2, values["IMU_GYRO_CUTOFF"], fs=1 / dt), hz, fs=1 / dt)[1]
    slope = back / (dt + back / (2 * np.pi * values["IMU_DGYRO_CUTOFF"]))
    rate_terms = np.array([np.ones_like(s), dt * (1 - back) / back, slope]) * gyro
    terms = rate_terms + np.outer([1, 1, 0], values[f"{prefix}_P"] / s) * rate_terms / gyro

    at = np.array([autopilot.hover_throttle, *_THROTTLES])
    thrust_slopes = np.array([motor(x + 1e-6) ** 2 - motor(x) ** 2 for x in at])
    factors = np.append(thrust_slopes / thrust_slopes[0], 0.25)[:, None]
    limits = np.array([_HOVER_MS, _OFF_HOVER_MS, _OFF_HOVER_MS, _QUARTER_GAIN_MS])
    body = 1 / (s * (s + frame.rate_damping) * (1 + s * GUST_TIME))
    widths, spectrum = np.gradient(hz), _noise_spectrum(autopilot, axis, hz)
    names = [f"{prefix}RATE_{role}" for role in "PID"]
    flown = np.log([values[name] for name in names])

    def tilt(x: Array) -> float:
        return np.log(np.abs(body / (1 + np.exp(x) @ terms * plant)) ** 2 @ widths)

    def noise(x: Array) -> float:
        feedback = np.exp(x) @ rate_terms
        return np.sqrt(np.abs(feedback / (1 + feedback * plant)) ** 2 @ (spectrum * widths))

    def cost(x: Array) -> float:
        loops = np.exp(x) @ np.array([terms, rate_terms]) * plant  # attitude loop closed and open
        differences = 1 + factors * loops[:, None]
        # Nyquist's criterion, with each loop's integrations divided out.
        turns = np.unwrap(np.angle(differences * (s / (s + 1)) ** [[[2]], [[1]]]))[..., -1]
        excess = np.append(1 - np.abs(differences).min(axis=-1) * limits, noise(x) / budget - 1)
        return tilt(x) + 100 * (np.maximum(excess, 0).sum() + np.any(np.abs(turns) > np.pi))

    budget, bounds = _MORE_NOISE * noise(flown), optimize.Bounds(flown - 3, flown + 3)
    best = optimize.differential_evolution(cost, bounds, seed=0, tol=0, atol=0.003, polish=False)
    return dict(zip(names, np.exp(best.x).tolist(), strict=True))


def _noise_spectrum(autopilot: Autopilot, axis: int, hz: Array) -> Array:
    """Of the gyro in a hover, before its filter."""
    vehicle, noise = autopilot.vehicle, []
    autopilot.sticks(Sticks(throttle=autopilot.hover_throttle))
    vehicle.has_ground, vehicle.rotor_speeds = False, [vehicle.airframe.hover] * 4
    for _ in range(round(4 / autopilot.period)):
        autopilot.step()
        noise.append(vehicle.gyro[axis] - vehicle.rates[axis])
    return np.interp(hz, *signal.welch(np.array(noise), 1 / autopilot.period, nperseg=128))
