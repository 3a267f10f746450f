"""Betaflight's rate controller, in deg/s: u = (Kp + Ki/s)(r − y) − Kd s F y + Kf s r.

Versions before 3.0 had other laws. From 3.0 to 3.4 D also acts on a share of the setpoint, in
place of Kf.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from pynmr.core.dataset import AXES
from pynmr.stock.filters import Derivative, Integral, LowPass, Notch, Smoothing, low_pass
from pynmr.stock.parameters import Parameters
from pynmr.stock.pid import Settings, StockPid, Term

# Thousandths of the motors' range for each step of a setting.
_P_SCALE, _I_SCALE, _D_SCALE, _F_SCALE = 0.032029, 0.244381, 0.000529, 0.00013754
_YAW_I_FACTOR = 2.5  # from 4.0
_FILTER_TYPES: dict[float, int | Literal["butterworth"]] = {0: 1, 1: "butterworth", 2: 2, 3: 3}
_SLIDER_MODES = {0.0: "OFF", 1.0: "RP", 2.0: "RPY"}
_TPA_ON_P_AND_D = 0  # tpa_mode
_THROTTLES = np.linspace(0, 1, 101)  # the firmware moves its filters in a hundred steps
_DEFAULT_EXPO = 5  # of a dynamic filter's curve, which logs before 4.5 do not state


def version(parameters: Parameters) -> tuple[int, ...]:
    """(0, 0) for another firmware that writes the same format."""
    revision = str(parameters.values.get("Firmware revision", ""))
    found = re.match(r"Betaflight (\d{1,4})\.(\d{1,2})\.?(\d{0,2})", revision)
    return tuple(int(part or 0) for part in found.groups()) if found else (0, 0)


def rate_pid(parameters: Parameters, axis: str, dt: float) -> StockPid | None:
    release, index, yaw = version(parameters), AXES.index(axis), axis == "yaw"
    p, i, d = (parameters.get(f"{axis}PID", item=item) for item in range(3))
    if release < (3, 0) or p is None or i is None or d is None:
        return None
    if yaw and parameters.number("use_integrated_yaw"):  # the mixer then gets the sum's integral
        return None
    most, most_f = (250.0, 1000.0) if release >= (4, 3) else (200.0, 2000.0)
    gain_range = (0.0, most)
    breakpoint_ = (parameters.number("tpa_breakpoint", default=1000) - 1000) / 1000
    tpa = min(max(breakpoint_, 0), 0.99), parameters.number("tpa_rate", "dynThrPID") / 100
    tpa_on_p = release < (4, 0) or parameters.get("tpa_mode") == _TPA_ON_P_AND_D
    p_filter = low_pass(parameters.number("yaw_lowpass_hz", "yaw_lpf_hz")) if yaw else ()
    i_scale = _I_SCALE * (_YAW_I_FACTOR if yaw and release >= (4, 0) else 1)
    resting, overrides, overridden = _constant_d(parameters, axis, d)
    # While the sticks move, iterm_relax holds I: on roll and pitch if odd, on all axes if even.
    relax = parameters.number("iterm_relax")
    relaxed = relax > 0 and (relax % 2 == 0 or not yaw)
    p_tpa = tpa if tpa_on_p else (0.0, 0.0)
    terms = [
        Term("P", f"p_{axis}", p, gain_range, _P_SCALE, p_filter, attenuation=p_tpa),
        Term("I", f"i_{axis}", i, gain_range, i_scale, (Integral(),), intermittent=relaxed),
    ]
    if not yaw or release >= (3, 5):
        weight = _d_setpoint_weight(parameters, release)
        filters = (*_d_filters(parameters), Derivative())
        terms.append(
            Term("D", f"d_{axis}", resting, gain_range, _D_SCALE, filters, weight, attenuation=tpa)
        )
    if (f := parameters.get("ff_weight", "feedforward_weight", item=index)) is not None:
        filters = (*_frame_averaging(parameters), Derivative())
        term = Term("DFF", f"f_{axis}", f, (0.0, most_f), _F_SCALE, filters, feedback=False)
        terms.append(replace(term, intermittent=True))  # angle mode leaves it out
    if (sliders := parameters.get("simplified_pids_mode")) in _SLIDER_MODES:
        # The configurator's sliders would compute the gains afresh.
        overrides += (("simplified_pids_mode", "OFF"),)
        overridden += (("simplified_pids_mode", _SLIDER_MODES[sliders or 0.0]),)
    return StockPid(
        "betaflight",
        axis,
        dt,
        tuple(terms),
        integer=True,
        feedforward_in_attitude_loop=False,
        overrides=overrides,
        overridden=overridden,
    )


def _frame_averaging(parameters: Parameters) -> Smoothing:
    """A lag of the same delay as feed-forward's mean over the radio's last frames.

    The sticks' other smoothing is in the logged setpoint too, so it is not part of the law.
    """
    frames = parameters.number("ff_interpolate_sp")  # 4.1 and 4.2
    if (further := parameters.get("feedforward_averaging")) is not None:
        frames = further + 1
    period_us = parameters.number("rc_smoothing_rx_average")
    radio_hz = 1e6 / period_us if period_us > 0 else parameters.number("rc_smoothing_rx_smoothed")
    return low_pass(radio_hz / (np.pi * frames)) if frames > 0 else ()


def _d_setpoint_weight(parameters: Parameters, release: tuple[int, ...]) -> float:
    """Near the sticks' centre, where a transition scales it by their deflection."""
    weight = parameters.number("dtermSetpointWeight", "dterm_setpoint_weight")
    weight /= 127 if (3, 1, 6) <= release < (3, 4) else 100
    transition = parameters.get("setpointRelaxRatio", "setpoint_relaxation_ratio")
    if release < (3, 1):
        return weight * (1 if transition is None else transition / 100)
    return weight if transition in (None, 100 if release < (3, 2) else 0) else 0.0


