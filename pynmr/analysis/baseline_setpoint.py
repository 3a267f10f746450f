"""How the controller that flew the log followed its setpoint.

Ridge regression of y on an orthonormal basis of the setpoint's past: y = Σ θᵢ φᵢ(q) r.

P. Heuberger, P. Van den Hof and B. Wahlberg, Modelling and Identification with Rational
Orthogonal Basis Functions, 2005.
"""

from __future__ import annotations

import numpy as np

from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.least_squares import solve
from pynmr.core.lti import Array, StateSpace
from pynmr.signals.id_data import IdData

_STATES = 12


def _setpoint_basis(measured: FrequencyResponse, dt: float) -> KreisselmeierFilter:
    """A filter whose states span the logged loop's response to its setpoint."""
    low, top = measured.band_hz
    top = min(top, 0.15 / dt)
    hz = np.geomspace(min(max(top / 25, low), top / 4), top, _STATES)
    return KreisselmeierFilter.from_poles(np.exp(-2 * np.pi * dt * hz))


def baseline_step_response(data: IdData, measured: FrequencyResponse) -> Array | None:
    """y after a unit step of its setpoint, at the record's period, if one loop's log shows it."""
    if not data.segments[0].r.any() or data.outputs > 1:
        return None
    data = data.most_excited(60_000)
    basis = _setpoint_basis(measured, data.dt)
    gram = np.zeros((_STATES + 1, _STATES + 1))
    for run in data.segments:
        rows = basis.without_transient(np.vstack([basis.run(run.r[:1])[0], run.y]))
        gram += rows @ rows.T
    theta = solve(gram[:-1, :-1] + (1e-4 * gram[0, 0] + 1e-300) * np.eye(_STATES), gram[:-1, -1])
    if theta @ gram[:-1, -1] < 0.6 * gram[-1, -1]:
        return None
    cascade = basis.all_pass
    loop = StateSpace(cascade.a, cascade.b, theta[None], np.zeros((1, 1)), data.dt)
    step = loop.step_response(int(8 / (1 - basis.sections[0].real)))[:, 0, 0]
    settled = float(np.median(step[len(step) // 4 :]))
    # An outer loop moves the setpoint in answer to loads, which shows as a dip that never was.
    if settled <= 0 or step.min() < -0.2 * settled:
        return None
    # Only the shape is of use if the loop never settles on its setpoint, or that is in other units.
    return step if 0.9 < settled < 1.1 else step / settled


def rise_time(step: Array, dt: float) -> float:
    """When a step response first reaches 80%; infinite if it never does."""
    reached = np.flatnonzero(step >= 0.8)
    return float(reached[0] * dt) if len(reached) else np.inf
