"""ArduCopter's rate controller: t = L r, e = L (t − y), u = (P + I/s + D s L) e + (FF + D_FF s) t.

Its gains act on rad/s, and its logs hold deg/s.
"""

from __future__ import annotations

import math

from pynmr.stock.filters import Derivative, Integral, Notch, Smoothing, low_pass
from pynmr.stock.parameters import Parameters
from pynmr.stock.pid import StockPid, Term

_AXIS_NAMES = {"roll": "RLL", "pitch": "PIT", "yaw": "YAW"}
_TILT_RANGES = (0.01, 0.5), (0.01, 2.0), (0.0, 0.05)
_YAW_RANGES = (0.1, 2.5), (0.01, 1.0), (0.0, 0.02)
_PER_DEGREE = math.radians(1)
_FIXED_NOTCH = 0  # INS_HNTCH_MODE
_NOTCH_FILTER = 1  # FILTn_TYPE


def _group(parameters: Parameters) -> str:
    """A QuadPlane hovers on the same controller under another name."""
    return "Q_A" if "Q_A_RAT_RLL_P" in parameters.values else "ATC"


def rate_pid(parameters: Parameters, axis: str, dt: float) -> StockPid | None:
    prefix = f"{_group(parameters)}_RAT_{_AXIS_NAMES[axis]}_"
    if any(parameters.get(prefix + role) is None for role in "PID"):
        return None

    def number(*names: str) -> float:
        return parameters.number(*(prefix + name for name in names))

    def gain(role: str, name: str) -> tuple[str, str, float]:
        return role, prefix + name, number(name)

    # Before 4.0 there was one filter, FILT: on yaw's error, and on the other axes' derivative.
    yaw = axis == "yaw"
    error_hz = number("FLTE", "FILT") if yaw else number("FLTE")
    derivative_hz = number("FLTD") if yaw else number("FLTD", "FILT")
    error = (*_selected_notch(parameters, number("NEF")), *low_pass(error_hz))
    target = (*_selected_notch(parameters, number("NTF")), *low_pass(number("FLTT")))
    p, i, d = _YAW_RANGES if yaw else _TILT_RANGES
    terms = (
        Term(*gain("P", "P"), p, _PER_DEGREE, error),
        Term(*gain("I", "I"), i, _PER_DEGREE, (*error, Integral())),
        Term(*gain("D", "D"), d, _PER_DEGREE, (*error, Derivative(), *low_pass(derivative_hz))),
        Term(*gain("FF", "FF"), (0.0, 0.5), _PER_DEGREE, feedback=False),
        Term(*gain("DFF", "D_FF"), (0.0, 0.02), _PER_DEGREE, (Derivative(),), feedback=False),
    )
    stated = tuple(term for term in terms if term.name in parameters.values)
    return StockPid("ardupilot", axis, dt, stated, target)


def attitude_gain(parameters: Parameters, axis: str) -> float | None:
    return parameters.get(f"{_group(parameters)}_ANG_{_AXIS_NAMES[axis]}_P")


def gyro_filters(parameters: Parameters) -> Smoothing:
    """Notches that follow the rotors' speed are left out: the parameters do not place them."""
    notches: list[Notch] = []
    for name in ("INS_HNTCH", "INS_HNTC2", "INS_HNTC3", "INS_NOTCH"):
        enabled, mode, hz, width, decibels = (
            parameters.number(f"{name}_{part}") for part in ("ENABLE", "MODE", "FREQ", "BW", "ATT")
        )
        if enabled and mode == _FIXED_NOTCH and 0 < width < 2 * hz:
            ratio = (hz / (hz - width / 2)) ** 2  # of the notch's two edges
            q, harmonics = ratio**0.5 / (ratio - 1), parameters.number(f"{name}_HMNCS", default=1)
            multiples = (k + 1 for k in range(16) if int(harmonics) >> k & 1)
            notches += (Notch(k * hz, q, _depth(decibels)) for k in multiples)
    return (*notches, *low_pass(parameters.number("INS_GYRO_FILTER"), "butterworth"))


def _selected_notch(parameters: Parameters, index: float) -> Smoothing:
    kind, hz, q, decibels = (
        parameters.number(f"FILT{index:.0f}_{part}")
        for part in ("TYPE", "NOTCH_FREQ", "NOTCH_Q", "NOTCH_ATT")
    )
    return (Notch(hz, q, _depth(decibels)),) if kind == _NOTCH_FILTER and hz > 0 and q > 0 else ()


def _depth(decibels: float) -> float:
    return 10 ** (-abs(decibels) / 20)
