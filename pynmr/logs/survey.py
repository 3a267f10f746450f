"""Facts about a log that help to choose from it: its clocks, likely roles and lively stretches."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import plain
from pynmr.logs.period import longest_step, period
from pynmr.logs.selection import Selection
from pynmr.logs.tables.columns import is_time_name

_ROLES = {
    "command": re.compile(r"(u|in|input|cmd|command|control)(\d*|\W\d+\W)"),
    "measurement": re.compile(r"(y|out|output|meas|measurement|measured)(\d*|\W\d+\W)"),
    "setpoint": re.compile(r"(r|sp|ref|reference|setpoint|target)(\d*|\W\d+\W)"),
}
_BLOCKS = 60  # in which a dataset's liveliness is compared


@dataclass(frozen=True, eq=False)
class Clock:
    """Signals that were logged together. The period is NaN where there is no time to tell it."""

    signals: list[Signal]
    period: float
    extent: Array
    gaps: Array


def clocks(log: Log) -> list[Clock]:
    groups: dict[int, list[Signal]] = {}
    for signal in log.signals:
        groups.setdefault(id(signal.time), []).append(signal)
    return [_clock(signals) for signals in groups.values()]


def _clock(signals: list[Signal]) -> Clock:
    time = signals[0].time
    time = np.unique(time[np.isfinite(time)])
    if len(time) < 3:
        return Clock(signals, np.nan, spans.NEVER, spans.NEVER)
    longest = longest_step(time)
    cuts = np.flatnonzero(np.diff(time) > longest)
    gaps = np.column_stack([time[cuts], time[cuts + 1]])
    return Clock(signals, period(time, longest), time[None, [0, -1]], gaps)


def guess_roles(log: Log, selection: Selection) -> Selection | None:
    """The selection that a table's names suggest, or the order of its only two signals."""
    names = [signal.name for signal in log.signals if not is_time_name(signal.name)]
    u, y, setpoint = (
        tuple(name for name in names if pattern.fullmatch(plain(name)))
        for pattern in _ROLES.values()
    )
    others = [name for name in names if name not in setpoint]
    if len(others) == 2 and not (u and y):
        first, second = others[::-1] if others[1] in u or others[0] in y else others
        u, y = (first,), (second,)
    if not (u and y):
        return None
    wanted = selection.setpoint or (setpoint if len(setpoint) == len(y) else ())
    return replace(selection, command=u, measurement=y, setpoint=wanted)


def best_windows(dataset: Dataset, most: int = 3) -> Array:
    """The longest stretches in which the setpoint, or else the command, keeps moving."""
    length = max(10, dataset.samples // _BLOCKS)
    blocks, motion = [], []
    for segment in dataset.segments:
        moving = segment.setpoint is not None and np.ptp(segment.setpoint, axis=0).any()
        drive = segment.setpoint if segment.setpoint is not None and moving else segment.u
        for rows in np.array_split(np.arange(len(drive)), max(1, len(drive) // length)):
            blocks.append(segment.start + dataset.dt * np.array([rows[0], rows[-1]]))
            motion.append(drive[rows].std(axis=0))
    usual = np.percentile(motion, 90, axis=0)
    lively = np.any(np.array(motion) > 0.25 * usual, axis=1)
    pause = 1.5 * length * dataset.dt  # bridged on either side
    windows = spans.widened(spans.widened(np.array(blocks)[lively], pause, pause), -pause, -pause)
    return spans.union(windows[np.argsort(windows[:, 0] - windows[:, 1])[:most]])