def _constant_d(parameters: Parameters, axis: str, d: float) -> tuple[float, Settings, Settings]:
    """D in steady flight, the setting that stops it rising with motion, and those that flew.

    From 4.0 to 4.5 `d_roll` is the ceiling over `d_min_roll`; later it lies under `d_max_roll`.
    """
    for name in ("d_min", "d_max"):
        if (other := parameters.get(name, item=AXES.index(axis))) is not None:
            resting = other if name == "d_min" and 0 < other < d else d
            return resting, ((f"{name}_{axis}", 0),), ((f"d_{axis}", d), (f"{name}_{axis}", other))
    return d, (), ()


def attitude_gain(parameters: Parameters, axis: str) -> float | None:
    """That of angle mode, which does not hold the heading."""
    level = parameters.get("levelPID")
    if level is None or version(parameters) < (3, 0):
        return None
    return 0.0 if axis == "yaw" else level / 10


def gyro_filters(parameters: Parameters) -> Smoothing:
    """The dynamic and RPM notches are left out: the header does not place them."""
    number = parameters.number
    first = _FILTER_TYPES.get(number("gyro_lpf1_type", "gyro_lowpass_type", "gyro_soft_type"), 1)
    second = _FILTER_TYPES.get(number("gyro_lpf2_type", "gyro_lowpass2_type"), 1)
    expo = number("gyro_lpf1_dyn_expo", default=_DEFAULT_EXPO * (version(parameters) >= (4, 3)))
    moving = _dynamic(parameters, ("gyro_lpf1_dyn_hz", "gyro_lowpass_dyn_hz"), expo, first)
    return (
        *(moving or low_pass(number("gyro_lpf1_static_hz", "gyro_lowpass_hz"), first)),
        *low_pass(number("gyro_lpf2_static_hz", "gyro_lowpass2_hz"), second),
        *_notch(parameters, "gyro", 0),
        *_notch(parameters, "gyro", 1),
    )


def _d_filters(parameters: Parameters) -> Smoothing:
    number = parameters.number
    first = _FILTER_TYPES.get(number("dterm_lpf1_type", "dterm_filter_type"), 1)
    second = _FILTER_TYPES.get(number("dterm_lpf2_type", "dterm_filter2_type"), 1)
    expo = number("dterm_lpf1_dyn_expo", default=_DEFAULT_EXPO * (version(parameters) >= (4, 2)))
    moving = _dynamic(parameters, ("dterm_lpf1_dyn_hz", "dterm_lowpass_dyn_hz"), expo, first)
    fixed_hz = number("dterm_lpf1_static_hz", "dterm_lowpass_hz", "dterm_lpf_hz")
    return (
        *_notch(parameters, "dterm", 0),
        *(moving or low_pass(fixed_hz, first)),
        *low_pass(number("dterm_lpf2_static_hz", "dterm_lowpass2_hz"), second),
    )


def _dynamic(
    parameters: Parameters, names: tuple[str, ...], expo: float, order: int | Literal["butterworth"]
) -> Smoothing:
    """A low-pass whose cut-off rises with throttle. A lowest cut-off of zero turns it off."""
    low, high = (parameters.number(*names, item=item) for item in range(2))
    if low <= 0 or high <= 0:
        return ()
    x = _THROTTLES
    if expo > 0:
        cutoffs = low + (high - low) * (x + x * (1 - x) * min(expo, 10) / 10)
    else:
        cutoffs = np.maximum(low, high * 1.5 * x * (1 - x**2 / 3))
    return (LowPass(tuple(cutoffs.tolist()), order),)


def _notch(parameters: Parameters, signal: str, item: int) -> Smoothing:
    """It is given by its centre and its lower edge."""
    hz, edge = (parameters.number(f"{signal}_notch_{part}", item=item) for part in ("hz", "cutoff"))
    return (Notch(hz, hz * edge / (hz**2 - edge**2)),) if 0 < edge < hz else ()
