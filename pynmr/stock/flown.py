"""What a flight log's parameters say about the loop that flew it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.stock import ardupilot, betaflight, px4
from pynmr.stock.filters import Ratio
from pynmr.stock.parameters import Parameters
from pynmr.stock.pid import StockPid

_STACKS = {"px4": px4, "ardupilot": ardupilot, "betaflight": betaflight}
_USUAL_HOVER = 0.4  # throttle, for a log that does not hold it


def flown_pid(dataset: Dataset) -> StockPid | None:
    """The rate PID of the dataset's axis. None unless a multirotor's log states it."""
    stack = _STACKS.get(dataset.stack or "")
    if stack is None or dataset.axis is None or not dataset.multirotor:
        return None
    pid: StockPid | None = stack.rate_pid(
        Parameters(dataset.parameters), dataset.axis, dataset.loop_dt
    )
    if pid is None:
        return None
    # The ranges are the ground station's advice, and what flew is allowed too.
    terms = tuple(
        replace(term, bounds=(min(term.bounds[0], term.gain), max(term.bounds[1], term.gain)))
        for term in pid.terms
    )
    return replace(pid, terms=terms)


def attitude_gain(dataset: Dataset) -> float | None:
    """The rate setpoint for each unit of attitude error, in 1/s. None if the log does not say."""
    stack = _STACKS.get(dataset.stack or "")
    if stack is None or dataset.axis is None or not dataset.multirotor:
        return None
    gain: float | None = stack.attitude_gain(Parameters(dataset.parameters), dataset.axis)
    return gain if gain is not None and gain >= 0 else None


def gyro_filters(dataset: Dataset) -> tuple[Ratio, ...]:
    """The stated filters ahead of the logged gyro, in a hover, in falling powers of s."""
    stack = _STACKS.get(dataset.stack or "")
    if stack is None or dataset.axis is None:
        return ()
    throttle = hover_throttle(dataset)
    return tuple(
        each.continuous(throttle) for each in stack.gyro_filters(Parameters(dataset.parameters))
    )


def hover_throttle(dataset: Dataset) -> float:
    """The flight's median throttle."""
    logged = [segment.schedule for segment in dataset.segments if segment.schedule is not None]
    return float(np.median(np.concatenate(logged))) if logged else _USUAL_HOVER
