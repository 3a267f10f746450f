"""A rate controller in the loop that really flies, and what it must achieve there.

The attitude loop, r = P (θ_wanted − θ), runs through the controller's setpoint path. So with
u = K_r r − K_y y, the loop broken at the mixer has the gain

    L = (K_y + K_r P / (s F)) G,

where G is the plant and F its gyro filter, which the attitude does not pass. In acro mode P is 0.
The learned controller and the stock PID are both judged here, by the same limits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from pynmr.core.lti import Array, ComplexArray
from pynmr.multirotor.plants import PlantSet

# Dives and punch-outs are brief, so their peak sensitivity may be this much above the hover's.
OFF_HOVER_ALLOWANCE = 1.25
# Unreported saturation or a throttle chop leaves this share of the gain. The loop then has three
# integrations, and may ring, but with a damping ratio of about 0.1 or more.
LOST_AUTHORITY = 0.25
PEAK_WITH_LOST_AUTHORITY = 5.0
_GUST_HZ = 1.0  # the corner of the torque that turbulence puts on a frame
_DRIFT_HZ = 0.15  # below it, airspeed and a shifting trim outweigh the gusts
_STICK_HZ = (1.0, 8.0)  # the corners of a pilot's rate demands
_CORNERS = 8  # of the polygon that stands for the uncertainty at one frequency
ENCLOSED = 0.98
_STEP_TIMES = 1.5 * np.linspace(0, 1, 120) ** 3  # seconds


@dataclass(frozen=True, eq=False)
class Candidate:
    """A rate controller's responses, indexed [throttle, frequency]."""

    feedback: ComplexArray  # K_y
    setpoint: ComplexArray  # K_r
    from_attitude: ComplexArray  # the part of K_r that the attitude loop acts through
    denominator: ComplexArray  # [frequency]: without poles, and zero at each of the controller's
    on_sticks: Candidate | None = None  # if it acts otherwise while the sticks move


