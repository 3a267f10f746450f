"""Crazyflie: the variables of the stock PID controller, as its client logs them."""

from __future__ import annotations

import numpy as np

from pynmr.core.dataset import AXES
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.stacks.motion import IMPACT, NOT_APPLIED, around, impacts, lifted, vector, when
from pynmr.logs.stacks.stack import Flying, RateLoop, Stack, in_unit

_LOOP_PERIOD = 1 / 500
_FULL_THRUST = 65535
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
            return RateLoop(command, rate, in_unit(setpoint, unit, per_degree), CRAZYFLIE.limit)
    return RateLoop(command, None, None, CRAZYFLIE.limit)


def _throttle(log: Log) -> Signal | None:
    thrust = log.first("controller.cmd_thrust", "controller.actuatorThrust", "stabilizer.thrust")
    return in_unit(thrust, "", 1 / _FULL_THRUST)


def _flying(log: Log, axis: int | None) -> Flying:
    loops = [_rate_loop(log, k) for k in range(3)]
    accelerometer = vector(log, (f"acc.{k}" for k in "xyz"))
    thrust = _throttle(log)
    notes = []
    if thrust:
        armed = when(thrust, lambda share: share > 0)
        airborne = lifted(armed, thrust, 1.0, accelerometer)
    else:  # without thrust the controller holds its commands at exactly zero
        command = next((loop.command for loop in loops if loop.command), None)
        armed = airborne = spans.complement(spans.lasting(when(command, lambda u: u == 0), 0.2))
        notes.append("The log has no thrust: use --window to leave out time on the ground.")
    rates = [loop.measurement for loop in loops if loop.measurement]
    degrees = np.degrees(1) if rates and rates[0].unit == "rad/s" else 1.0
    gyro = [rate for rate in rates if rate.unit == rates[0].unit]
    # At the top the mixer lowers all motors alike. It clips only at the bottom.
    stopped = (around(log.first(f"motor.m{k}"), lambda pwm: pwm <= 0) for k in range(1, 5))
    excluded = {
        IMPACT: impacts(airborne, accelerometer, gyro, degrees),
        NOT_APPLIED: spans.union(*stopped),
    }
    return Flying(armed, airborne, excluded, tuple(notes))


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
