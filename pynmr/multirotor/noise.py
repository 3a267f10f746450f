"""The gyro's noise, told apart from the craft's motion by frequency."""

from __future__ import annotations

import numpy as np

from pynmr.core.lti import Array, ComplexArray
from pynmr.multirotor.flight_response import FlightResponse

_MOTION_HZ = 25.0  # a craft hardly moves faster, unless the log shows that it does
_SHOWN = 0.35  # of the Nyquist frequency: the top of a slow log's spectrum is taken as noise
_PASSED = 0.1  # of the power: where the gyro filters pass less, rounding and aliases show


def gyro_noise(flight: FlightResponse, hz: Array, gyro_filter: ComplexArray) -> Array:
    """Variance per hertz at `hz`: filtered white noise, with the vibration that the log shows."""
    lines, measured, above = flight.noise_hz, flight.gyro_noise, _above_motion(flight)
    passed = np.abs(gyro_filter) ** 2
    at_lines = np.maximum(np.interp(lines, hz, passed), _PASSED)
    white = np.quantile((measured / at_lines)[above], 0.25)
    # Through the running sum, so that a peak between two of `hz` keeps its power.
    total = np.cumsum(measured * above * (lines > _MOTION_HZ)) * (lines[1] - lines[0])
    vibration = np.gradient(np.interp(hz, lines, total)) / np.gradient(hz)
    return np.maximum(white * passed, vibration) + 1e-12 * measured.max()


def command_noise(flight: FlightResponse) -> float:
    """The RMS of the logged command above the craft's motion."""
    lines = flight.noise_hz
    return float(np.sqrt(flight.command_noise[_above_motion(flight)].sum() * (lines[1] - lines[0])))


def _above_motion(flight: FlightResponse) -> np.ndarray:
    moving = max(flight.bands.hz[flight.informative].max(initial=0), _MOTION_HZ)
    return flight.noise_hz > min(moving, (1 - _SHOWN) * flight.noise_hz[-1])
