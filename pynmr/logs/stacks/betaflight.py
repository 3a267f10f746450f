"""Betaflight: the mixer takes the sum of the PID terms, limited, in thousandths of its range."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import total
from pynmr.logs.period import tidy
from pynmr.logs.stacks.betaflight_mixer import known_saturation, mix_range
from pynmr.logs.stacks.motion import IMPACT, Motion, Trace, trace
from pynmr.logs.stacks.stack import Flying, LoopPeriod, RateLoop, Stack, in_unit, once_per_log
from pynmr.logs.stacks.states import around, vector

_YAW_LIMIT = 400.0
_AIRMODE = 1 << 22  # of the features
_FULL_SAG = 1 / 6  # of the motors' range, which vbat_sag_compensation holds back at 100%
_RATES_ALLOWANCE = 1.5  # between the brisk moves of a setpoint and of a gyro that follows it
_GYRO = ("gyroADC", "gyroData")  # the second in early Cleanflight
_INTEGRATED_YAW = (
    "With use_integrated_yaw, the mixer gets the integral of the logged yaw terms.",
    "Set use_integrated_yaw to OFF, and fly again.",
)


def is_export(names: list[str]) -> bool:
    """Whether a table with these columns was decoded from a blackbox log."""
    gyro = any(f"{name}[0]" in names for name in _GYRO)
    return gyro and ("loopIteration" in names or "axisP[0]" in names)


def _setting(log: Log, *names: str, default: float, item: int = 0) -> float:
    """A number from the headers, which a decoded table does not have."""
    for name in names:
        try:
            return float(log.parameters[name].split(",")[item])
        except (KeyError, IndexError, ValueError):
            continue
    return default


@once_per_log
def _resolution(log: Log) -> float:
    """Logged counts per unit of gyro, stick and setpoint: ten in high-resolution mode."""
    throttle = log.first("rcCommand[3]")
    tenfold = throttle is not None and np.any(throttle.floats() > 5000)
    return 10.0 if _setting(log, "blackbox_high_resolution", default=float(tenfold)) else 1.0


def _gyro(log: Log, axis: int) -> Signal | None:
    gyro = log.first(*(f"{name}[{axis}]" for name in _GYRO))
    stated = log.parameters.get("gyro_scale", log.parameters.get("gyro.scale", ""))
    bits = int(stated, 16) if re.fullmatch("0x[0-9a-fA-F]+", stated) else 0
    scale = struct.unpack("<f", struct.pack("<I", bits % 2**32))[0] or 1.0
    if log.parameters.get("Firmware type") == "Baseflight":  # which states it in rad/µs
        scale = np.degrees(1e6 * scale)
    if gyro and gyro.unit == "rad/s":  # blackbox_decode --unit-rotation
        scale = np.degrees(1)
    return in_unit(gyro, BETAFLIGHT.rate_unit, scale / _resolution(log))


def _limit(log: Log, axis: int) -> float:
    if axis == 2:
        return _setting(log, "pidsum_limit_yaw", "pidSumLimitYaw", default=_YAW_LIMIT)
    return _setting(log, "pidsum_limit", "pidSumLimit", default=BETAFLIGHT.limit)


def _command(log: Log, axis: int) -> Signal | None:
    if f"axisP[{axis}]" not in log.named:
        return None
    pid = total([term for letter in "PIDFS" if (term := log.first(f"axis{letter}[{axis}]"))])
    limit = _limit(log, axis)
    return replace(pid, values=np.clip(pid.values, -limit, limit), unit=BETAFLIGHT.command_unit)


def _setpoint(log: Log, axis: int) -> tuple[Signal | None, list[str]]:
    """The rate setpoint, which INAV calls axisRate, or the stick at the gyro's scale."""
    logged = log.first(f"setpoint[{axis}]", f"axisRate[{axis}]")
    stick, gyro = log.first(f"rcCommand[{axis}]"), _gyro(log, axis)
    if logged or not (stick and gyro and (power := np.nansum(stick.floats() ** 2))):
        return in_unit(logged, BETAFLIGHT.rate_unit, 1 / _resolution(log)), []
    gain = np.sqrt(np.nansum(gyro.values**2) / power)
    gain = np.copysign(gain, np.nansum(stick.floats() * gyro.values))
    # The log does not say whether its rates were in force, so they must give the gyro's size.
    rates = _by_rates(log, axis, stick.floats())
    asked, flown = (np.nanquantile(np.abs(each), 0.9) for each in (rates, gyro.values))
    if gain > 0 and asked / _RATES_ALLOWANCE < flown < asked * _RATES_ALLOWANCE:
        note = f"The log has no setpoint, so it is computed from {stick.name} and the rates."
        return replace(stick, values=rates, unit=BETAFLIGHT.rate_unit), [note]
    note = f"The log has no setpoint, so the stick stands in: {gain:.3g} × {stick.name}."
    return in_unit(stick, BETAFLIGHT.rate_unit, gain), [note]


