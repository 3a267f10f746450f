"""The sweeps that ArduCopter's SystemID mode adds at the mixer, where no setpoint shows them."""

from __future__ import annotations

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.stacks.states import when

_SYSTEM_ID = 25  # MODE.ModeNum
_MIXER_ROLL = 10  # SID_AXIS; pitch and yaw follow
_PAUSE = 1.0  # seconds from entering the mode to the sweep's start
_SHAPE = ("MAGNITUDE", "F_START_HZ", "F_STOP_HZ", "T_FADE_IN", "T_REC", "T_FADE_OUT")


def mixer_sweep(log: Log, axis: int) -> Signal | None:
    """On RATE's clock: SIDD.Targ, or in a log without it the sweep that the parameters define."""
    rate, logged = log.first("RATE.R"), log.first("SIDD.Targ")
    runs = when(log.first("MODE.ModeNum", "MODE.Mode"), lambda mode: mode == _SYSTEM_ID)
    own_runs = [run for run in runs if log.parameter("SID_AXIS", run[0]) == _MIXER_ROLL + axis]
    if rate is None or not own_runs:
        return None
    # The mode runs after the rate controller, so its sample reaches the next step's command.
    before = np.r_[rate.time[:1], rate.time[:-1]]
    sweep = np.zeros(len(before))
    for run in own_runs:
        rows = spans.contains(run[None], before)
        if logged and (own := spans.contains(run[None], logged.time)).any():
            sweep[rows] = np.interp(before[rows], logged.time[own], logged.values[own], 0, 0)
        elif None not in (shape := [log.parameter(f"SID_{name}", run[0]) for name in _SHAPE]):
            sweep[rows] = _chirp(rate.time[rows] - run[0] - _PAUSE, *shape)
    return Signal("SIDD.Targ", rate.time, sweep)


def _chirp(
    time: Array, size: float, low: float, high: float, fade_in: float, end: float, fade_out: float
) -> Array:
    """Two cycles at `low` Hz, then an exponential rise to `high`, under raised-cosine fades."""
    if not (0 < low < high and end > 2 / low):
        return np.zeros(len(time))
    rising = time.clip(0, end) - 2 / low
    growth = np.log(high / low) / (end - 2 / low)
    cycles = low * np.where(rising > 0, np.expm1(growth * rising) / growth, rising)
    fade = np.minimum(time / max(fade_in, 1e-9), (end - time) / max(fade_out, 1e-9)).clip(0, 1)
    return size * np.sin(np.pi / 2 * fade) ** 2 * np.sin(2 * np.pi * cycles)
