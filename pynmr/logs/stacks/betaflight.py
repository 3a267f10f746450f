"""Betaflight: the mixer takes the sum of the PID terms, limited, in thousandths of its range."""

from __future__ import annotations

import struct
from dataclasses import replace

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import total
from pynmr.logs.period import tidy
from pynmr.logs.stacks.motion import IMPACT, NOT_APPLIED, around, impacts, lifted, vector
from pynmr.logs.stacks.stack import Flying, RateLoop, Stack, in_unit

_YAW_LIMIT = 400.0
_AIRMODE = 1 << 22  # of the features


def is_export(names: list[str]) -> bool:
    """Whether a table with these columns was decoded from a blackbox log."""
    return "gyroADC[0]" in names and ("loopIteration" in names or "axisP[0]" in names)


def _setting(log: Log, *names: str, default: float, item: int = 0) -> float:
    """A number from the headers, which a decoded table does not have."""
    for name in names:
        try:
            return float(log.parameters[name].split(",")[item])
        except (KeyError, IndexError, ValueError):
            continue
    return default


def _resolution(log: Log) -> float:
    """Logged counts per unit of gyro, stick and setpoint: ten in high-resolution mode."""
    throttle = log.first("rcCommand[3]")
    tenfold = throttle is not None and np.any(throttle.floats() > 5000)
    return 10.0 if _setting(log, "blackbox_high_resolution", default=float(tenfold)) else 1.0


def _gyro(log: Log, axis: int) -> Signal | None:
    gyro = log.first(f"gyroADC[{axis}]")
    bits = int(log.parameters.get("gyro_scale", log.parameters.get("gyro.scale", "0")), 16)
    scale = struct.unpack("<f", struct.pack("<I", bits % 2**32))[0] or 1.0
    if gyro and gyro.unit == "rad/s":  # blackbox_decode --unit-rotation
        scale = np.degrees(1)
    return in_unit(gyro, BETAFLIGHT.rate_unit, scale / _resolution(log))


def _rate_loop(log: Log, axis: int) -> RateLoop:
    limit = _setting(log, "pidsum_limit", "pidSumLimit", default=BETAFLIGHT.limit)
    if axis == 2:
        limit = _setting(log, "pidsum_limit_yaw", "pidSumLimitYaw", default=_YAW_LIMIT)
    command, gyro, notes = None, _gyro(log, axis), []
    if f"axisP[{axis}]" in log.named:
        names = (f"axis{term}[{axis}]" for term in "PIDFS")
        pid = total([log.named[name] for name in names if name in log.named])
        applied = np.clip(pid.values, -limit, limit)
        command = replace(pid, values=applied, unit=BETAFLIGHT.command_unit)
    setpoint = in_unit(log.first(f"setpoint[{axis}]"), BETAFLIGHT.rate_unit, 1 / _resolution(log))
    stick = log.first(f"rcCommand[{axis}]")
    if not setpoint and stick and gyro and (power := np.nansum(stick.floats() ** 2)):
        gain = np.sqrt(np.nansum(gyro.values**2) / power)
        gain = np.copysign(gain, np.nansum(stick.floats() * gyro.values))
        setpoint = in_unit(stick, BETAFLIGHT.rate_unit, gain)
        notes.append(f"The log has no setpoint, so the stick stands in: {gain:.3g} × {stick.name}.")
    if not log.parameters:
        notes.append(
            f"A decoded table has no settings: the PID sum is taken as limited to ±{limit:g}."
        )
    return RateLoop(command, gyro, setpoint, limit, tuple(notes))


def _flying(log: Log, axis: int | None) -> Flying:
    accelerometer = vector(log, (f"accSmooth[{k}]" for k in range(3)))
    motors = [log.named[f"motor[{k}]"] for k in range(8) if f"motor[{k}]" in log.named]
    throttle, notes = log.first("setpoint[3]"), []
    if stick := log.first("rcCommand[3]"):
        throttle = replace(stick, values=stick.floats() / _resolution(log) - 1000)
    airborne = lifted(spans.ALWAYS, throttle, 1000, accelerometer) if throttle else spans.ALWAYS
    if not throttle:
        notes.append("The log has no throttle: use --window to leave out time on the ground.")
    gyro = [signal for k in range(3) if (signal := _gyro(log, k))]
    excluded = {IMPACT: impacts(airborne, accelerometer, gyro, 1.0)}
    armed = spans.ALWAYS
    if len(motors) > 2:
        outputs = np.array([motor.floats() for motor in motors])
        most, least = (
            replace(motors[0], values=pick(outputs, axis=0)) for pick in (np.max, np.min)
        )
        armed = around(most, lambda output: (output > 0) & (output != 1000))  # the stop commands
        excluded[NOT_APPLIED] = _saturated(log, most, least)
    return Flying(armed, airborne, excluded, tuple(notes))


def _saturated(log: Log, most: Signal, least: Signal) -> Array:
    """The mixer shifts the throttle to make room, and scales the command when none is left."""
    digital = np.any(least.values < 900) or np.any(most.values > 2000)
    low = _setting(log, "motorOutput", default=158 if digital else 1070)
    high = _setting(log, "motorOutput", default=2047 if digital else 2000, item=1)
    spread = replace(most, values=most.values - least.values)
    saturated = around(spread, lambda width: width > 0.97 * (high - low))
    if not int(_setting(log, "features", default=_AIRMODE)) & _AIRMODE:  # then it may not shift
        saturated = spans.union(saturated, around(least, lambda output: output <= low))
    return spans.widened(saturated, 0.0, 0.1)


def _multirotor(log: Log) -> bool:
    few_motors = "motor[0]" in log.named and "motor[2]" not in log.named
    return not (few_motors or log.firmware.startswith("Rotorflight"))


def _throttle(log: Log) -> Signal | None:
    mixed, stick = log.first("setpoint[3]"), log.first("rcCommand[3]")
    if mixed and np.any(mixed.values):
        return in_unit(mixed, "", 1e-3)
    return stick and replace(stick, values=(stick.floats() / _resolution(log) - 1000) / 1000)


def _loop_period(log: Log) -> float | None:
    stated = _setting(log, "looptime", default=0) * _setting(log, "pid_process_denom", default=1)
    iteration = log.first("loopIteration")
    if iteration is None:
        return stated / 1e6 or None
    lag = min(1024, len(iteration.time) // 2 + 1)  # the count is exact only in I frames
    seconds, steps = (each[lag:] - each[:-lag] for each in (iteration.time, iteration.floats()))
    forward = (seconds > 0) & (steps > 0)
    if not forward.any():
        return stated / 1e6 or None
    measured = float(np.median(seconds[forward] / steps[forward]))
    # The gyro's own oscillator paces the loop, a percent or two off the nominal rate.
    return (
        stated / 1e6 if abs(stated / 1e6 / measured - 1) < 0.05 else tidy(measured, measured / 50)
    )


BETAFLIGHT = Stack(
    command_unit="counts",
    rate_unit="deg/s",
    limit=500.0,
    advice="Set blackbox_sample_rate for 1 kHz or more, keep blackbox_disable_pids, "
    "blackbox_disable_gyro and blackbox_disable_setpoint OFF, and fly again.",
    rate_loop=_rate_loop,
    flying=_flying,
    loop_period=_loop_period,
    multirotor=_multirotor,
    throttle=_throttle,
)
