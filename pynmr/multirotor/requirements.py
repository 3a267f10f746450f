"""One objective and one set of limits, for the learned controller and for the stock PID."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from pynmr.core.lti import Array
from pynmr.multirotor.cascade import (
    LOST_AUTHORITY,
    OFF_HOVER_ALLOWANCE,
    PEAK_WITH_LOST_AUTHORITY,
    Candidate,
    Cascade,
)
from pynmr.multirotor.descent import Scored, descend
from pynmr.multirotor.performance import Performance, predict

T = TypeVar("T")

_TRACKING_WEIGHT = 0.3  # a per cent of tracking error is worth this many of gust error
# Likewise for a per cent beyond a limit. The margins come first, and the tracking limit last.
_SAFETY_PRICE, _NOISE_PRICE, _OVERSHOOT_PRICE, _TRACKING_PRICE = 20.0, 3.0, 3.0, 1.0
_INSIDE = 0.01  # the search aims this far inside the margins, as it approaches them from outside
_RATE_OVERSHOOT, _ATTITUDE_OVERSHOOT = 0.12, 0.03
WIDENINGS = (1.05, 1.3, 1.6)  # of the uncertainty: more, if the unseen draws fail a design
_CROSSOVER_TOLERANCE = 0.03  # of the loop's gain, where it is asked to cross 1


@dataclass(frozen=True)
class Requirements:
    """The least attitude error in gusts, within these limits."""

    motor_noise: float  # RMS of the command
    setpoint_gain: float  # the same measure of K_r, which keeps stick inputs off the limits
    max_sensitivity: float = 2.0
    crossover_hz: float | None = None
    tracking_error: float = math.inf
    overshoot: float = _RATE_OVERSHOOT
    attitude_overshoot: float = _ATTITUDE_OVERSHOOT


@dataclass(frozen=True, eq=False)
class Tuned(Generic[T]):
    controller: T
    candidate: Candidate
    performance: Performance


def log_cost(gust_error: float, tracking_error: float) -> float:
    return math.log(gust_error) + _TRACKING_WEIGHT * math.log(tracking_error)


def tune(
    build: Callable[[Array], tuple[T, Candidate] | None],
    starts: Sequence[Array],
    bounds: Array,
    cascade: Cascade,
    requirements: Requirements,
    widenings: Sequence[float] = WIDENINGS,
) -> Tuned[T] | None:
    """The best controller that `build` can make, or else the one nearest to being safe."""
    tuned = None
    for widening in widenings:
        score = _Score(build, cascade, requirements, widening)
        if not (best := descend(score, starts, bounds)):
            break
        tuned = Tuned(*best.result, predict(cascade, best.result[1], requirements.max_sensitivity))
        if tuned.performance.safe or best.excess[0].max() > _INSIDE:
            break
        starts = [best.point]
    return tuned


class _Score(Generic[T]):
    """The logarithm of the cost, and how far each limit is exceeded."""

    def __init__(
        self,
        build: Callable[[Array], tuple[T, Candidate] | None],
        cascade: Cascade,
        requirements: Requirements,
        widening: float,
    ) -> None:
        self.build, self.cascade, self.limits = build, cascade, requirements
        self.plants = cascade.enclosing(widening)
        allowance = np.array([1, OFF_HOVER_ALLOWANCE, OFF_HOVER_ALLOWANCE])
        self.peaks = requirements.max_sensitivity * allowance[:, None]

    def __call__(self, point: Array) -> Scored[tuple[T, Candidate]] | None:
        if not (built := self.build(point)):
            return None
        cascade, limits, candidate = self.cascade, self.limits, built[1]
        tracking = cascade.tracking_error(candidate)
        sizes = (
            cascade.motor_noise(candidate),
            cascade.setpoint_gain(candidate),
            tracking,
        )
        allowed = limits.motor_noise, limits.setpoint_gain, limits.tracking_error
        comfort = (
            *np.log(np.divide(sizes, allowed) + 1e-9)[:, None],
            cascade.step(cascade.tracking(candidate)) - 1 - limits.overshoot,
            cascade.step(cascade.attitude_tracking(candidate)) - 1 - limits.attitude_overshoot,
        )
        scored = Scored(
            point,
            built,
            log_cost(cascade.gust_error(candidate), tracking),
            (self._margins(candidate) + _INSIDE, *comfort),
            (
                _SAFETY_PRICE,
                _NOISE_PRICE,
                _NOISE_PRICE,
                _TRACKING_PRICE,
                _OVERSHOOT_PRICE,
                _OVERSHOOT_PRICE,
            ),
        )
        return scored if np.isfinite(scored.values).all() else None

    def _margins(self, candidate: Candidate) -> Array:
        cascade, limits = self.cascade, self.limits
        gains = self.plants[:, None] * cascade.controller_gain(candidate)
        weak = LOST_AUTHORITY * gains[:, :, :1]
        nearest = np.vstack(
            [
                np.abs(1 + gains).min(axis=(0, 1)) * self.peaks,
                np.abs(1 + weak).min(axis=(0, 1)) * PEAK_WITH_LOST_AUTHORITY,
            ]
        )
        # Not a logarithm: the distance from −1 is nearly linear in the gains, even close to it.
        excess = 1 - nearest.ravel()
        both = np.concatenate([gains[:1], weak[:1]], axis=2)
        unstable = 1 - cascade.stable(candidate, both, np.zeros(1, int)).mean()
        excess = np.append(excess, 1 + unstable if unstable else -1)
        if limits.crossover_hz:
            level = np.log(np.abs(gains[0, :, 0]).min(axis=0))
            miss = np.interp(math.log(limits.crossover_hz), np.log(cascade.hz), level)
            excess = np.append(excess, np.array([miss, -miss]) - _CROSSOVER_TOLERANCE)
        return excess
