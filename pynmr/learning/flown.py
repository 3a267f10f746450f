"""How the controller that flew the log followed its setpoint."""

from __future__ import annotations

import numpy as np

from pynmr.learning.kreisselmeier import KreisselmeierFilter
from pynmr.learning.measured import MeasuredResponse
from pynmr.learning.projected import solve
from pynmr.learning.record import Record
from pynmr.linear import Array, System

_STATES = 12


def _setpoint_memory(measured: MeasuredResponse, dt: float) -> KreisselmeierFilter:
    """A filter whose states span the logged loop's response to its setpoint."""
    low, top = measured.band_hz
    top = min(top, 0.15 / dt)
    hz = np.geomspace(min(max(top / 25, low), top / 4), top, _STATES)
    return KreisselmeierFilter.from_poles(np.exp(-2 * np.pi * dt * hz))


def flown_step_response(record: Record, measured: MeasuredResponse) -> Array | None:
    """y after a unit step of its setpoint, at the record's period, if one loop's log shows it."""
    if not record.runs[0].r.any() or record.outputs > 1:
        return None
    record = record.liveliest(60_000)
    memory = _setpoint_memory(measured, record.dt)
    gram = np.zeros((_STATES + 1, _STATES + 1))
    for run in record.runs:
        rows = memory.without_transient(np.vstack([memory.run(run.r[:1])[0], run.y]))
        gram += rows @ rows.T
    theta = solve(gram[:-1, :-1] + (1e-4 * gram[0, 0] + 1e-300) * np.eye(_STATES), gram[:-1, -1])
    if theta @ gram[:-1, -1] < 0.6 * gram[-1, -1]:
        return None
    cascade = memory.all_pass
    loop = System(cascade.a, cascade.b, theta[None], np.zeros((1, 1)), record.dt)
    step = loop.step_response(int(8 / (1 - memory.sections[0].real)))[:, 0, 0]
    settled = float(np.median(step[len(step) // 4 :]))
    # An outer loop moves the setpoint in answer to gusts, which shows as a dip that never was.
    if settled <= 0 or step.min() < -0.2 * settled:
        return None
    # Only the shape is of use if the loop never settles on its setpoint, or that is in other units.
    return step if 0.9 < settled < 1.1 else step / settled


def rise_time(step: Array, dt: float) -> float:
    """When a step response first reaches 80%; infinite if it never does."""
    reached = np.flatnonzero(step >= 0.8)
    return float(reached[0] * dt) if len(reached) else np.inf