class Cascade:
    """Everything about the loop that does not depend on the controller.

    Of the plants' draws, half shape the design and the others, which it never sees, judge it.
    """

    def __init__(self, plants: PlantSet, attitude_gain: float, gyro_noise: Array) -> None:
        """`gyro_noise` is a variance per hertz on the plants' grid."""
        self.plants, self.attitude_gain, self.hz = plants, attitude_gain, plants.hz
        s = 2j * np.pi * self.hz
        self._to_angle = 1 / (s * plants.gyro_filter)
        # [mode, frequency], the attitude loop closed and then open.
        gains = np.array([attitude_gain, 0.0] if attitude_gain else [0.0])[:, None]
        self._attitude = gains * self._to_angle
        self._integrator = np.where(gains > 0, s / (s + 1), 1)
        self._nominal = plants.responses[0]
        self.unseen = np.arange(2, len(plants.responses), 2)
        self._spread = _polygon(np.log(plants.responses[1::2] / self._nominal))
        widths = np.gradient(self.hz)
        self._gusts = widths * (1 + (_DRIFT_HZ / self.hz) ** 2) / (1 + (self.hz / _GUST_HZ) ** 2)
        sticks = widths / (1 + (self.hz / _STICK_HZ[0]) ** 2) / (1 + (self.hz / _STICK_HZ[1]) ** 4)
        self._sticks = sticks / sticks.sum()
        self.noise = widths * gyro_noise  # the variance at each frequency
        self._to_step = _step_matrix(2 * np.pi * self.hz, _STEP_TIMES)
        self.step_times = _STEP_TIMES

    def controller_gain(self, candidate: Candidate) -> ComplexArray:
        """L / G, indexed [mode, throttle, frequency]."""
        return candidate.feedback + candidate.from_attitude * self._attitude[:, None]

    def enclosing(self, widening: float) -> ComplexArray:
        """Plants [corner, throttle, frequency] that enclose the draws, and so many times more."""
        return self._nominal * np.exp(widening * self._spread)

    def stable(self, candidate: Candidate, gains: ComplexArray, sets: np.ndarray) -> np.ndarray:
        """By Nyquist's criterion, for L indexed [set, mode, throttle, frequency] of those sets."""
        open_loop = self.plants.denominators[sets, None] * self._integrator * candidate.denominator
        polynomial = (1 + gains) * open_loop[:, :, None]
        turn = np.angle(polynomial[..., 1:] * polynomial[..., :-1].conj()).sum(axis=-1)
        return np.abs(turn + np.angle(polynomial[..., 0])) < np.pi / 2

    def gust_error(self, candidate: Candidate) -> float:
        """The RMS attitude error in a hover, for a torque of unit density."""
        plant = self._nominal[0]
        loop = (candidate.feedback[0] + candidate.from_attitude[0] * self._attitude[0]) * plant
        return _rms(plant * self._to_angle / (1 + loop), self._gusts)

    def tracking(self, candidate: Candidate) -> ComplexArray:
        """From the setpoint to the measured rate in a hover, with the attitude loop open."""
        plant, candidate = self._nominal[0], candidate.on_sticks or candidate
        return candidate.setpoint[0] * plant / (1 + candidate.feedback[0] * plant)

    def tracking_error(self, candidate: Candidate) -> float:
        """The RMS error of the body's rate, as a share of the sticks' demand."""
        return _rms(1 - self.tracking(candidate) / self.plants.gyro_filter, self._sticks)

    def motor_noise(self, candidate: Candidate) -> float:
        """The RMS command from the gyro's noise, in a hover."""
        return self._command_from_noise(candidate.feedback[0], candidate)

    def setpoint_gain(self, candidate: Candidate) -> float:
        """The same, if that noise were on the setpoint."""
        return self._command_from_noise(candidate.setpoint[0], candidate)

    def _command_from_noise(self, path: ComplexArray, candidate: Candidate) -> float:
        return _rms(path / (1 + candidate.feedback[0] * self._nominal[0]), self.noise)

    def load(self, candidate: Candidate) -> ComplexArray:
        """From a load at the mixer to the rate in a hover, with the attitude loop open."""
        return self._nominal[0] / (1 + candidate.feedback[0] * self._nominal[0])

    def attitude_tracking(self, candidate: Candidate) -> ComplexArray:
        """From the wanted attitude to the true one, in a hover."""
        around = candidate.from_attitude[0] * self.load(candidate) * self._attitude[0]
        return around / (1 + around)

    def step(self, response: ComplexArray) -> Array:
        """The step response at `step_times`, of a stable frequency response."""
        return self._to_step @ response.real

    def overshoot(self, response: ComplexArray) -> float:
        return float(self.step(response).max()) - 1


def _rms(response: ComplexArray, weights: Array) -> float:
    return math.sqrt((response.real**2 + response.imag**2) @ weights)


def _polygon(samples: ComplexArray) -> ComplexArray:
    """Along axis 0: the centre, then corners round the ellipse that the samples' spread makes.

    Each corner is as far out as `ENCLOSED` of the samples are, as they may be lopsided.
    """
    parts = np.stack([samples.real, np.unwrap(samples.imag)], axis=-1)
    values, vectors = np.linalg.eigh(np.einsum("s...i,s...j->...ij", parts, parts) / len(parts))
    spreads = np.sqrt(np.abs(values) + 1e-18)[..., None, :]
    angles = 2 * np.pi * np.arange(_CORNERS) / _CORNERS
    circle = np.array([np.cos(angles), np.sin(angles)])
    along = np.moveaxis(parts, 0, -2) @ (vectors / spreads) @ circle
    points = (vectors * spreads) @ (circle * np.quantile(along, ENCLOSED, axis=-2, keepdims=True))
    corners = np.moveaxis(points[..., 0, :] + 1j * points[..., 1, :], -1, 0)
    return np.concatenate([0 * corners[:1], corners])


def _step_matrix(omega: Array, times: Array) -> Array:
    """y(t) = (2/π) ∫ Re G(jω) sin(ωt)/ω dω, exactly for a Re G that is linear between points."""
    t = np.maximum(times, 1e-9)[:, None]
    sine_integral = scipy.special.sici(omega * t)[0]
    level, ramp = np.diff(sine_integral), -np.diff(np.cos(omega * t)) / t
    upper = (ramp - omega[:-1] * level) / np.diff(omega)
    matrix = np.pad(level - upper, ((0, 0), (0, 1))) + np.pad(upper, ((0, 0), (1, 0)))
    matrix[:, 0] += sine_integral[:, 0]
    return 2 / np.pi * matrix