def _by_rates(log: Log, axis: int, stick: Array) -> Array:
    """The setpoint in acro by Betaflight 3's rates, in deg/s; zero if they are not stated."""

    def share(listed: str, tilt: str, yaw: str) -> float:
        single = _setting(log, yaw if axis == 2 else tilt, default=0)
        return _setting(log, listed, default=single, item=axis) / 100

    rate, expo = share("rc_rates", "rcRate", "rcYawRate"), share("rc_expo", "rcExpo", "rcYawExpo")
    travel, super_rate = np.abs(stick) / 500, _setting(log, "rates", default=0, item=axis) / 100
    centre = 200 * (rate + 14.54 * max(rate - 2, 0))  # deg/s at full stick, but for the curves
    curve = (1 - expo + expo * travel**3) / np.clip(1 - super_rate * travel, 0.01, 1)
    return centre * curve * stick / 500


def _rate_loop(log: Log, axis: int) -> RateLoop:
    limit, (setpoint, notes) = _limit(log, axis), _setpoint(log, axis)
    if not log.parameters:
        notes.append(
            f"A decoded table has no settings: the PID sum is taken as limited to ±{limit:g}."
        )
    if log.firmware.startswith("INAV") or "axisRate[0]" in log.named:
        notes.append("This log is INAV's: it has Betaflight's units, but not its gains or code.")
    elif not _has_airmode(log) and _always_shifts(log):
        notes.append(
            "Airmode is not a feature here. While it is off, the mixer weakens the command below "
            "half throttle, to half at idle, and the model takes that as part of the craft."
        )
    integrated = axis == 2 and _setting(log, "use_integrated_yaw", default=0)
    command, (restored, share) = _command(log, axis), _scaled(log)
    return RateLoop(
        command and replace(command, values=command.values * share),
        _gyro(log, axis),
        setpoint,
        limit,
        tuple(notes),
        not_applied=spans.without(_saturated(log), restored),
        restored=restored,
        unusable=_INTEGRATED_YAW if integrated else None,
    )


def _has_airmode(log: Log) -> bool:
    return bool(int(_setting(log, "features", default=_AIRMODE)) & _AIRMODE)


def _always_shifts(log: Log) -> bool:
    """From 4.4 the mixer raises the throttle to make room even without airmode."""
    version = re.match(r"Betaflight (\d+)\.(\d+)", log.firmware)
    return version is not None and (int(version[1]), int(version[2])) >= (4, 4)


@once_per_log
def _flying(log: Log) -> Flying:
    throttle = _throttle(log)
    motion = Motion(
        trace([throttle] if _multirotor(log) else []),
        _felt(log),
        trace([_gyro(log, k) for k in range(3)]),
        trace([_setpoint(log, k)[0] for k in range(3)]),
    )
    airborne = motion.lifted(spans.ALWAYS)
    excluded = {IMPACT: motion.impacts(airborne)}
    armed = spans.ALWAYS
    if motors := _motors(log):
        running = around(motors.most, lambda output: output > motors.stop)
        armed = spans.ALWAYS if len(running) else spans.NEVER
        excluded["with the motors stopped"] = spans.complement(spans.widened(running, 1e-3, 0))
    blind = "The log cannot tell flight from rest: use --window to leave out time on the ground."
    return Flying(armed, airborne, excluded, () if motion.throttle else (blind,))


def _felt(log: Log) -> Trace | None:
    signals = vector(log, (f"accSmooth[{k}]" for k in range(3)))
    raw = trace(signals)
    usual = np.percentile(np.linalg.norm(raw.values, axis=1), 30) if raw else 0.0
    if not (raw and usual):
        return None
    # A decoded table does not state the counts in 1 g, but they are a power of two.
    counts = 9.81 if signals[0].unit.startswith("m/s") else 2 ** np.round(np.log2(usual))
    return Trace(raw.time, raw.values / (_setting(log, "acc_1G", default=0) or counts))


