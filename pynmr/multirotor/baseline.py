"""The PID that flew the log: evidence about the plant, and the standard to beat."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.multirotor.cascade import Cascade
from pynmr.multirotor.performance import Performance
from pynmr.multirotor.requirements import Requirements, log_cost
from pynmr.multirotor.stock_gains import candidate_of_pid
from pynmr.stock.flown import flown_pid
from pynmr.stock.pid import StockPid
from pynmr.stock.replay import replay

# The motors stood the flown noise. Their heat goes with its square, so this is about the most.
_MORE_NOISE = 1.7
# Yaw usually flies without D, and so far more quietly than its motors allow.
_YAW_SHARE_OF_ROLL = 0.5
_NOISE_WITHOUT_BASELINE = 0.07  # of the command's spread in the log
_BETTER_TRACKING = 0.95
# Of the noise budget. A setpoint path with more gain inverts the motors' lag beyond the band that
# the log shows, and overshoots where that lag is not as fitted. A flown feed-forward raises it.
_SETPOINT_SHARE = 0.75
_MOST_OVERSHOOT = 0.3  # of a step. A feed-forward that is made for smooth sticks has more.
_CLEARLY_BETTER = 0.9  # a smaller change in the cost is within the model's error


def pid_that_flew(dataset: Dataset) -> StockPid | None:
    """The PID that the log states, if its law gives the logged commands."""
    pid = flown_pid(dataset)
    return pid if pid and replay(pid, dataset).reproduced else None


def requirements_for(dataset: Dataset, cascade: Cascade, command_noise: float) -> Requirements:
    """Limits that the stated PID sets, even if another controller flew; or else the log does.

    `command_noise` is the logged command's RMS noise.
    """
    noises = [
        share * cascade.motor_noise(candidate_of_pid(pid, cascade))
        for axis, share in ((dataset.axis, 1), ("roll", _YAW_SHARE_OF_ROLL))
        if (pid := flown_pid(replace(dataset, axis=axis)))
    ]
    spread = float(np.concatenate([segment.u for segment in dataset.segments]).std())
    logged = max(_MORE_NOISE * command_noise, _NOISE_WITHOUT_BASELINE * spread)
    budget = _MORE_NOISE * max(noises, default=0) or logged
    limits = Requirements(motor_noise=budget, setpoint_gain=_SETPOINT_SHARE * budget)
    if not (stated := flown_pid(dataset)):
        return limits
    flown = candidate_of_pid(stated, cascade)
    return replace(
        limits,
        setpoint_gain=max(limits.setpoint_gain, _MORE_NOISE * cascade.setpoint_gain(flown)),
        tracking_error=_BETTER_TRACKING * cascade.tracking_error(flown),
        overshoot=float(
            np.clip(cascade.overshoot(cascade.tracking(flown)), limits.overshoot, _MOST_OVERSHOOT)
        ),
        attitude_overshoot=max(
            limits.attitude_overshoot, cascade.overshoot(cascade.attitude_tracking(flown))
        ),
    )


def improves(new: Performance, old: Performance, max_sensitivity: float) -> bool:
    """Whether a pilot should change. A loop that rings beyond the limit counts as much worse."""

    def cost(each: Performance) -> float:
        ringing = max(each.nominal.peak_sensitivity / max_sensitivity, 1)
        return log_cost(ringing * each.gust_error, ringing * each.tracking_error)

    return new.safe and cost(new) < cost(old) + math.log(_CLEARLY_BETTER)
