"""Telling flight from rest and collision by thrust, accelerometer and gyro."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.stamps import straighten, typical_step

IMPACT = "around impacts"
NOT_APPLIED = "in which the motors could not apply the command"

_IDLE = 0.08  # of full thrust: nothing flies on less
_JOLT = 0.02  # seconds: slower than vibration, quicker than a manoeuvre
_BEFORE_IMPACT, _AFTER_IMPACT = 0.3, 1.0  # seconds

Condition = Callable[[Array], np.ndarray]


def vector(log: Log, *choices: Iterable[str]) -> list[Signal]:
    """The first of these sets of signals that the log has in full, or none."""
    for names in map(list, choices):
        if all(name in log.named for name in names):
            return [log.named[name] for name in names]
    return []


def when(signal: Signal | None, condition: Condition, unknown: Array = spans.NEVER) -> Array:
    """When a state met `condition`. Its first sample also stands for the time before."""
    if signal is None:
        return unknown
    time, values = _ordered([signal])
    return spans.during(np.r_[-np.inf, time[1:]][: len(time)], condition(values[:, 0]))


def around(signal: Signal | None, condition: Condition) -> Array:
    """When a sampled quantity may have met `condition`: from the sample before to the next."""
    if signal is None:
        return spans.NEVER
    time, values = _ordered([signal])
    met = condition(values[:, 0])
    return spans.during(time, met | np.r_[met[1:], False][: len(met)])


def lifted(within: Array, thrust: Signal, full: float, accelerometer: Sequence[Signal]) -> Array:
    """The part of `within` in which a multirotor's thrust, of which `full` is all, carried it.

    Land detectors report take-off while the motors still spin up, and touchdown well after it.
    """
    time, values = _ordered([thrust])
    share = values[:, 0] / full
    powered = share[spans.contains(within, time) & (share > _IDLE)]
    if not len(powered):
        return spans.NEVER
    hover = np.median(powered[powered > 0.3 * np.percentile(powered, 90)])
    # With little thrust a vehicle falls. If it still feels its weight, it stands on something.
    weak = spans.during(time, share < 0.6 * hover)
    if accelerometer:
        felt_time, felt = _in_g(accelerometer)
        weight = np.linalg.norm(_smoothed(felt_time, felt, 0.2), axis=1) > 0.8
        resting = spans.lasting(spans.intersection(weak, spans.during(felt_time, weight)), 0.5)
    else:
        resting = spans.lasting(weak, 2.0)
    carried = spans.during(time, share > 0.9 * hover)
    pieces = (spans.intersection(piece[None], carried) for piece in spans.without(within, resting))
    return spans.union([(piece[0, 0], piece[-1, 1]) for piece in pieces if len(piece)])


def impacts(
    airborne: Array, accelerometer: Sequence[Signal], gyro: Sequence[Signal], deg_per_unit: float
) -> Array:
    """The time around jolts that are far beyond the flight's own vibration and manoeuvres."""
    found = []

    def outliers(time: Array, size: Array, floor: float, percentile: float, factor: float) -> None:
        usual = size[spans.contains(airborne, time)]
        if len(usual):
            hits = time[size > max(floor, factor * float(np.percentile(usual, percentile)))]
            found.append(np.column_stack([hits - _BEFORE_IMPACT, hits + _AFTER_IMPACT]))

    if accelerometer:
        time, felt = _in_g(accelerometer)
        jolt = _jolt(time, felt)
        outliers(time, np.hypot(jolt[:, 0], jolt[:, 1]), 0.1, 95, 5)
        outliers(time, np.abs(jolt[:, 2]), 0.5, 95, 10)  # propellers push along this axis only
    if gyro:
        time, rates = _ordered(gyro)
        outliers(time, deg_per_unit * np.linalg.norm(_jolt(time, rates), axis=1), 100, 98, 6)
    return spans.union(*found)


def _ordered(signals: Sequence[Signal]) -> tuple[Array, Array]:
    """The sound samples of signals that were logged together, on the clock that datasets use."""
    if len({len(signal.time) for signal in signals}) > 1:
        return np.empty(0), np.empty((0, len(signals)))
    rows, time, _ = straighten(signals[0].time)
    values = np.column_stack([signal.floats()[rows] for signal in signals])
    sound = np.all(np.abs(values) < 1e30, axis=1) & (time >= np.maximum.accumulate(time))
    return time[sound], values[sound]


def _in_g(accelerometer: Sequence[Signal]) -> tuple[Array, Array]:
    """Whatever the unit, a log's usual acceleration is gravity's."""
    time, values = _ordered(accelerometer)
    usual = np.median(np.linalg.norm(values, axis=1)) if len(time) else 0.0
    return time, values / (usual or 1.0)


def _samples(time: Array, seconds: float) -> int:
    step = typical_step(time)
    return int(np.clip(round(seconds / step), 1, len(time))) if step > 0 else 1


def _smoothed(time: Array, values: Array, seconds: float) -> Array:
    rows, width = np.arange(len(time)), _samples(time, seconds)
    first, end = np.maximum(rows - width // 2, 0), np.minimum(rows + (width + 1) // 2, len(time))
    sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
    return (sums[end] - sums[first]) / (end - first)[:, None]


def _jolt(time: Array, values: Array) -> Array:
    """How far each short mean lies from the two beside it, where no gap comes between them."""
    mean, lag = _smoothed(time, values, _JOLT), _samples(time, _JOLT)
    jolt = np.zeros_like(mean)
    unbroken = time[4 * lag :] - time[: -4 * lag] < 6 * lag * typical_step(time)
    sides = (mean[lag : -3 * lag] + mean[3 * lag : -lag]) / 2
    jolt[2 * lag : -2 * lag] = (mean[2 * lag : -2 * lag] - sides) * unbroken[:, None]
    return jolt
