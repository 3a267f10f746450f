"""The Python reference: the generated C's functions, with its operations in its order."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pynmr.controller.realisation import Realisation
from pynmr.controller.sections import advance
from pynmr.core.errors import InputError

Vector = NDArray[np.floating[Any]]


class Status(IntEnum):
    """What a call found, numbered as in the C. The faults are those from `BAD_SETPOINT` on."""

    OK = 0
    SATURATED = 1
    BAD_SETPOINT = 2
    BAD_MEASUREMENT = 3
    BAD_COMMAND = 4


class Reference:
    """A running controller that gives the same bits as the generated C. It starts out reset.

    Signals are in the log's units, offsets included. `status` is that of the latest call.
    """

    def __init__(self, realisation: Realisation) -> None:
        real = np.dtype(realisation.precision).type
        self._real = real
        self._leak, self._blend_when_held = real(realisation.leak), real(realisation.hold_blend)
        self._sections = tuple(
            replace(section, coefficients=tuple(map(real, section.coefficients)))
            for section in realisation.sections
        )
        self._chained = realisation.chained
        self._signal_drive = realisation.signal_drive.astype(real)
        self._command_drive = realisation.command_drive.astype(real)
        gains = [realisation.error_gain, realisation.level_gain, -realisation.trim_gain]
        self._gain_at_rest = np.hstack(gains).astype(real)
        self._bumpless_state = realisation.bumpless_state.astype(real)
        self._trim, self._level = realisation.trim.astype(real), realisation.level.astype(real)
        self._low, self._high = realisation.low.astype(real), realisation.high.astype(real)
        self._measurement_bound = realisation.measurement_bound.tolist()
        self._command_bound = realisation.command_bound.tolist()
        self._schedule = realisation.schedule
        self.reset()

    def reset(self) -> None:
        """Start from rest at the operating point."""
        self._x = np.zeros(self._signal_drive.shape[:2], self._real)
        self._setpoint = self._y = self._level
        self._applied = self._trim
        self._hold_blend, self._hold_bias = self._real(1), np.zeros_like(self._trim)
        self._settled_gain = self._plant_gain = self._inverse_gain = self._real(1)
        self.status = Status.OK

    def step(self, setpoint: ArrayLike, y: ArrayLike) -> Vector:
        """The command to apply from now on."""
        r, measured = self._accept_signals(setpoint, y)
        if measured is None:
            return self._limit(self._applied)
        r = self._setpoint if r is None else r
        change = np.concatenate([r - self._setpoint, measured - self._y])
        if self._schedule:
            gap = self._settled_gain - self._plant_gain
            self._plant_gain = self._plant_gain + self._real(self._schedule.blend) * gap
            self._inverse_gain = self._real(1) / self._plant_gain
            change = change * self._inverse_gain
        self._setpoint, self._y = r, measured
        t = self._filter(self._signal_drive * change)
        wanted = self._hold_blend * (self._applied + self._static_increment() + t) + self._hold_bias
        self._feed(self._limit(wanted))
        if self.status == Status.OK and self._applied.tolist() != wanted.tolist():
            self.status = Status.SATURATED
        return self._applied.copy()

    def engage(self, setpoint: ArrayLike, y: ArrayLike, u: ArrayLike) -> Status:
        """Start so that a step with this setpoint and y would give the command u."""
        self.reset()
        r, measured = self._accept_signals(setpoint, y)
        self._y = self._level if measured is None else measured
        self._setpoint = self._y if r is None else r
        self.status = max(self.status, self.applied(u))
        self._x = -self._static_increment()[:, None] * self._bumpless_state
        return self.status

    def track(self, setpoint: ArrayLike, y: ArrayLike, u: ArrayLike) -> Status:
        """Follow along, in place of `step`, while another controller gives the command u."""
        flown = self._accept(u, self._command_bound, "u")
        before = self._applied
        self.step(setpoint, y)
        self._feed(before if flown is None else flown)
        if flown is None:
            self.status = Status.BAD_COMMAND
        elif self.status == Status.SATURATED:
            self.status = Status.OK
        return self.status

    def applied(self, u: ArrayLike) -> Status:
        """After a step, give the command that was really applied."""
        command = self._accept(u, self._command_bound, "u")
        if command is not None:
            self._feed(command)
        self.status = Status.BAD_COMMAND if command is None else Status.OK
        return self.status

    def schedule(self, value: float) -> Status:
        """Before a step, give the scheduling signal. Without a schedule this does nothing."""
        self.status = Status.OK
        if not (law := self._schedule):
            return self.status
        if (accepted := self._accept(value, [law.bound], "value")) is None:
            self.status = Status.BAD_MEASUREMENT
            return self.status
        real = self._real
        x = min(max(accepted[0], real(law.low)), real(law.high)) - real(law.operating_point)
        self._settled_gain = real(1) + x * (real(law.slope) + x * real(law.curvature))
        return self.status

    def hold(self, hold: bool) -> None:
        """Stop or resume the integral action."""
        if bool(hold) == (self._hold_blend < 1) or not self._leak:
            return
        hold_blend = self._blend_when_held
        if hold:
            # What is held is the command less its proportional part, but no further than trim.
            command, trim = (1 - hold_blend) * self._applied, (1 - hold_blend) * self._trim
            low, high = np.minimum(command, trim), np.maximum(command, trim)
            self._hold_bias = np.clip(command - hold_blend * self._static_increment(), low, high)
        blend = self._leak * self._applied - (1 + self._leak) * self._hold_bias
        self._x = self._x + (blend if hold else -blend)[:, None] * self._bumpless_state
        self._hold_blend = hold_blend if hold else self._real(1)
        self._hold_bias = self._hold_bias if hold else np.zeros_like(self._trim)

    def _filter(self, terms: Vector) -> Vector:
        """Move the states on by a step, driven by `terms`, and return each command's t."""
        if not self._chained:
            self._x = _add_in_order(self._x, terms)
        passed = [advance(self._sections, states, self._real(0)) for states in self._x]
        if not self._chained:
            return np.array(passed)
        self._x = _add_in_order(self._x, terms)
        return self._x[:, 0]

    def _feed(self, command: Vector) -> None:
        self._x = _add_in_order(self._x, self._command_drive * (command - self._applied))
        self._applied = command

    def _static_increment(self) -> Vector:
        """How far from the last command the next would be, with the filter at rest."""
        parts = [self._setpoint - self._y, self._y - self._level, self._applied - self._trim]
        terms = self._gain_at_rest * np.concatenate(parts)
        signals = 2 * len(self._y)
        start = np.add.accumulate(terms[:, :signals], axis=1)[:, -1] * self._inverse_gain
        return _add_in_order(start, terms[:, signals:])

    def _limit(self, u: Vector) -> Vector:
        return np.minimum(np.maximum(u, self._low), self._high)

    def _accept_signals(self, setpoint: ArrayLike, y: ArrayLike) -> list[Vector | None]:
        r = self._accept(setpoint, self._measurement_bound, "setpoint")
        measured = self._accept(y, self._measurement_bound, "y")
        self.status = Status.BAD_SETPOINT if r is None else Status.OK
        if measured is None:
            self.status = Status.BAD_MEASUREMENT
        return [r, measured]

    def _accept(self, values: ArrayLike, bounds: list[float], name: str) -> Vector | None:
        """A copy of `values` in the working precision, or None if any is absurd."""
        with np.errstate(over="ignore", invalid="ignore"):
            vector = np.array(values, dtype=self._real).reshape(-1)
        if len(vector) != len(bounds):
            raise InputError(f"{name} must hold {len(bounds)} value(s), but holds {len(vector)}.")
        pairs = zip(vector.tolist(), bounds, strict=True)
        return vector if all(abs(value) < bound for value, bound in pairs) else None


def _add_in_order(start: Vector, terms: Vector) -> Vector:
    """((start + terms[0]) + terms[1]) + … along the last axis, where `sum` would pair them up."""
    terms[..., 0] += start
    return np.add.accumulate(terms, axis=-1)[..., -1]
