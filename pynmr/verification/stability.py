"""The controller's loop on its own model: C that matches a diverging law is no use."""

from __future__ import annotations

import math

import numpy as np

from pynmr.controller.controller import Controller
from pynmr.core.lti import Array, ComplexArray, StateSpace, close_loop

LONGEST_RUN = 50_000  # steps, for which the Python reference takes some seconds
_LONGEST_DELAY = 2000  # states; beyond this, finding the loop's poles takes minutes
_AT_REST = 1 + 1e-7  # rounding moves a double pole at 1 by the root of the machine's epsilon
_SLOW = 0.25  # of the crossover. A reversed gain puts a growing pole near the crossover itself.
_SETTLED = 0.05  # of a response's largest distance from its final value


def _can_close(controller: Controller) -> bool:
    return controller.model.delay * controller.model.inputs <= _LONGEST_DELAY


def divergence(controller: Controller) -> str:
    """Why the loop diverges on the controller's model, or nothing if it does not.

    A rate loop need only be stable under the attitude loop that it was designed with. It may also
    leave the craft's own slow unstable modes to the pilot or the outer loops, but not add any.
    """
    if not _can_close(controller):
        return ""
    loop = _loop(controller)
    if not np.isfinite(loop.a).all():
        how = "its gains overflow"
    else:
        poles = _growing_poles(loop)
        if not len(poles) or _left_to_outer_loop(poles, controller):
            return ""
        if controller.attitude_gain and not len(_growing_poles(_with_attitude(loop, controller))):
            return ""
        worst = poles[poles.real.argmax()]
        mode = f"an oscillation at {abs(worst.imag) / math.tau:.3g} Hz" if worst.imag else "a drift"
        how = f"{mode} doubles every {math.log(2) / worst.real:.3g} s"
    return (
        f"The loop diverges on the controller's own model: {how}. Do not use this controller or "
        "its C. If its gains or signs were edited, restore them or learn it again."
    )


@np.errstate(all="ignore")  # a mode that is left to the outer loop may overflow
def settling_steps(controller: Controller) -> int:
    """How long y takes to settle after a step in the setpoint or the load, up to `LONGEST_RUN`."""
    if not _can_close(controller):
        return LONGEST_RUN
    samples = np.unique(np.geomspace(1, 10 * LONGEST_RUN, 200).astype(int))
    y = _loop(controller).step_response(samples)[:, : controller.model.outputs]
    y = y / controller.measurement_scale[:, None]
    distance: Array = np.abs(y - y[-1]).max(axis=1)
    moving = ~(distance <= _SETTLED * distance.max(axis=0))
    return min(int(samples[1:][moving.any(axis=1)[:-1]].max(initial=0)), LONGEST_RUN)


def run_caveat(controller: Controller, steps: int) -> str:
    """What a closed-loop run of this length leaves unchecked."""
    if not _can_close(controller):
        return "The model's delay is too long for the loop's stability to be checked."
    return "The loop may not have settled by the end of that run." * (steps > LONGEST_RUN)


@np.errstate(all="ignore")
def _loop(controller: Controller) -> StateSpace:
    return controller.law.close(controller.model)


def _with_attitude(loop: StateSpace, controller: Controller) -> StateSpace:
    """`loop` under r = −P θ, where the angle θ is the integral of y."""
    outputs, gain = controller.model.outputs, controller.attitude_gain or 0.0
    rate = StateSpace(
        loop.a, loop.b[:, :outputs], loop.c[:outputs], loop.d[:outputs, :outputs], loop.dt
    )
    one = np.eye(outputs)
    return close_loop(rate, StateSpace(one, loop.dt * one, -gain * one, 0 * one, loop.dt))


def _growing_poles(system: StateSpace) -> ComplexArray:
    """In rad/s."""
    poles = np.linalg.eigvals(system.a).astype(complex)
    return np.log(poles[np.abs(poles) > _AT_REST]) / system.dt


def _left_to_outer_loop(poles: ComplexArray, controller: Controller) -> bool:
    margins = controller.assessment.nominal
    if not (controller.axis and margins and margins.crossover_hz):
        return False
    slow = np.abs(poles).max() < _SLOW * math.tau * margins.crossover_hz
    return slow and len(poles) <= len(_growing_poles(controller.model))
