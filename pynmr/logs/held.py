"""Commands that are logged less often than the measurement: each stands until the next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import resample
from pynmr.logs.choose import Chosen
from pynmr.logs.log import Signal
from pynmr.logs.period import longest_step, period_of
from pynmr.logs.stamps import is_sparse, typical_step

_FEW = 20  # samples, in which no rhythm can be seen
_SELDOM = 0.7  # of the rows: a probe that may change at each does so at half; links lose fewer
_LOST = 0.1  # of the steps: more long ones than this are pauses, not dropouts


def with_held_commands(chosen: Chosen) -> Chosen:
    """Write such commands at every instant of the slowest measurement, as a full table has them.

    Thinning the measurement instead needs a filter that looks ahead, and a measurement that knows
    the next command looks like feedback.
    """
    y = [_on_own_rows(signal, chosen.u) for signal in chosen.y]
    clock = max((each.time for each in y), key=lambda time: typical_step(time[np.isfinite(time)]))
    held: dict[Signal, Signal] = {}
    notes, periods = [], []
    for signal in (*chosen.u, *chosen.setpoint, *chosen.excitation):
        present = np.isfinite(signal.floats()) & np.isfinite(signal.time)
        rows = _rows(signal.time, present, clock)
        if rows is None or signal in held:
            continue
        values, steps = signal.floats()[present][: len(rows)], np.diff(rows)
        if len(rows) < _SELDOM * len(clock) and _has_no_rhythm(steps):
            lasts, how = np.inf, "when it changes"
        elif signal not in chosen.setpoint and _is_slower(steps):
            period = period_of(signal.time[present])
            lasts, how = longest_step(rows), f"every {period:.4g} s"
            if signal in chosen.u and all(signal.time is not each.time for each in chosen.y):
                periods.append(period)
        else:
            continue
        held[signal] = replace(signal, time=clock, values=_held(rows, values, len(clock), lasts))
        notes.append(
            f"{signal.name} is logged only {how}: each value is taken to stand till the next."
        )
    u, setpoint, excitation = (
        [held.get(signal, signal) for signal in role]
        for role in (chosen.u, chosen.setpoint, chosen.excitation)
    )
    return replace(
        chosen,
        u=u,
        y=y,
        setpoint=setpoint,
        excitation=excitation,
        notes=(*chosen.notes, *notes),
        command_period=min(periods) if len(periods) == len(u) else None,
    )


def _on_own_rows(y: Signal, commands: list[Signal]) -> Signal:
    """Without a table's rows that are there for other signals."""
    present = np.isfinite(y.floats())
    beside = [np.isfinite(u.floats()) for u in commands if u.time is y.time]
    apart = any(not np.any(each & present) for each in beside)
    if present.any() and (apart or is_sparse(present)):
        return replace(y, time=y.time[present], values=y.values[present])
    return y


def _rows(time: Array, present: np.ndarray, clock: Array) -> Array | None:
    """Where samples lie among the rows of `clock`, or None if the stamps do not tell."""
    if np.array_equal(time, clock, equal_nan=True):
        newest_first = np.sum(np.diff(clock) < 0) > np.sum(np.diff(clock) > 0)
        return np.flatnonzero(present).astype(float) if present.any() and not newest_first else None
    time, stamped = time[present], np.flatnonzero(np.isfinite(clock))
    clock = clock[stamped]
    if len(clock) < 2 or np.any(np.diff(time) < 0) or np.any(np.diff(clock) < 0):
        return None
    time = time[time <= clock[-1]]
    if not len(time) or time[-1] < clock[0] or clock[0] == clock[-1]:
        return None
    rows = np.interp(time, clock, stamped) + np.minimum(time - clock[0], 0) / typical_step(clock)
    return rows.round(3)  # makes one of two stamps that differ only in how they were printed


def _has_no_rhythm(steps: Array) -> bool:
    steps = steps[steps > 0]
    return bool(len(steps) < _FEW or np.mean(steps > 1.6 * np.percentile(steps, 25)) > _LOST)


def _is_slower(steps: Array) -> bool:
    return bool(steps.any() and np.median(steps[steps > 0]) > resample.NEAR_RATE)


def _held(rows: Array, values: Array, count: int, lasts: float) -> Array:
    """The mean over each of `count` rows. After a step longer than `lasts`, values were lost."""
    at = np.arange(count, dtype=float)
    result = resample.latest(rows, values, at)
    shared = np.unique(np.floor(rows[(rows % 1 > 0) & (rows > 0)]))
    result[shared.astype(int)] = resample.held_mean(rows, values[:, None], shared, 1.0)[:, 0]
    age = at - resample.latest(rows, rows, at)
    step = resample.latest(rows, np.diff(rows, append=count), at)
    lost = (step > lasts) & (age >= typical_step(rows))
    result[(age < 0) | lost] = np.nan
    return result
