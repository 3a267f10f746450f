"""The parameters with which ArduCopter boots for a rehearsal."""

import math
from collections.abc import Mapping

from pynmr.core.errors import InputError
from pynmr.rehearsal.airframe import Airframe

_SPIN_MIN, _SPIN_MAX, _THRUST_EXPO = 0.15, 0.95, 0.65  # the defaults
_LONGEST_NAME = 16
_STIFF = {"ATC_ANG_RLL_P": 15, "ATC_ANG_PIT_P": 15}
_FIXED = {
    "FRAME_CLASS": 1,  # a quad,
    "FRAME_TYPE": 1,  # in X
    "ARMING_CHECK": 0,
    "ARMING_SKIPCHK": -1,  # its later name
    "DISARM_DELAY": 0,
    "FLTMODE_CH": 0,
    "MOT_HOVER_LEARN": 0,
    "EK3_IMU_MASK": 1,  # a second estimator would only cost time
    # The simulated compass's own offsets.
    "COMPASS_OFS_X": 5,
    "COMPASS_OFS_Y": 13,
    "COMPASS_OFS_Z": -18,
    # Fast attitude, GPS, throttle, sticks, IMU, motors and PID terms.
    "LOG_BITMASK": sum(1 << bit for bit in (0, 1, 2, 4, 6, 7, 11, 12)),
    "LOG_FILE_BUFSIZE": 4096,  # kB, as the simulation runs ahead of the disk
    "CC_TYPE": 3,
    "CC_AXIS_MASK": 7,
    "RC7_OPTION": 109,
    **{
        f"RC{channel}_{name}": value
        for channel in range(1, 5)
        for name, value in {"MIN": 1000, "MAX": 2000, "TRIM": 1500, "DZ": 0}.items()
    },
}


def motor_command(thrust: float) -> float:
    """The mixer's inverse of thrust = (1 − expo)·x + expo·x², with x a share of the spin range."""
    linear = 1 - _THRUST_EXPO
    share = (math.sqrt(linear**2 + 4 * _THRUST_EXPO * thrust) - linear) / (2 * _THRUST_EXPO)
    return _SPIN_MIN + (_SPIN_MAX - _SPIN_MIN) * share


def boot_parameters(airframe: Airframe, rate: int, period: float, stiff: bool) -> dict[str, float]:
    """For that craft, a rate loop at `rate` Hz, and physics that steps by `period`."""
    share = (airframe.hover - _SPIN_MIN) / (_SPIN_MAX - _SPIN_MIN)
    return {
        **_FIXED,
        **(_STIFF if stiff else {}),
        "MOT_THST_HOVER": (1 - _THRUST_EXPO) * share + _THRUST_EXPO * share**2,
        "SCHED_LOOP_RATE": rate,
        "SIM_RATE_HZ": round(1 / period),
    }


def user_parameters(parameters: Mapping[str, str]) -> dict[str, float]:
    values = {}
    for name, text in parameters.items():
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or len(name) > _LONGEST_NAME:
            raise InputError(
                f"ArduPilot cannot take {name}={text}. Give --set one of its names and a number."
            )
        values[name.upper()] = value
    return values
