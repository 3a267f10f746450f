"""Crazyflie: the variables of the stock PID controller, as its client logs them."""

from __future__ import annotations

import numpy as np

from pynmr.core.dataset import AXES
from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.stacks.motion import IMPACT, Motion, trace
from pynmr.logs.stacks.stack import Flying, LoopPeriod, RateLoop, Stack, in_unit, once_per_log
from pynmr.logs.stacks.states import around, vector, when

_LOOP_PERIOD = LoopPeriod(1 / 500, "the firmware's fixed rate", True)
_FULL_THRUST = 65535
_HIGHEST_IDLE = 15000  # brushed motors idle at 0, brushless ones at about 7000
_GROUPS = ("controller.", "gyro.", "acc.", "stabilizer.", "stateEstimate", "motor.", "pid_rate.")


def is_export(names: list[str]) -> bool:
    """Whether a table with these columns is a log block saved by the client."""
    first, *variables = names
    dotted = all("." in name for name in variables if name)
    return first == "Timestamp" and dotted and any(name.startswith(_GROUPS) for name in variables)


def _rate_loop(log: Log, axis: int) -> RateLoop:
    name = AXES[axis]
    command = in_unit(log.first(f"controller.cmd_{name}"), CRAZYFLIE.command_unit)
    setpoint = log.first(f"controller.{name}Rate")  # in deg/s; in pitch, against gyro.y
    for variable, unit, scale, per_degree in (
        (f"gyro.{'xyz'[axis]}", "deg/s", 1.0, -1.0 if name == "pitch" else 1.0),
        (f"controller.r_{name}", "rad/s", 1.0, np.radians(1)),
        (f"stateEstimateZ.rate{name.title()}", "rad/s", 1e-3, np.radians(1)),
    ):
        if rate := in_unit(log.first(variable), unit, scale):
            wanted = in_unit(setpoint, unit, per_degree)
            return RateLoop(command, rate, wanted, CRAZYFLIE.limit, not_applied=_clipped(log))
    return RateLoop(command, None, None, CRAZYFLIE.limit)


def _throttle(log: Log) -> Signal | None:
    thrust = log.first("controller.cmd_thrust", "controller.actuatorThrust", "stabilizer.thrust")
    return in_unit(thrust, "", 1 / _FULL_THRUST)


def _clipped(log: Log) -> Array:
    """At the top the mixer lowers all motors alike. It clips only at the bottom, at their idle."""
    motors = [motor for k in range(1, 5) if (motor := log.first(f"motor.m{k}"))]
    running = np.concatenate([[], *(motor.values[motor.values > 0] for motor in motors)])
    least = running.min(initial=_HIGHEST_IDLE)
    idle = least if least < _HIGHEST_IDLE and np.sum(running == least) > 2 else 0
    return spans.union(*(around(motor, lambda pwm: pwm <= idle) for motor in motors))


@once_per_log
def _flying(log: Log) -> Flying:
    loops = [_rate_loop(log, k) for k in range(3)]
    throttle, notes = _throttle(log), []
    if throttle:
        armed = when(throttle, lambda share: share > 0)
    else:  # without thrust the controller holds its commands at exactly zero
        command = next((loop.command for loop in loops if loop.command), None)
        armed = spans.complement(spans.lasting(when(command, lambda u: u == 0), 0.2))
        notes.append("The log has no thrust: use --window to leave out time on the ground.")

    def in_degrees(signal: Signal | None) -> Signal | None:
        return in_unit(signal, "", np.degrees(1) if signal and signal.unit == "rad/s" else 1.0)

    motion = Motion(
        trace([throttle]),
        trace(vector(log, (f"acc.{k}" for k in "xyz"))),
        trace([in_degrees(loop.measurement) for loop in loops]),
        trace([in_degrees(loop.setpoint) for loop in loops]),
    )
    airborne = motion.lifted(armed)
    return Flying(armed, airborne, {IMPACT: motion.impacts(airborne)}, tuple(notes))


CRAZYFLIE = Stack(
    command_unit="counts",
    rate_unit="deg/s",
    limit=32767.0,
    advice="Log one block at a period of 10 ms that holds controller.cmd_thrust and the axis's "
    "command, rate and setpoint (for roll: controller.cmd_roll, gyro.x, controller.rollRate).",
    rate_loop=_rate_loop,
    flying=_flying,
    loop_period=lambda log: _LOOP_PERIOD,
    multirotor=lambda log: True,
    throttle=_throttle,
)
