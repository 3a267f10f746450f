"""The Python reference: the generated C's functions, with its operations in its order."""

from __future__ import annotations

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pynmr.controller.realisation import Realisation
from pynmr.controller.sections import advance
from pynmr.errors import InputError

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
        self._real, self._integrates = real, realisation.integrates
        self._sections = tuple(
            replace(section, rates=tuple(real(rate) for rate in section.rates))
            for section in realisation.sections
        )
        self._drive = realisation.drive.astype(real)
        gains = [realisation.error_gain, realisation.level_gain, -realisation.trim_gain]
        self._gain_at_rest = np.hstack(gains).astype(real)
        self._fade = realisation.fade.astype(real)
        self._trim, self._level = realisation.trim.astype(real), realisation.level.astype(real)
        self._low, self._high = realisation.low.astype(real), realisation.high.astype(real)
        self._measurement_bound = realisation.measurement_bound.tolist()
        self._command_bound = realisation.command_bound.tolist()
        self.reset()

    def reset(self) -> None:
        """Start from rest at the operating point."""
        self._x = np.zeros(self._drive.shape[:2], self._real)
        self._setpoint = self._y = self._level
        self._fed = self._applied = self._trim
        self._hold = False
        self.status = Status.OK

    def step(self, setpoint: ArrayLike, y: ArrayLike) -> Vector:
        """The command to apply from now on."""
        r, measured = self._accept_signals(setpoint, y)
        if measured is None:
            self._applied = self._limit(self._applied)
            return self._applied.copy()
        r = self._setpoint if r is None else r
        fed = self._fed if self._hold and self._integrates else self._applied
        change = np.concatenate([r - self._setpoint, measured - self._y, fed - self._fed])
        self._setpoint, self._y, self._fed = r, measured, fed
        self._x = _add_in_order(self._x, self._drive * change)
        passed = [advance(self._sections, states, self._real(0)) for states in self._x]
        wanted = self._at_rest() + np.array(passed)
        self._applied = self._limit(wanted)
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
        self._fed = self._applied
        self._x = (self._fed - self._at_rest())[:, None] * self._fade
        return self.status

    def track(self, setpoint: ArrayLike, y: ArrayLike, u: ArrayLike) -> Status:
        """Follow along, in place of `step`, while another controller gives the command u."""
        flown = self._applied
        self.step(setpoint, y)
        self._applied = flown
        stepped = Status.OK if self.status == Status.SATURATED else self.status
        self.status = max(stepped, self.applied(u))
        return self.status

    def applied(self, u: ArrayLike) -> Status:
        """After a step, give the command that was really applied."""
        command = self._accept(u, self._command_bound, "u")
        self._applied = self._applied if command is None else command
        self.status = Status.BAD_COMMAND if command is None else Status.OK
        return self.status

    def hold(self, hold: bool) -> None:
        """Stop or resume the integral action."""
        self._hold = bool(hold)

    def _at_rest(self) -> Vector:
        parts = [self._setpoint - self._y, self._y - self._level, self._fed - self._trim]
        return _add_in_order(self._fed, self._gain_at_rest * np.concatenate(parts))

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
