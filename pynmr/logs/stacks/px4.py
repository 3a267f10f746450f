"""PX4: the rate controller turns vehicle_angular_velocity into vehicle_torque_setpoint."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynmr.core.dataset import AXES
from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.stacks.motion import IMPACT, NOT_APPLIED, around, impacts, lifted, vector, when
from pynmr.logs.stacks.stack import Flying, RateLoop, Stack, in_unit

_ARMED = 2  # vehicle_status.arming_state
_ROTARY_WING = 1  # vehicle_status.vehicle_type
_OTHER_CRAFT = (1, 3, 4, 7, 8, 10, 11, 12)  # MAV_TYPE: plane, helicopters, airships, surface craft
_MOTORS_OFF = ("lockdown", "manual_lockdown", "kill", "force_failsafe", "termination")


def _command(log: Log, axis: int) -> Signal | None:
    """Some releases log both topics: take the faster."""
    names = f"vehicle_torque_setpoint.xyz[{axis}]", f"actuator_controls_0.control[{axis}]"
    found = [log.named[name] for name in names if name in log.named]
    return _first_fast(found, max((len(signal.time) for signal in found), default=0))


def _measurement(log: Log, axis: int) -> Signal | None:
    """What the controller saw, from the newest release to the oldest, then the plain gyro."""
    names = (
        f"vehicle_angular_velocity.xyz[{axis}]",
        f"rate_ctrl_status.{AXES[axis]}speed",
        f"control_state.{AXES[axis]}_rate",
        f"vehicle_attitude.{AXES[axis]}speed",
        f"sensor_combined.gyro_rad[{axis}]",
    )
    found = [log.named[name] for name in names if name in log.named]
    if found and found[0].name == names[0]:
        return found[0]  # no other signal has passed the controller's own filters
    command = _command(log, axis)
    return _first_fast(found, len(command.time) if command else 0)


def _first_fast(signals: list[Signal], samples: int) -> Signal | None:
    samples = min(samples, max((len(signal.time) for signal in signals), default=0))
    return next((signal for signal in signals if len(signal.time) > 0.6 * samples), None)


def _rate_loop(log: Log, axis: int) -> RateLoop:
    measurement, notes = _measurement(log, axis), []
    if measurement and measurement.name.startswith("sensor_combined"):
        notes.append(
            f"The log lacks the rate that the controller saw, so {measurement.name} stands in: "
            "the lag of the IMU_GYRO_CUTOFF filter may be missing from the model."
        )
    return RateLoop(
        in_unit(_command(log, axis), PX4.command_unit),
        in_unit(measurement, PX4.rate_unit),
        log.first(f"vehicle_rates_setpoint.{AXES[axis]}"),
        PX4.limit,
        tuple(notes),
    )


def _flying(log: Log, axis: int | None) -> Flying:
    switch = log.first("actuator_armed.armed", "vehicle_control_mode.flag_armed")
    state = log.first("vehicle_status.arming_state")
    armed = when(switch, lambda on: on > 0, when(state, lambda now: now == _ARMED, spans.ALWAYS))
    landed = log.first("vehicle_land_detected.landed")
    airborne = spans.intersection(armed, when(landed, lambda down: down == 0, spans.ALWAYS))
    on_rotors = _on_rotors(log)
    accelerometer = vector(log, (f"sensor_combined.accelerometer_m_s2[{k}]" for k in range(3)))
    thrust = log.first("vehicle_thrust_setpoint.xyz[2]", "actuator_controls_0.control[3]")
    if thrust and len(on_rotors) and (np.any(thrust.values) or not landed):
        upward = replace(thrust, values=np.abs(thrust.floats()))
        hovering = lifted(spans.intersection(airborne, on_rotors), upward, 1.0, accelerometer)
        airborne = spans.union(hovering, spans.without(airborne, on_rotors))
    gyro = [signal for k in range(3) if (signal := _measurement(log, k))]
    stops = (when(log.first(f"actuator_armed.{name}"), lambda on: on > 0) for name in _MOTORS_OFF)
    excluded = {
        IMPACT: impacts(airborne, accelerometer, gyro, np.degrees(1)),
        "with the motors cut": spans.union(*stops),
        NOT_APPLIED: spans.union(*(_saturated(log, k) for k in range(3) if axis in (k, None))),
    }
    if len(on_rotors):
        excluded["in wing-borne flight"] = spans.complement(on_rotors)
    blind = "The log has no land detector or thrust: use --window to leave out time on the ground."
    return Flying(armed, airborne, excluded, () if landed or thrust else (blind,))


def _on_rotors(log: Log) -> Array:
    """When it flew as a multicopter: never for a plane, part of the time for a VTOL."""
    old = when(log.first("vehicle_status.is_rotary_wing"), lambda yes: yes > 0, spans.ALWAYS)
    return when(log.first("vehicle_status.vehicle_type"), lambda kind: kind <= _ROTARY_WING, old)


def _saturated(log: Log, axis: int) -> Array:
    shortfall = log.first(f"control_allocator_status.unallocated_torque[{axis}]")
    flags = log.first("multirotor_motor_limits.saturation_status")  # bit 0 only says valid
    return spans.union(
        around(shortfall, lambda torque: np.abs(torque) > 0.01),
        around(flags, lambda bits: bits > 1),
        around(_command(log, axis), lambda torque: np.abs(torque) > PX4.limit),
    )


def _multirotor(log: Log) -> bool:
    return log.parameters.get("MAV_TYPE") not in _OTHER_CRAFT and len(_on_rotors(log)) > 0


def _throttle(log: Log) -> Signal | None:
    """Thrust points up, along minus z, or in older releases is a plain positive number."""
    names = (
        "vehicle_thrust_setpoint.xyz[2]",
        "actuator_controls_0.control[3]",
        "vehicle_rates_setpoint.thrust_body[2]",
        "vehicle_rates_setpoint.thrust",
    )
    found = [signal for name in names if (signal := log.first(name)) and np.any(signal.values)]
    command = _command(log, 0)
    thrust = _first_fast(found, len(command.time) if command else 0)
    return thrust and replace(thrust, values=np.abs(thrust.floats()))


def _loop_period(log: Log) -> float | None:
    rate = log.parameters.get("IMU_GYRO_RATEMAX", 0)  # zero leaves it to the gyro's driver
    return 1 / rate if rate > 0 else None


PX4 = Stack(
    command_unit="normalized",
    rate_unit="rad/s",
    limit=1.0,
    advice='Add "High rate" to SDLOG_PROFILE (17 with the default set), reboot and fly again.',
    rate_loop=_rate_loop,
    flying=_flying,
    loop_period=_loop_period,
    multirotor=_multirotor,
    throttle=_throttle,
    exact_stamps=True,
)
