"""ArduPilot: Copter logs its rate loops in RATE, and Plane in PIDR, PIDP and PIDY."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import total
from pynmr.logs.stacks.ardupilot_sweep import mixer_sweep
from pynmr.logs.stacks.motion import IMPACT, Motion, trace
from pynmr.logs.stacks.stack import Flying, LoopPeriod, RateLoop, Stack, in_unit, once_per_log
from pynmr.logs.stacks.states import around, vector, when
from pynmr.logs.stamps import typical_step

_LETTERS = "RPY"
_ARMED, _DISARMED, _LANDED, _NOT_LANDED = 10, 11, 18, 28  # EV.Id
_MOTOR_FUNCTIONS = range(33, 41)  # SERVOn_FUNCTION
_DSHOT = range(4, 8)  # MOT_PWM_TYPE
_HELICOPTERS = (6, 11, 13)  # FRAME_CLASS
_GRAVITY = 9.81
_DEFLECTION = 45.0  # degrees: a full throw of Plane's surfaces


def _is_plane(log: Log) -> bool:
    """Copter has PIDR too, in other units, and always a MOT_ group of parameters."""
    copter = "RATE.R" in log.named or "MOT_SPIN_MAX" in log.parameters
    return "PIDR.Act" in log.named and not copter


def _in_hundredths(log: Log) -> bool:
    """Copter 3.3 and older log rates in cdeg/s, commands to ±4500 and throttle to 1000."""
    throttle = log.first("RATE.AOut")
    return throttle is not None and bool(np.mean(throttle.floats() > 2) > 0.01)


def _rate_loop(log: Log, axis: int) -> RateLoop:
    loop = _signals(log, axis)
    pid = f"PID{_LETTERS[axis]}"
    saturated = spans.union(
        around(log.first(f"{pid}.Flags", f"{pid}.Limit"), lambda bits: bits % 2 == 1),
        around(loop.command, lambda command: np.abs(command) > loop.limit),
        *_motors_at_full(log),
    )
    return replace(loop, excitation=mixer_sweep(log, axis), not_applied=saturated)


def _signals(log: Log, axis: int) -> RateLoop:
    letter = _LETTERS[axis]
    if _is_plane(log):
        names = (f"PID{letter}.{term}" for term in ("P", "I", "D", "FF", "DFF"))
        terms = [log.named[name] for name in names if name in log.named]
        return RateLoop(
            in_unit(total(terms) if terms else None, "deg"),
            in_unit(log.first(f"PID{letter}.Act"), ARDUPILOT.rate_unit),
            log.first(f"PID{letter}.Tar"),
            _DEFLECTION,
        )
    old = _in_hundredths(log)
    return RateLoop(
        in_unit(log.first(f"RATE.{letter}Out"), ARDUPILOT.command_unit, 1 / 4500 if old else 1),
        in_unit(log.first(f"RATE.{letter}"), ARDUPILOT.rate_unit, 0.01 if old else 1),
        in_unit(_target(log, letter), ARDUPILOT.rate_unit, 0.01 if old else 1),
        ARDUPILOT.limit,
        ("Converted this old log from cdeg/s and ±4500 to deg/s and ±1.",) if old else (),
    )


def _target(log: Log, letter: str) -> Signal | None:
    """The mode runs after the rate controller, so a row holds the next step's target."""
    logged, loop = log.first(f"RATE.{letter}Des"), _loop_period(log)
    if not (logged and loop):
        return logged
    values, share = logged.floats(), loop.seconds / typical_step(logged.time)
    share = share if share < 0.75 else 1.0  # every step was logged, whatever the stamps' jitter
    return replace(logged, values=share * np.r_[values[:1], values[:-1]] + (1 - share) * values)


