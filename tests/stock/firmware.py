"""Parameters of each stack, and its rate PID stepped sample by sample."""

import numpy as np
from scipy import signal

from pynmr.core.dataset import THROTTLE, Channel, Dataset, Segment

DT = 0.001
PX4 = {
    **{f"MC_ROLLRATE_{name}": x for name, x in {"P": 0.15, "I": 0.2, "D": 0.003}.items()},
    **{f"MC_YAWRATE_{name}": x for name, x in {"P": 0.2, "I": 0.1, "D": 0.001}.items()},
    **{"MC_ROLLRATE_K": 1.5, "MC_ROLLRATE_FF": 0.02, "MC_YAWRATE_K": 1, "MC_YAWRATE_FF": 0.1},
    **{"IMU_DGYRO_CUTOFF": 30, "MC_YAW_TQ_CUTOFF": 2, "MC_ROLL_P": 6.5, "IMU_GYRO_CUTOFF": 40},
    **{"IMU_GYRO_NF0_FRQ": 90, "IMU_GYRO_NF0_BW": 20},
}
ARDUPILOT = {
    **{f"ATC_RAT_RLL_{name}": x for name, x in {"P": 0.135, "I": 0.1, "D": 0.0036}.items()},
    **{f"ATC_RAT_RLL_{name}": x for name, x in {"FF": 0.03, "D_FF": 0.002, "NEF": 2}.items()},
    **{f"ATC_RAT_RLL_{name}": x for name, x in {"FLTT": 15, "FLTE": 40, "FLTD": 20}.items()},
    **{"FILT2_TYPE": 1, "FILT2_NOTCH_FREQ": 60, "FILT2_NOTCH_Q": 2, "FILT2_NOTCH_ATT": 400},
    **{"ATC_ANG_RLL_P": 4.5, "INS_GYRO_FILTER": 20, "SID_AXIS": 0},
}
BETAFLIGHT = {
    "Firmware revision": "Betaflight 4.5.1 (77d01ba3b) STM32F405",
    **{"rollPID": "45,80,40", "pitchPID": "47,84,46", "yawPID": "45,80,0", "levelPID": "50,75,75"},
    **{"d_min": "30,34,0", "ff_weight": "120,125,120", "simplified_pids_mode": 2},
    **{"tpa_mode": 1, "tpa_rate": 65, "tpa_breakpoint": 1350, "yaw_lowpass_hz": 100},
    **{"dterm_lpf1_type": 0, "dterm_lpf1_dyn_hz": "75,150", "dterm_lpf1_dyn_expo": 5},
    **{"dterm_lpf2_type": 1, "dterm_lpf2_static_hz": 150, "gyro_lpf1_dyn_hz": "250,500"},
}
PARAMETERS = {"px4": PX4, "ardupilot": ARDUPILOT, "betaflight": BETAFLIGHT}


def lag(x, hz):
    weight, state, out = DT / (DT + 1 / (2 * np.pi * hz)), 0.0, []
    for sample in x:
        state += weight * (sample - state)
        out.append(state)
    return np.array(out)


def slope(x):
    return np.diff(x, prepend=0) / DT


def command(stack, axis, y, r, throttle):
    """What the firmware commands with the parameters above."""
    error = r - y
    if stack == "px4":
        earlier = DT * (np.cumsum(error) - error)
        if axis == "yaw":
            return lag(0.2 * error + 0.1 * earlier - 0.001 * lag(slope(y), 30) + 0.1 * r, 2)
        return 1.5 * (0.15 * error + 0.2 * earlier - 0.003 * lag(slope(y), 30)) + 0.02 * r
    if stack == "ardupilot":
        target, omega = lag(np.radians(r), 15), 2 * np.pi * 60 * DT
        width, middle = np.sin(omega) / (2 * 2), -2 * np.cos(omega)
        notched = signal.lfilter(
            [1, middle, 1], [1 + width, middle, 1 - width], target - np.radians(y)
        )
        error = lag(notched, 40)
        feedback = 0.135 * error + 0.1 * DT * np.cumsum(error) + 0.0036 * lag(slope(error), 20)
        return feedback + 0.03 * target + 0.002 * slope(target)
    p, i, f = (
        0.032029 * 45 * error,
        0.244381 * 80 * DT * np.cumsum(error),
        0.00013754 * 120 * slope(r),
    )
    if axis == "yaw":
        return lag(p, 100) + 2.5 * i + f
    cutoff = 75 + 75 * (throttle + throttle * (1 - throttle) / 2)
    smooth = signal.lfilter(*signal.butter(2, 150, fs=1 / DT), lag(y, cutoff))
    return p + i + f - 0.000529 * 30 * slope(smooth) * (1 - max(throttle - 0.35, 0))


def flight(stack, axis="roll", throttle=0.6, every=1, samples=6000, **changes):
    """A log of that PID, of which every so many samples are kept."""
    noise = np.random.default_rng(0).standard_normal((2, samples))
    size, unit = (3, "rad/s") if stack == "px4" else (170, "deg/s")
    y, r = size * signal.lfilter(*signal.butter(4, 10, fs=1 / DT), noise)
    u = command(stack, axis, y, r, throttle)
    rows = (each[::every, None] for each in (u, y, r))
    limit = 500 if stack == "betaflight" else 1
    return Dataset(
        (Segment(*rows, schedule=np.full(samples // every, throttle)),),
        DT * every,
        DT,
        (Channel("u"),),
        (Channel("y", unit),),
        DT,
        limits=((-limit, limit),),
        axis=axis,
        stack=stack,
        logging_advice="Log faster.",
        schedule=Channel(THROTTLE),
        parameters={k: x for k, x in (PARAMETERS[stack] | changes).items() if x is not None},
        multirotor=True,
    )
