"""When a logged state or quantity met a condition."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.stamps import straighten

Condition = Callable[[Array], np.ndarray]


def vector(log: Log, *choices: Iterable[str]) -> list[Signal]:
    """The first of these sets of signals that the log has in full, or none."""
    for names in map(list, choices):
        if all(name in log.named for name in names):
            return [log.named[name] for name in names]
    return []


def when(signal: Signal | None, condition: Condition, unknown: Array = spans.NEVER) -> Array:
    """When a state met `condition`. Its first sample also stands for the time before."""
    if signal is None:
        return unknown
    time, values = ordered([signal])
    return spans.during(np.r_[-np.inf, time[1:]][: len(time)], condition(values[:, 0]))


def around(signal: Signal | None, condition: Condition) -> Array:
    """When a sampled quantity may have met `condition`: from the sample before to the next."""
    if signal is None:
        return spans.NEVER
    time, values = ordered([signal])
    met = condition(values[:, 0])
    return spans.during(time, met | np.r_[met[1:], False][: len(met)])


def ordered(signals: Sequence[Signal]) -> tuple[Array, Array]:
    """The sound samples of signals that were logged together, on the clock that datasets use."""
    if len({len(signal.time) for signal in signals}) > 1:
        return np.empty(0), np.empty((0, len(signals)))
    rows, time, _ = straighten(signals[0].time)
    values = np.column_stack([signal.floats()[rows] for signal in signals])
    sound = np.all(np.abs(values) < 1e30, axis=1) & (time >= np.maximum.accumulate(time))
    return time[sound], values[sound]
