"""Scripts of calls, which csrc/harness.c plays on the C and `play` on the Python reference."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pynmr.controller.controller import Controller
from pynmr.controller.realisation import Precision
from pynmr.core.lti import Array

_HEADER_SIZE = 7


class Call(IntEnum):
    """Numbered as in the harness.

    LOOP is a step on the learned plant, with sensor noise in place of y and a load in place of u.
    Every other call puts that plant to rest. SCHEDULE has its value in place of the first setpoint.
    """

    RESET = 0
    STEP = 1
    ENGAGE = 2
    TRACK = 3
    APPLIED = 4
    HOLD = 5
    RELEASE = 6
    LOOP = 7
    SELF_TEST = 8
    SCHEDULE = 9


@dataclass(frozen=True, eq=False)
class Outcome:
    """What the harness found in the header, and the played script."""

    commands: int
    measurements: int
    dt: float
    state_bytes: int
    rows: Array


def rows(call: Call, setpoint: Array, y: Array, u: Array) -> Array:
    """A script is an array of rows [call; setpoint; y; u].

    Playing it replaces each call by its status, and the u of each step by the command.
    """
    signals = np.hstack([setpoint, y, u]).reshape(-1, 2 * y.shape[-1] + u.shape[-1])
    return np.insert(signals, 0, call, axis=1)


def pack(controller: Controller, script: Array) -> bytes:
    """The block that the harness works on."""
    model = controller.model
    header = [model.inputs, model.outputs, 0, 0, len(script), model.order, model.delay]
    work = np.zeros(2 * model.order + model.inputs)
    plant = [controller.level, controller.trim, model.c, np.hstack([model.a, model.b])]
    parts = (np.array(header, float), script, work, *plant)
    return np.concatenate([part.ravel() for part in parts]).tobytes()


def unpack(block: bytes, script: Array) -> Outcome:
    values = np.frombuffer(block)
    commands, measurements, dt, state_bytes = values[:4].tolist()
    played = values[_HEADER_SIZE : _HEADER_SIZE + script.size].reshape(script.shape)
    return Outcome(int(commands), int(measurements), dt, int(state_bytes), played)


@np.errstate(over="ignore", invalid="ignore")  # a saturated loop may diverge
def play(controller: Controller, precision: Precision, script: Array) -> Array:
    """The script as the reference plays it, with the plant's arithmetic in the harness's order."""
    reference, model = controller.reference(precision), controller.model
    ab, outputs = np.hstack([model.a, model.b]), model.outputs
    played, steps = script.copy(), 0
    x: Array = np.zeros(model.order)
    setpoints, measurements, commands = np.hsplit(played[:, 1:], [outputs, 2 * outputs])
    for k, call in enumerate(script[:, 0].tolist()):
        setpoint, y, u = setpoints[k], measurements[k], commands[k]
        if call == Call.LOOP:
            y += controller.level + _times(model.c, x)
            load = u.copy()
            u[:] = reference.step(setpoint, y)
            if steps >= model.delay:
                load += commands[k - model.delay] - controller.trim
            x, steps = _times(ab, np.concatenate([x, load])), steps + 1
        else:
            x, steps = np.zeros(model.order), 0
        if call == Call.RESET:
            reference.reset()
        elif call == Call.STEP:
            u[:] = reference.step(setpoint, y)
        elif call == Call.ENGAGE:
            reference.engage(setpoint, y, u)
        elif call == Call.TRACK:
            reference.track(setpoint, y, u)
        elif call == Call.APPLIED:
            reference.applied(u)
        elif call == Call.SCHEDULE:
            reference.schedule(setpoint[0])
        if call in (Call.HOLD, Call.RELEASE):
            reference.hold(call == Call.HOLD)
            played[k, 0] = 0
        else:
            played[k, 0] = reference.status
    return played


def _times(matrix: Array, vector: Array) -> Array:
    return np.add.accumulate(matrix * vector, axis=1)[:, -1]
