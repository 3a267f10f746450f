"""PX4: the rate controller turns vehicle_angular_velocity into vehicle_torque_setpoint."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynmr.core.dataset import AXES
from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.stacks.motion import IMPACT, Motion, trace
from pynmr.logs.stacks.px4_allocator import SHORTFALL, Allocation, allocation
from pynmr.logs.stacks.stack import Flying, LoopPeriod, RateLoop, Stack, in_unit, once_per_log
from pynmr.logs.stacks.states import around, vector, when

_ARMED = 2  # vehicle_status.arming_state
_MULTIROTORS = (2, 13, 14, 15, 29, 35, 43)  # MAV_TYPE, and likewise
_HELICOPTERS = (3, 4)
_NO_ROTORS = (1, 7, 8, 10, 11, 12)  # planes, airships, surface craft and submarines
_MOTORS_OFF = ("lockdown", "manual_lockdown", "kill", "force_failsafe", "termination")
_THRUST = (
    "vehicle_thrust_setpoint.xyz[2]",
    "actuator_controls_0.control[3]",
    "vehicle_rates_setpoint.thrust_body[2]",
    "vehicle_rates_setpoint.thrust",
)
_GRAVITY = 9.81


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
    loop = RateLoop(
        in_unit(_command(log, axis), PX4.command_unit),
        in_unit(measurement, PX4.rate_unit),
        log.first(f"vehicle_rates_setpoint.{AXES[axis]}"),
        PX4.limit,
        tuple(notes),
    )
    if not (loop.command and (found := _allocation(log))):
        return replace(loop, not_applied=_saturated(log, axis))
    applied = replace(loop.command, time=found.time, values=found.applied[:, axis])
    return replace(
        loop,
        command=applied,
        not_applied=around(applied, lambda _: found.doubtful[:, axis]),
        restored=around(applied, lambda u: np.abs(u - found.asked[:, axis]) > SHORTFALL),
    )


@once_per_log
def _allocation(log: Log) -> Allocation | None:
    torque = [signal for k in range(3) if (signal := _command(log, k))]
    throttle = _throttle(log)
    return allocation(log, torque, throttle) if len(torque) == 3 and throttle else None


def _saturated(log: Log, axis: int) -> Array:
    """By the status topics, which are slow."""
    shortfall = log.first(f"control_allocator_status.unallocated_torque[{axis}]")
    flags = log.first("multirotor_motor_limits.saturation_status")  # bit 0 only says valid
    return spans.union(
        around(shortfall, lambda torque: np.abs(torque) > SHORTFALL),
        around(flags, lambda bits: bits > 1),
        around(_command(log, axis), lambda torque: np.abs(torque) > PX4.limit),
    )


def _armed(log: Log) -> Array:
    switch = log.first("actuator_armed.armed", "vehicle_control_mode.flag_armed")
    state = log.first("vehicle_status.arming_state")
    return when(switch, lambda on: on > 0, when(state, lambda now: now == _ARMED, spans.ALWAYS))


@once_per_log
def _flying(log: Log) -> Flying:
    armed, on_rotors = _armed(log), _on_rotors(log)
    landed = log.first("vehicle_land_detected.landed")
    airborne = spans.intersection(armed, when(landed, lambda down: down == 0, spans.ALWAYS))
    thrust = log.first(*_THRUST)
    throttle = _throttle(log) or (None if landed else thrust)  # all zero says that it never flew
    accelerometer = vector(log, (f"sensor_combined.accelerometer_m_s2[{k}]" for k in range(3)))
    motion = Motion(
        trace([throttle] if len(on_rotors) else []),
        trace(accelerometer, 1 / _GRAVITY),
        trace([_measurement(log, k) for k in range(3)], np.degrees(1)),
        trace([log.first(f"vehicle_rates_setpoint.{axis}") for axis in AXES], np.degrees(1)),
    )
    hovering = motion.lifted(spans.intersection(airborne, on_rotors))
    airborne = spans.union(hovering, spans.without(airborne, on_rotors))
    stops = (when(log.first(f"actuator_armed.{name}"), lambda on: on > 0) for name in _MOTORS_OFF)
    excluded = {IMPACT: motion.impacts(airborne), "with the motors cut": spans.union(*stops)}
    if len(on_rotors):
        excluded["in wing-borne flight"] = spans.complement(on_rotors)
    blind = "The log has no land detector or thrust: use --window to leave out time on the ground."
    return Flying(armed, airborne, excluded, () if landed or thrust else (blind,))


def _mav_type(log: Log) -> float | None:
    logged = log.first("vehicle_status.system_type")
    return log.parameters.get("MAV_TYPE", logged.values[-1] if logged else None)


def _on_rotors(log: Log) -> Array:
    """When it flew as a rotorcraft: never for a plane, part of the time for a VTOL."""
    if _mav_type(log) in (*_MULTIROTORS, *_HELICOPTERS):
        return spans.ALWAYS
    if _mav_type(log) in _NO_ROTORS:
        return spans.NEVER
    old = when(log.first("vehicle_status.is_rotary_wing"), lambda yes: yes > 0, spans.ALWAYS)
    kind = log.first("vehicle_status.vehicle_type")
    # Rotary wing is 1, and 0 means not yet known. Builds of early 2025 count from 0 instead.
    from_zero = spans.intersection(_armed(log), when(kind, lambda number: number == 0))
    return when(kind, lambda number: number <= (0 if len(from_zero) else 1), old)


def _multirotor(log: Log) -> bool:
    return _mav_type(log) not in _HELICOPTERS and len(_on_rotors(log)) > 0


def _throttle(log: Log) -> Signal | None:
    """Thrust points up, along minus z, or in older releases is a plain positive number."""
    found = [signal for name in _THRUST if (signal := log.first(name)) and np.any(signal.values)]
    command = _command(log, 0)
    thrust = _first_fast(found, len(command.time) if command else 0)
    return thrust and replace(thrust, values=np.abs(thrust.floats()))


def _loop_period(log: Log) -> LoopPeriod | None:
    """The loop runs at every nth sample of the gyro, for the n that comes nearest the request."""
    wanted, gyro = log.parameters.get("IMU_GYRO_RATEMAX"), _gyro_rate(log)
    if wanted is None:
        return None
    if gyro is None:
        origin = "IMU_GYRO_RATEMAX, which is only a request: check it with `uorb top`"
        return LoopPeriod(1 / wanted, origin, False) if wanted > 0 else None
    every = max(1, int(gyro / wanted + 0.5)) if wanted > 0 else 1
    return LoopPeriod(1 / round(gyro / every), "the gyro's rate and IMU_GYRO_RATEMAX", True)


def _gyro_rate(log: Log) -> float | None:
    """How often the gyro that the controller uses delivers, in Hz."""
    selected = log.first("sensor_selection.gyro_device_id")
    rates = []
    for topic in ("vehicle_imu_status", *(f"vehicle_imu_status[{k}]" for k in range(1, 4))):
        rate, device = log.first(f"{topic}.gyro_rate_hz"), log.first(f"{topic}.gyro_device_id")
        other = selected and device and selected.values[-1] not in (0, device.values[-1])
        if rate and not other and np.any(rate.values >= 1):
            rates.append(float(np.median(rate.values[rate.values >= 1])))
    return rates[0] if rates and max(rates) < 1.02 * min(rates) else None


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
