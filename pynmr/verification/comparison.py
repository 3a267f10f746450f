"""Comparing a played script with the reference's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynmr.controller.controller import Controller
from pynmr.controller.reference import Status
from pynmr.core.lti import Array
from pynmr.verification.script import Call
from pynmr.verification.toolchain import CodeFailure


@dataclass(frozen=True, eq=False)
class Phase:
    """A script, and what the reference makes of it."""

    name: str
    script: Array
    expected: Array
    controller: Controller

    def differences(self, played: Array) -> Array:
        """How far each command is from the reference's, as a share of that command's range."""
        steps = np.isin(self.script[:, 0], (Call.STEP, Call.LOOP))
        got, expected = self._commands(played), self._commands(self.expected)
        # A command that hardly moves, or sits at a limit, has no range to speak of.
        span = np.maximum(np.ptp(expected[steps], axis=0), self.controller.command_scale / 100)
        with np.errstate(invalid="ignore"):
            return np.where(steps[:, None], np.abs(got - expected) / span, 0)

    def check(self, played: Array, tolerance: float) -> float:
        """The largest difference. At a tolerance of 0, the bits must be the same."""
        differences, statuses = self.differences(played), (played[:, 0], self.expected[:, 0])
        if tolerance:
            wrong = ~(differences <= tolerance)
            # Rounding may put a command on either side of a limit.
            statuses = np.maximum(statuses, Status.SATURATED)  # type: ignore[assignment]
        else:
            got, expected = self._commands(played), self._commands(self.expected)
            wrong = got.view(np.uint64) != expected.view(np.uint64)
        bad = wrong.any(axis=1) | (statuses[0] != statuses[1])
        if bad.any():
            row = int(bad.argmax())
            raise CodeFailure(self._describe(played, row, wrong[row], tolerance))
        return float(differences.max())

    def _commands(self, played: Array) -> Array:
        return played[:, -len(self.controller.commands) :]

    def _describe(self, played: Array, row: int, wrong: Array, tolerance: float) -> str:
        call = Call(int(self.script[row, 0]))
        function = "step" if call == Call.LOOP else call.name.lower()
        steps = int(np.isin(self.script[:row, 0], (Call.STEP, Call.LOOP)).sum())
        when = f"at step {steps}" if function == "step" else f"in {function}, before step {steps}"
        beyond = f" beyond {tolerance:.0e} of the range" if tolerance else ""
        outputs = len(self.controller.measurements)
        setpoint, y, _ = np.split(self.expected[row, 1:], [outputs, 2 * outputs])
        lines = [
            f"First difference{beyond} {when} of the phase '{self.name}':",
            f"setpoint   {_numbers(setpoint)}",
            f"y          {_numbers(y)}",
        ]
        if call == Call.SCHEDULE:
            lines[1:] = [f"value      {_numbers(setpoint[:1])}"]
        for label, source in (("C", played), ("reference", self.expected)):
            status = {each: each.name for each in Status}.get(source[row, 0], "unknown")
            commands = self._commands(source)[row].tolist()
            parts = [f"u[{index}] = {commands[index]!r}" for index in np.flatnonzero(wrong)]
            lines.append(f"{label:10} " + ", ".join([*parts, f"status {status}"]))
        return "\n    ".join(lines)


def _numbers(values: Array) -> str:
    return ", ".join(f"{value:.9g}" for value in values)
