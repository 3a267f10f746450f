"""The calls that verification makes. Between them they reach every constant in the C."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pynmr.controller.controller import Controller
from pynmr.controller.realisation import Precision, realise
from pynmr.core.lti import Array
from pynmr.verification.script import Call, rows
from pynmr.verification.stability import settling_steps

CLOSED_LOOP = "closed loop"
_LOOP_STEPS = 1200


def scenario(controller: Controller, precision: Precision) -> dict[str, Array]:
    """A script for each phase, by its name. Each starts the controller afresh."""
    author = _Author(controller, precision)
    phases = {
        "replayed inputs": author.replay(),
        CLOSED_LOOP: closed_loop(controller, _LOOP_STEPS, settle=settling_steps(controller)),
        "closed loop with saturation": closed_loop(controller, _LOOP_STEPS // 2, size=50),
        "engage, track and hold": author.handover(),
        "bad inputs": author.faults(),
        "limits": author.extremes(),
    }
    return phases | ({"schedule": author.scheduling()} if controller.schedule else {})


def closed_loop(
    controller: Controller,
    steps: int,
    *,
    size: float = 0.3,
    dwell: int | None = None,
    settle: int = 0,
) -> Array:
    """Steps in the setpoint and the load, of `size` times the log's spread, under sensor noise.

    One or the other changes every `dwell` steps. If that is less than `settle`, the run goes on
    for so many more after a last change in the setpoint.
    """
    rng = np.random.default_rng(0)
    dwell = dwell or steps // 6
    turn = np.minimum(np.arange(steps + 1 + settle * (settle > dwell)), steps) // dwell

    def jumps(scale: Array, turns: NDArray[np.int_]) -> Array:
        shape = (turns[-1] + 1, len(scale))
        signs = (-1.0) ** np.add.outer(np.arange(shape[0]), np.arange(shape[1]))
        return (size * scale * signs * rng.uniform(0.5, 1, shape))[turns]

    setpoint = controller.level + jumps(controller.measurement_scale, turn // 2)
    load = jumps(controller.command_scale / 2, (turn + 1) // 2)
    noise = controller.measurement_scale * rng.standard_normal(setpoint.shape) / 1000
    script = rows(Call.LOOP, setpoint, noise, load)
    script[0, 0] = Call.RESET
    return script


def costly_calls(controller: Controller, precision: Precision) -> Array:
    """A short script that takes each path through a step, and calls each function."""
    return _Author(controller, precision).each_path()


class _Author:
    """Writes the open-loop phases.

    A step is followed by the command that was applied, since a controller that is fed its own
    command without a plant may be unstable, and would magnify any rounding.
    """

    def __init__(self, controller: Controller, precision: Precision) -> None:
        form, self.rng = realise(controller, precision), np.random.default_rng(1)
        self.outputs, self.settling = len(controller.level), controller.law.filter.order + 4
        scale, bound = controller.measurement_scale, form.measurement_bound
        self.centre = np.concatenate([controller.level, controller.level, controller.trim])
        self.scale = np.concatenate([scale, scale, controller.command_scale])
        self.bound = np.concatenate([bound, bound, form.command_bound])
        self.schedule = form.schedule

    def replay(self) -> Array:
        parts = [self._call(Call.RESET), self._steps(100, 0.01), self._steps(100, 1)]
        # With the other signals at zero, even a faint path from one of them shows.
        for column in range(1, 1 + len(self.centre)):
            alone = self._steps(self.settling)
            alone[:, 1:] = 0
            alone[:2, column] = self.scale[column - 1] / 100
            parts += [self._call(Call.RESET), alone]
        return np.vstack(parts)

    def handover(self) -> Array:
        parts = []
        for call in (Call.ENGAGE, Call.HOLD, Call.TRACK, Call.RELEASE, Call.HOLD, Call.ENGAGE):
            parts += [self._call(call), self._steps(self.settling)]
        # Under a large error of one sign or the other, the held command stops at trim.
        for sign in (1, -1):
            engage = self._call(Call.ENGAGE, 0, self.centre[0] + sign * self.scale[0])
            engage[0, -1] = self.centre[-1] + self.scale[-1] / 100
            parts += [engage, self._call(Call.HOLD), self._steps(2)]
        parts += [self._call(Call.TRACK) for _ in range(self.settling)]
        return np.vstack([*parts, self._steps(self.settling)])

    def faults(self) -> Array:
        parts = [self._call(Call.RESET)]
        for index, bound in enumerate(self.bound):
            for value in (np.nan, np.inf, -np.inf, 1e12 * bound, bound, -bound):
                for call in (Call.STEP, Call.APPLIED, Call.TRACK, Call.ENGAGE):
                    parts += [self._call(call, index, value), self._steps(1)]
        for call in (Call.RESET, Call.STEP, Call.TRACK, Call.ENGAGE, Call.STEP):
            parts.append(self._call(call, slice(None), np.nan))
        return np.vstack([*parts, self._steps(self.settling)])

    def extremes(self) -> Array:
        """Values just short of absurd must be taken, and each command must stop at its limits."""
        parts = []
        for index, bound in enumerate(self.bound):
            for value in (0.999 * bound, -0.999 * bound):
                parts += [self._call(call, index, value) for call in (Call.ENGAGE, Call.TRACK)]
        return np.vstack([*parts, self._at_limits(self._call(Call.STEP))])

    def scheduling(self) -> Array:
        """Usual, out-of-range and bad values, and a value on either side of every other call."""
        assert self.schedule
        low, high, bound = self.schedule.low, self.schedule.high, self.schedule.bound
        values = [*np.linspace(low, high, 5), low - (high - low) / 4, high + (high - low) / 4]
        values += [-0.999 * bound, bound, np.nan, 0.999 * bound, -bound, np.inf, -np.inf]
        parts = [self._call(Call.RESET)]
        for value in values:
            parts += [self._call(Call.SCHEDULE, 0, value), self._steps(self.settling)]
        calls = Call.ENGAGE, Call.HOLD, Call.TRACK, Call.RELEASE, Call.APPLIED, Call.RESET
        for call in (*map(self._call, calls), self._call(Call.STEP, slice(None), np.nan)):
            first, second = (
                self._call(Call.SCHEDULE, 0, self.rng.uniform(low, high)) for _ in "12"
            )
            parts += [first, self._steps(2), second, call, self._steps(2)]
            parts += [call, first, self._steps(2)]
        return np.vstack(parts)

    def each_path(self) -> Array:
        parts = [self._call(Call.RESET)]
        if law := self.schedule:
            values = law.low - 1, law.high + 1, (law.low + law.high) / 2
            parts += [self._call(Call.SCHEDULE, 0, value) for value in values]
        parts += [self._steps(2, 0.001), self._call(Call.TRACK)]
        parts += [self._call(Call.HOLD), self._call(Call.RELEASE)]
        steps = (self._call(Call.STEP), self._call(Call.STEP, 0, np.nan))
        return np.vstack([*parts, *map(self._at_limits, steps)])

    def _at_limits(self, step: Array) -> Array:
        """`step`, once after engaging beyond every high limit, and once beyond every low one."""
        commands = slice(2 * self.outputs, None)
        beyond = 0.999 * self.bound[commands]
        engages = (self._call(Call.ENGAGE, commands, sign * beyond) for sign in (1, -1))
        return np.vstack([part for engage in engages for part in (engage, step)])

    def _call(
        self, call: Call, index: int | slice | None = None, value: Any = 0, size: float = 0.05
    ) -> Array:
        signals = self.centre + size * self.scale * self.rng.standard_normal(len(self.centre))
        if index is not None:
            signals[index] = value
        return np.append(call, signals)[None]

    def _steps(self, count: int, size: float = 0.05) -> Array:
        calls = (Call.STEP, Call.APPLIED) * count
        return np.vstack([self._call(call, size=size) for call in calls])
