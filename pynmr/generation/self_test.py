"""The vectors of the self-test that firmware can run at boot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynmr.controller.controller import Controller
from pynmr.controller.realisation import Precision
from pynmr.core.lti import Array

_ROWS = 6
_REPEATS = 32  # each row is held this long, so that slow states show at little cost in flash
_TOLERANCE = 1e-4  # of the largest sum


@dataclass(frozen=True, eq=False)
class SelfTest:
    """Rows of inputs, and the sum of u − trim that the reference gives over each row's steps."""

    setpoint: Array
    y: Array
    applied: Array
    expected: Array
    tolerance: Array
    schedule: Array  # the scheduling signal for each row
    repeats: int = _REPEATS


def self_test(controller: Controller, precision: Precision) -> SelfTest:
    outputs = len(controller.level)
    centre = np.concatenate([controller.level, controller.level, controller.trim])
    scale = np.concatenate([*[controller.measurement_scale] * 2, controller.command_scale])
    # Irregular, small enough to stay off the limits, and the same with every version of NumPy.
    pattern = (np.arange(_ROWS * len(centre)) ** 3 * 37 % 101 - 50.5) / 4096
    inputs = np.hsplit(centre + pattern.reshape(_ROWS, -1) * scale, [outputs, 2 * outputs])
    reference, trim = controller.reference(precision), controller.trim.astype(precision)
    sums = np.zeros((_ROWS, len(trim)), precision)
    law = controller.schedule
    values = np.linspace(law.high, law.low, _ROWS) if law else np.zeros(_ROWS)
    for total, value, setpoint, y, applied in zip(sums, values, *inputs, strict=True):
        reference.schedule(value)
        for _ in range(_REPEATS):
            total += reference.step(setpoint, y) - trim
            reference.applied(applied)
    size = np.abs(sums).max(axis=0).astype(float)
    rounding = 2 * _REPEATS * float(np.finfo(precision).eps) * (np.abs(controller.trim) + size)
    setpoint, y, applied = inputs
    return SelfTest(setpoint, y, applied, sums.astype(float), _TOLERANCE * size + rounding, values)
