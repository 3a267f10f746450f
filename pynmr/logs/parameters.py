"""The firmware's settings, as they stood during the stretches that are used."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log
from pynmr.logs.names import listing

Value = float | str

# These precede the logged rate, so they are part of the plant.
_GYRO_FILTER = re.compile(r"gyro_(lowpass|lpf|notch)|IMU_GYRO_(CUTOFF|NF)|INS_(GYRO_FILTER|HNT)")
_GAIN = re.compile(
    r"MC_(ROLL|PITCH|YAW)(RATE_[PIDKF]+|_P|_TQ_CUTOFF)$|IMU_DGYRO_CUTOFF|(ATC|Q_A)_(RAT|ANG)_|"
    r"(roll|pitch|yaw)PID|dterm_|d_min|d_max|ff_weight|feedforward_weight"
)
_PRIVATE = re.compile(r"_(LAT|LON|LNG)$|^Field ")  # places, and a blackbox's own layout


def in_force(used: Sequence[tuple[Log, Array]]) -> tuple[dict[str, Value], tuple[str, ...]]:
    """Each parameter's value for most of the used time, and the gains and filters that varied."""
    seconds: dict[str, dict[Value, float]] = defaultdict(lambda: defaultdict(float))
    for log, stretches in used:
        whole = spans.duration(stretches)
        for name, first in log.parameters.items():
            if name not in log.changes:
                seconds[name][_typed(first)] += whole
                continue
            times, values = zip((-np.inf, first), *log.changes[name], strict=True)
            for start, end, value in zip(times, (*times[1:], np.inf), values, strict=True):
                seconds[name][_typed(value)] += spans.duration(stretches.clip(start, end))
    values_by_name = {
        name: max(held, key=held.__getitem__)
        for name, held in seconds.items()
        if not _PRIVATE.search(name)
    }
    varied = (name for name, held in seconds.items() if sum(map(bool, held.values())) > 1)
    return values_by_name, tuple(n for n in varied if _GYRO_FILTER.match(n) or _GAIN.match(n))


def change_notes(changed: Sequence[str]) -> list[str]:
    """What it means for the result that these gains and filters varied."""
    effects = {
        _GYRO_FILTER: "the model blends their gyro filters",
        _GAIN: "the values that flew longest stand for the flown tune",
    }
    return [
        f"The stretches used differ in {listing(names, 4)}: {effect}."
        for pattern, effect in effects.items()
        if (names := list(filter(pattern.match, changed)))
    ]


def _typed(value: Value) -> Value:
    try:
        number = float(value)
    except ValueError:
        return value
    return number if np.isfinite(number) else str(value)
