"""What a pilot would feel of one rate controller, as the learned plant predicts it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pynmr.analysis.margins import margins, worst_of
from pynmr.core.evidence import LoopGains
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.lti import Array
from pynmr.core.sampling import hold_change
from pynmr.core.verdict import Margins
from pynmr.multirotor.cascade import LOST_AUTHORITY, OFF_HOVER_ALLOWANCE, Candidate, Cascade

CONFIDENCE = 0.95  # the share of the unseen draws on which a limit must hold
_UNBOUNDED_DB = 60  # two integrators touch −180° only at the end of the grid
_EXAMINED, _SHOWN = 12, 32  # draws


@dataclass(frozen=True, eq=False)
class Performance:
    """In the log's units. Margins are at the mixer: the worse of attitude loop open and closed.

    The errors are for disturbances and sticks of a standard size, so only their ratios between
    controllers of one axis mean anything.
    """

    gust_error: float  # RMS attitude error in gusts
    tracking_error: float  # RMS rate error under stick inputs
    motor_noise: float  # RMS of what gyro noise adds to the command
    rise_time: float  # seconds to 80% of a step in the rate setpoint
    overshoot: float  # of that step, as a share of it
    nominal: Margins  # in a hover, on the learned plant
    worst: Margins  # in a hover, over the uncertainty
    peak_sensitivity_at_any_throttle: float  # over the uncertainty too; inf if unstable
    settles_with_lost_authority: bool
    safe: bool  # whether it meets every limit on margins that a design must meet
    time: Array
    setpoint_step: Array  # the rate after a unit step of its setpoint, attitude loop open
    load_step: Array  # the rate after a unit load at the mixer, likewise


def predict(cascade: Cascade, candidate: Candidate, max_sensitivity: float) -> Performance:
    """The figures over the uncertainty are those that hold on `CONFIDENCE` of the unseen draws."""
    sets = np.r_[0, cascade.unseen]
    gains = cascade.plants.responses[sets, None] * cascade.controller_gain(candidate)
    stable = cascade.stable(candidate, gains, sets)
    peaks = np.where(stable, 1 / np.abs(1 + gains).min(axis=-1), np.inf).max(axis=1)
    settles = cascade.stable(candidate, LOST_AUTHORITY * gains[:, :, :1], sets).min(axis=(1, 2))
    kept = 1 + np.argsort(peaks[1:, 0])[: math.ceil(CONFIDENCE * (len(sets) - 1))]

    def in_hover(chosen: np.ndarray) -> Margins:
        loops = gains[chosen, :, 0].reshape(-1, len(cascade.hz), 1, 1)
        found = worst_of([margins(cascade.hz, loop) for loop in loops])
        if (found.gain_down_db or 0) > _UNBOUNDED_DB:
            found = replace(found, gain_down_db=math.inf)
        return replace(found, peak_sensitivity=float(peaks[chosen, 0].max()))

    # The classical margins are least on the draws of highest sensitivity.
    nominal, worst = in_hover(np.zeros(1, int)), in_hover(np.r_[0, kept[-_EXAMINED:]])
    anywhere = float(max(peaks[0].max(), np.sort(peaks[1:].max(axis=1))[len(kept) - 1]))
    settling = bool(settles[0] and settles[1:].sum() >= len(kept))
    times, step = cascade.step_times, cascade.step(cascade.tracking(candidate))
    risen = np.maximum.accumulate(step)
    return Performance(
        gust_error=cascade.gust_error(candidate),
        tracking_error=cascade.tracking_error(candidate),
        motor_noise=cascade.motor_noise(candidate),
        rise_time=float(np.interp(0.8, risen, times, right=np.inf)),
        overshoot=max(float(step.max()) - 1, 0),
        nominal=nominal,
        worst=worst,
        peak_sensitivity_at_any_throttle=anywhere,
        settles_with_lost_authority=settling,
        safe=settling
        and worst.peak_sensitivity <= max_sensitivity
        and anywhere <= OFF_HOVER_ALLOWANCE * max_sensitivity,
        time=times,
        setpoint_step=step,
        load_step=cascade.step(cascade.load(candidate)),
    )


def loop_gains(
    cascade: Cascade, candidate: Candidate, measured: FrequencyResponse, hold: float
) -> LoopGains:
    """L in a hover with the attitude loop closed. `measured` is for commands held for `hold`."""
    plants, gain = cascade.plants, cascade.controller_gain(candidate)[0, 0]
    loops = (plants.responses[np.r_[0, cascade.unseen[:_SHOWN]], 0] * gain)[..., None, None]
    hz = measured.hz[measured.informative]
    log_gain = np.log(np.abs(gain)) + 1j * np.unwrap(np.angle(gain))
    at_bands = np.exp(np.interp(np.log(hz), np.log(plants.hz), log_gain))
    at_bands *= hold_change(hz, hold, plants.dt)
    on_measured = measured.response[measured.informative] * at_bands[:, None, None]
    return LoopGains(plants.hz, loops[0], loops[1:], hz, on_measured)