class _Motors(NamedTuple):
    number: int
    most: Signal
    least: Signal
    stop: float  # DShot stops at 0 and runs from 48 to 2047; pulses stop at 1000 µs
    low: float
    high: float


@once_per_log
def _motors(log: Log) -> _Motors | None:
    motors = [motor for k in range(8) if (motor := log.first(f"motor[{k}]"))]
    if len(motors) < 3:
        return None
    outputs = np.array([motor.floats() for motor in motors])
    most, least = (replace(motors[0], values=pick(outputs, axis=0)) for pick in (np.max, np.min))
    digital = np.any(least.values < 900) or np.any(most.values > 2000)
    low = _setting(log, "motorOutput", default=158 if digital else 1070)
    high = _setting(log, "motorOutput", default=2047 if digital else 2000, item=1)
    return _Motors(len(motors), most, least, 0 if low < 900 else min(low - 1, 1000), low, high)


@once_per_log
def _saturated(log: Log) -> Array:
    """The mixer shifts the throttle to make room, and scales all axes when none is left."""
    motors = _motors(log)
    if motors is None:
        return spans.NEVER
    commands = [command for k in range(3) if (command := _command(log, k))]
    room, found = motors.high - motors.low, []
    if motors.number == 4 and len(commands) == 3:
        needed = replace(commands[0], values=mix_range(_stacked(commands)))
        found.append(around(needed, lambda share: share > 1))  # whatever range they have
    else:  # the range may have shrunk by this much
        room *= 1 - _FULL_SAG * _setting(log, "vbat_sag_compensation", default=0) / 100
        if _setting(log, "dyn_idle_min_rpm", "idle_min_rpm", default=0):
            room *= 1 - _setting(log, "dyn_idle_max_increase", default=150) / 1000
    spread = replace(motors.most, values=motors.most.values - motors.least.values)
    found.append(around(spread, lambda width: width > 0.97 * room))
    if not (_has_airmode(log) or _always_shifts(log)):
        found.append(around(motors.least, lambda output: output <= motors.low))
    return spans.union(*found)


@once_per_log
def _scaled(log: Log) -> tuple[Array, Array | float]:
    """The saturation through which the applied command is known, and its share of the logged."""
    commands = [command for k in range(3) if (command := _command(log, k))]
    motors = [motor for k in range(8) if (motor := log.first(f"motor[{k}]"))]
    if (len(commands), len(motors)) != (3, 4):
        return spans.NEVER, 1.0
    time, asked = commands[0].time, _stacked(commands)
    known = known_saturation(time, asked, _stacked(motors), _saturated(log))
    return known, 1 / np.where(spans.contains(known, time), np.maximum(mix_range(asked), 1), 1)


def _stacked(signals: list[Signal]) -> Array:
    return np.column_stack([signal.floats() for signal in signals])


def _multirotor(log: Log) -> bool:
    return "motor[2]" in log.named or "motor[0]" not in log.named


def _throttle(log: Log) -> Signal | None:
    mixed, stick = log.first("setpoint[3]"), log.first("rcCommand[3]")
    if mixed and np.any(mixed.values):
        return in_unit(mixed, "", 1e-3)
    return stick and replace(stick, values=(stick.floats() / _resolution(log) - 1000) / 1000)


def _loop_period(log: Log) -> LoopPeriod | None:
    stated = _setting(log, "looptime", default=0) * _setting(log, "pid_process_denom", default=1)
    setting = LoopPeriod(stated / 1e6, "the log's settings", False) if stated > 0 else None
    iteration = log.first("loopIteration")
    if iteration is None:
        return setting
    lag = min(1024, len(iteration.time) // 2 + 1)  # the count is exact only in I frames
    seconds, steps = (each[lag:] - each[:-lag] for each in (iteration.time, iteration.floats()))
    forward = (seconds > 0) & (steps > 0)
    if not forward.any():
        return setting
    measured = float(np.median(seconds[forward] / steps[forward]))
    # The gyro's own oscillator paces the loop, a percent or two off the nominal rate.
    if setting and abs(setting.seconds / measured - 1) < 0.05:
        return setting
    return LoopPeriod(tidy(measured, measured / 50), "its count of iterations", False)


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
