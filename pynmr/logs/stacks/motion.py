"""Telling flight from rest and collision by throttle, accelerometer and gyro."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Signal
from pynmr.logs.resample import latest
from pynmr.logs.stacks.states import ordered
from pynmr.logs.stamps import typical_step

IMPACT = "around impacts"

_IDLE = 0.08  # of full throttle: nothing flies on less
_WEAK, _CARRIED = 0.6, 0.9  # of a hover's throttle
_WEIGHT = 0.15  # g: how near to 1 g a vehicle that stands or hovers feels
_TURNING = 5.0  # deg/s: above a gyro's bias, below any manoeuvre
_BRISK = 30.0  # deg/s
_STEADY = 0.2  # seconds over which vibration averages out
_JOLT = 0.02  # seconds: slower than vibration, quicker than a manoeuvre
_ANSWER = 0.3  # seconds in which a vehicle has answered a command
_FLIP = 500.0  # deg/s at which a sensor some centimetres off centre feels 1 g
_BEFORE_IMPACT, _AFTER_IMPACT = 0.3, 1.0  # seconds


@dataclass(frozen=True, eq=False)
class Trace:
    """Sound samples in order of time, indexed [sample, axis]."""

    time: Array
    values: Array

    def smoothed(self, seconds: float) -> Array:
        rows, width = np.arange(len(self.time)), self.samples(seconds)
        first, end = (np.clip(rows + k, 0, len(rows)) for k in (-(width // 2), (width + 1) // 2))
        sums = np.vstack([np.zeros(self.values.shape[1]), np.cumsum(self.values, axis=0)])
        return (sums[end] - sums[first]) / (end - first)[:, None]

    def samples(self, seconds: float) -> int:
        step = typical_step(self.time[:10_000])
        return int(np.clip(round(seconds / step), 1, len(self.time))) if step > 0 else 1

    def jolts(self) -> Array:
        """How far each short mean lies from the two beside it, where no gap comes between them."""
        time, mean, lag = self.time, self.smoothed(_JOLT), self.samples(_JOLT)
        jolt = np.zeros_like(mean)
        unbroken = time[4 * lag :] - time[: -4 * lag] < 6 * lag * typical_step(time)
        sides = (mean[lag : -3 * lag] + mean[3 * lag : -lag]) / 2
        jolt[2 * lag : -2 * lag] = (mean[2 * lag : -2 * lag] - sides) * unbroken[:, None]
        return jolt

    def reach(self, at: Array) -> tuple[Array, Array]:
        """The least and the most that each axis was while the vehicle was still answering it."""
        first = np.maximum(np.searchsorted(self.time, at - _ANSWER) - 1, 0)
        end = np.searchsorted(self.time, at + 2 * _JOLT) + 1
        edges = np.column_stack([first, end]).ravel()
        values = np.vstack([self.values, self.values[[-1, -1]]])
        return np.minimum.reduceat(values, edges)[::2], np.maximum.reduceat(values, edges)[::2]


def trace(signals: Sequence[Signal | None], scale: float = 1.0) -> Trace | None:
    """Those of the signals that the log has, times `scale`, if they were logged together."""
    present = [signal for signal in signals if signal]
    if not present:
        return None
    time, values = ordered(present)
    return Trace(time, values * scale) if len(time) > 1 else None


@dataclass(frozen=True, eq=False)
class Motion:
    """What a vehicle was told and what it felt. None is what the log lacks."""

    throttle: Trace | None  # from 0 to 1; only a multirotor's
    felt: Trace | None  # specific force in g, the propellers' axis last
    rates: Trace | None  # deg/s
    setpoints: Trace | None  # deg/s

    def lifted(self, within: Array) -> Array:
        """The part of `within` between each lift-off and the next landing.

        Land detectors report take-off while the motors still spin up, and touchdown well after it.
        """
        if self.throttle is None:
            return within
        time, throttle = self.throttle.time, self.throttle.values[:, 0]
        turning, weighed = spans.NEVER, spans.ALWAYS
        if self.rates:
            speed = np.linalg.norm(self.rates.smoothed(_STEADY), axis=1)
            turning = spans.during(self.rates.time, speed > _TURNING)
        if self.felt:
            force = np.linalg.norm(self.felt.smoothed(_STEADY), axis=1)
            weighed = spans.during(self.felt.time, np.abs(force - 1) < _WEIGHT)
        powered = spans.contains(within, time) & (throttle > _IDLE)
        if not powered.any():
            return spans.NEVER
        # A hover turns a little, unlike idling, and feels 1 g, unlike a punch-out or a dive.
        hovering = powered & (throttle > 0.3 * np.percentile(throttle[powered], 90))
        for sign in (turning, weighed):
            fitting = powered & spans.contains(sign, time)
            if fitting.sum() > 0.1 * powered.sum():
                hovering = powered = fitting
        hover = np.percentile(throttle[hovering], 25)
        # With little throttle a vehicle falls. If it keeps still and feels its weight, it stands.
        weak = spans.during(time, throttle < _WEAK * hover)
        borne = spans.intersection(weak, weighed, time[None, [0, -1]])
        resting = spans.lasting(spans.without(borne, turning), 0.5 if self.felt else 2.0)
        if self.felt:  # or is carried: drag bears a falling one only after seconds
            resting = spans.union(resting, spans.lasting(borne, 3.0))
        carried = spans.during(time, throttle > _CARRIED * hover)
        aloft = spans.union(carried, self._steered())
        pieces = (spans.intersection(each[None], aloft) for each in spans.without(within, resting))
        return spans.union([(piece[0, 0], piece[-1, 1]) for piece in pieces if len(piece)])

    def _steered(self) -> Array:
        """When it turned briskly and as it was told to, which it cannot do on the ground."""
        if not (self.rates and self.setpoints):
            return spans.NEVER
        time, rates = self.rates.time, self.rates.smoothed(_STEADY)
        wanted = latest(self.setpoints.time, self.setpoints.smoothed(_STEADY), time)
        size = np.linalg.norm(wanted, axis=1)
        error = np.abs(np.linalg.norm(rates, axis=1) - size)
        return spans.during(time, (size > _BRISK) & (error < size / 3))

    def impacts(self, airborne: Array) -> Array:
        """The time around jolts that neither the flight's vibration nor its commands explain."""
        hits = []
        if self.felt:
            time, jolt = self.felt.time, self.felt.jolts()
            sideways, upward = np.hypot(jolt[:, 0], jolt[:, 1]), np.abs(jolt[:, 2])
            # Propellers push along one axis only, so the others are the keener sign.
            for size, floor, factor, share in ((sideways, 0.1, 5, 0.1), (upward, 0.5, 10, 1.0)):
                at, excess = _beyond_usual(time, size, airborne, floor, 95, factor)
                thrust, rate = self._commanded(at, airborne)
                hits.append(at[excess > share * thrust + (rate / _FLIP) ** 2])
        if self.rates:
            size = np.linalg.norm(self.rates.jolts(), axis=1)
            at, excess = _beyond_usual(self.rates.time, size, airborne, 100, 98, 6)
            hits.append(at[excess > self._commanded(at, airborne)[1] / 2])
        times = np.concatenate([[], *hits])
        return spans.union(np.column_stack([times - _BEFORE_IMPACT, times + _AFTER_IMPACT]))

    def _commanded(self, at: Array, airborne: Array) -> tuple[Array, Array]:
        """By how much thrust, in g, and rate, in deg/s, had just been told to change."""
        thrust, rate = np.zeros((2, len(at)))
        if self.throttle:
            flown = self.throttle.values[spans.contains(airborne, self.throttle.time)]
            usual = max(_IDLE, float(np.median(flown))) if len(flown) else 1.0
            least, most = self.throttle.reach(at)
            thrust = (most**2 - least**2)[:, 0] / usual**2  # it grows as rotor speed squared
        if self.setpoints:
            least, most = self.setpoints.reach(at)
            rate = np.linalg.norm(most - least, axis=1)
        return thrust, rate


def _beyond_usual(
    time: Array, size: Array, airborne: Array, floor: float, percentile: float, factor: float
) -> tuple[Array, Array]:
    """When `size` passed both `floor` and `factor` times its percentile, and by how much."""
    usual = size[spans.contains(airborne, time)]
    limit = max(floor, factor * float(np.percentile(usual, percentile))) if len(usual) else np.inf
    return time[size > limit], size[size > limit] - limit
