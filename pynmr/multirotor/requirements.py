"""One objective and one set of limits, for the learned controller and for the stock PID."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from pynmr.core.lti import Array
from pynmr.design.search import Trial, minimise
from pynmr.multirotor.cascade import (
    LOST_AUTHORITY,
    OFF_HOVER_ALLOWANCE,
    PEAK_WITH_LOST_AUTHORITY,
    Candidate,
    Cascade,
)
from pynmr.multirotor.performance import Performance, predict

T = TypeVar("T")

_TRACKING_WEIGHT = 0.3  # a per cent of tracking error is worth this many of gust error
_SOFT_PENALTY = 8.0  # likewise, for each per cent beyond a limit that gives way to safety
_RATE_OVERSHOOT, _ATTITUDE_OVERSHOOT = 0.12, 0.03
# Standard deviations of the plant that a design allows for. The first holds 98% of the draws at
# any one frequency. The later ones are for a design that the unseen draws then fail.
_DEVIATIONS = (2.1, 2.5, 3.0)
_CROSSOVER_TOLERANCE = 0.03  # of the loop's gain, where it is asked to cross 1
_REACH = 5.0  # of a parameter's logarithm, from the starts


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
    cascade: Cascade,
    requirements: Requirements,
) -> Tuned[T] | None:
    """The best controller that `build` can make, or else the one nearest to being safe."""
    tuned = None
    for deviations in _DEVIATIONS:
        score = _Score(cascade, requirements, deviations)

        def attempt(
            point: Array, score: _Score = score
        ) -> Trial[tuple[Array, T, Candidate]] | None:
            if not (built := build(point)):
                return None
            cost, excess = score(built[1])
            finite = math.isfinite(cost) and np.isfinite(excess).all()
            return Trial((point.copy(), *built), cost, excess) if finite else None

        if not (best := minimise(attempt, starts, _REACH)):
            break
        point, controller, candidate = best.result
        found = Tuned(
            controller, candidate, predict(cascade, candidate, requirements.max_sensitivity)
        )
        tuned = found if best.feasible or found.performance.safe else tuned or found
        if found.performance.safe or not best.feasible:
            break
        starts = [point]
    return tuned


class _Score:
    """The logarithm of the cost, and how far each limit on the margins is exceeded."""

    def __init__(self, cascade: Cascade, requirements: Requirements, deviations: float) -> None:
        self.cascade, self.limits = cascade, requirements
        self.plants = cascade.enclosing(deviations)
        allowance = np.array([1, OFF_HOVER_ALLOWANCE, OFF_HOVER_ALLOWANCE])
        self.peaks = requirements.max_sensitivity * allowance[:, None]
        # Frequencies are pooled by octaves, so that each peak is a smooth constraint of its own.
        self.groups = np.unique(
            np.floor(np.log2(np.clip(cascade.hz, 0.5, 128))), return_index=True
        )[1]

    def __call__(self, candidate: Candidate) -> tuple[float, Array]:
        cascade, limits = self.cascade, self.limits
        gains = self.plants[:, None] * cascade.controller_gain(candidate)
        weak = LOST_AUTHORITY * gains[:, :, :1]
        nearest = np.vstack(
            [
                np.abs(1 + gains).min(axis=(0, 1)) * self.peaks,
                np.abs(1 + weak).min(axis=(0, 1)) * PEAK_WITH_LOST_AUTHORITY,
            ]
        )
        excess = -np.log(np.minimum.reduceat(nearest, self.groups, axis=1)).ravel()
        both = np.concatenate([gains[:1], weak[:1]], axis=2)
        unstable = 1 - cascade.stable(candidate, both, np.zeros(1, int)).mean()
        excess = np.append(excess, 3 + unstable if unstable else -1)
        if limits.crossover_hz:
            level = np.log(np.abs(gains[0, :, 0]).min(axis=0))
            miss = np.interp(math.log(limits.crossover_hz), np.log(cascade.hz), level)
            excess = np.append(excess, np.array([miss, -miss]) - _CROSSOVER_TOLERANCE)

        tracking = cascade.tracking_error(candidate)
        rate = cascade.overshoot(cascade.tracking(candidate))
        attitude = cascade.overshoot(cascade.attitude_tracking(candidate))
        soft = np.array(
            [
                math.log(cascade.motor_noise(candidate.feedback[0]) / limits.motor_noise),
                math.log(cascade.noise_gain(candidate.setpoint[0]) / limits.setpoint_gain),
                math.log(tracking) - math.log(limits.tracking_error),
                3 * (rate - limits.overshoot),
                3 * (attitude - limits.attitude_overshoot),
            ]
        )
        cost = log_cost(cascade.gust_error(candidate), tracking)
        return cost + _SOFT_PENALTY * float(np.logaddexp(0, 50 * soft).sum() / 50), excess