@once_per_log
def _flying(log: Log) -> Flying:
    armed = _armed(log)
    accelerometer = vector(log, *([f"{imu}.Acc{k}" for k in "XYZ"] for imu in ("IMU[0]", "IMU")))
    detected = _between_events(log, _NOT_LANDED, _LANDED)
    airborne = spans.intersection(armed, spans.ALWAYS if detected is None else detected)
    if "STAT.isFlying" in log.named:
        airborne = spans.intersection(armed, when(log.first("STAT.isFlying"), lambda yes: yes > 0))
    throttle, loops = _throttle(log), [_signals(log, k) for k in range(3)]
    telling = throttle and (np.any(throttle.values) or detected is None)
    motion = Motion(
        trace([throttle] if telling else []),
        trace(accelerometer, 1 / _GRAVITY),
        trace([loop.measurement for loop in loops]),
        trace([loop.setpoint for loop in loops]),
    )
    airborne = motion.lifted(airborne)
    excluded = {IMPACT: motion.impacts(airborne)}
    if _is_plane(log):
        excluded["in which the surfaces followed the sticks"] = _passed_through(log)
    return Flying(armed, airborne, excluded)


def _armed(log: Log) -> Array:
    if "STAT.Armed" in log.named:
        return when(log.first("STAT.Armed"), lambda yes: yes > 0)
    logged = _between_events(log, _ARMED, _DISARMED)
    if logged is not None:
        return logged
    changes = log.first("ARM.ArmState")
    return _switched(changes.time, changes.values > 0) if changes else spans.ALWAYS


def _between_events(log: Log, on: int, off: int) -> Array | None:
    events = log.first("EV.Id")
    if events is None or not (relevant := np.isin(events.values, (on, off))).any():
        return None
    return _switched(events.time[relevant], events.values[relevant] == on)


def _switched(time: Array, on: np.ndarray) -> Array:
    """Only changes are logged, so before the first one its opposite held."""
    return spans.during(np.r_[-np.inf, time], np.r_[~on[0], on])


def _motors_at_full(log: Log) -> list[Array]:
    # At zero, the motors' range is the throttle channel's.
    low, high = (
        log.parameters.get(f"MOT_PWM_{end}") or log.parameters.get(f"RC3_{end}")
        for end in ("MIN", "MAX")
    )
    if log.parameters.get("MOT_PWM_TYPE", 0) in _DSHOT:
        low, high = 1000, 2000
    share = log.parameters.get("MOT_SPIN_MAX")
    if not (low and high and share):
        return []
    return [
        around(log.first(f"RCOU.C{channel}"), lambda pwm: pwm >= low + share * (high - low) - 1)
        for channel in range(1, 15)
        if log.parameters.get(f"SERVO{channel}_FUNCTION") in _MOTOR_FUNCTIONS
    ]


def _passed_through(log: Log) -> Array:
    """Plane's MANUAL mode, number 0, bypasses the rate loops."""
    return when(log.first("MODE.ModeNum", "MODE.Mode"), lambda mode: mode == 0)


def _multirotor(log: Log) -> bool:
    helicopter = log.parameters.get("FRAME_CLASS") in _HELICOPTERS or "H_RSC_MODE" in log.parameters
    return not (helicopter or _is_plane(log) or log.firmware.startswith(("ArduSub", "ArduRover")))


def _throttle(log: Log) -> Signal | None:
    return in_unit(log.first("RATE.AOut"), "", 1e-3 if _in_hundredths(log) else 1)


def _loop_period(log: Log) -> LoopPeriod | None:
    rate = log.parameters.get("SCHED_LOOP_RATE", 0)
    if not rate > 0 or log.parameters.get("FSTRATE_ENABLE"):
        return None
    return LoopPeriod(1 / rate, "SCHED_LOOP_RATE", False)


ARDUPILOT = Stack(
    command_unit="normalized",
    rate_unit="deg/s",
    limit=1.0,
    advice='Set bit 0 ("Fast Attitude") of LOG_BITMASK, which logs RATE at the loop\'s rate (on '
    'Plane, bit 20, "Fullrate Attitude"), keep LOG_FILE_RATEMAX at 0, and fly again.',
    rate_loop=_rate_loop,
    flying=_flying,
    loop_period=_loop_period,
    multirotor=_multirotor,
    throttle=_throttle,
)
