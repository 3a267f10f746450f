"""Putting time stamps in order: restarts, strays, repeats and clocks coarser than the rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from pynmr.core.lti import Array
from pynmr.logs.period import tidy

Rows = NDArray[np.intp]

_JUMP = 10  # a step back by more periods than this is a new clock, not a late row


def typical_step(time: Array) -> float:
    """The median step between different stamps, or NaN if there is none."""
    steps = np.abs(np.diff(time))
    steps = steps[steps > 0]
    return float(np.median(steps)) if len(steps) else np.nan


def is_sparse(present: np.ndarray) -> bool:
    """Whether a column is blank because it was logged more slowly than the table's rows."""
    return np.sum(present[:-1] & ~present[1:]) > 0.3 * np.sum(present)


def unrounded(time: Array) -> Array:
    """Even stamps, if these are even ones printed to a few significant digits, as %g does."""
    rows, span = np.arange(len(time)), time[-1] - time[0] if len(time) > 2 else 0.0
    if not (span > 0 and np.all(np.diff(time) >= 0) and np.any(np.diff(time) == 0)):
        return time
    size = 10 ** np.floor(np.log10(np.maximum(np.abs(time), span / len(time))))
    for digits in range(2, 8):
        tick = size / 10 ** (digits - 1)
        if np.allclose(time / tick, np.rint(time / tick), rtol=0, atol=1e-6):
            weight = 1 / tick.clip(span / len(time))
            slope = np.polyfit(rows, time, 1, w=weight)[0]
            slope = tidy(slope, 0.1 * slope / len(time))
            line = slope * rows + np.average(time - slope * rows, weights=weight**2)
            slack = tick / 2 + 0.1 * span / len(time)
            return line if np.ptp(tick) and np.all(np.abs(time - line) < slack) else time
    return time


def straighten(time: Array) -> tuple[Rows, Array, int]:
    """The rows to keep, their stamps, and how often the clock restarted.

    After a restart the stamps count on from before it, with a gap between.
    """
    rows = np.flatnonzero(np.isfinite(time))
    steps = np.diff(time[rows])
    if not np.any(steps < 0):
        return rows, time[rows], 0
    if np.sum(steps < 0) > 0.9 * np.sum(steps != 0):  # newest first
        rows = rows[::-1]
    elif np.mean(steps < 0) > 0.3:  # sorted by something else
        rows = rows[np.argsort(time[rows], kind="stable")]
    steps, jump = np.diff(time[rows]), _JUMP * typical_step(time[rows])
    if not np.any(steps < -jump):
        return rows, time[rows], 0
    pieces = np.split(rows, np.flatnonzero(np.abs(steps) > jump) + 1)
    pieces = [piece for piece in pieces if len(piece) >= _JUMP] or [max(pieces, key=len)]
    stamps, shift, restarts = [time[pieces[0]]], 0.0, 0
    for piece in pieces[1:]:
        if time[piece[0]] + shift < stamps[-1][-1]:
            shift, restarts = stamps[-1][-1] + jump - time[piece[0]], restarts + 1
        stamps.append(time[piece] + shift)
    return np.concatenate(pieces), np.concatenate(stamps), restarts


def make_increasing(time: Array, values: Array) -> tuple[Rows, Array]:
    """The rows to keep and their stamps, now strictly increasing."""
    if np.all(np.diff(time) > 0):
        return np.arange(len(time)), time
    step = typical_step(time)
    rows = _place_late_rows(time, step)
    time, values = time[rows], values[rows]
    repeats = np.flatnonzero(np.diff(time) == 0)
    fresh = np.any(values[repeats] != values[repeats + 1], axis=1)
    if len(repeats) > max(5, 0.01 * len(time)) and np.mean(fresh) > 0.1:
        spread = _spread(time, step)
        if spread is not None:
            return rows, spread
    # A new sample under the last stamp, with a hole after it, belongs in that hole.
    stale = repeats[fresh & (repeats + 2 < len(time))] + 1
    stale = stale[np.abs(time[stale + 1] - time[stale] - 2 * step) < 0.5 * step]
    time[stale] = (time[stale] + time[stale + 1]) / 2
    if time[0] == time[1] and fresh[0]:  # a step test's only row from before its step
        time[0] -= step
    last = np.r_[np.diff(time) > 0, True]  # it holds the command applied from then on
    return rows[last], time[last]


def _place_late_rows(time: Array, step: float) -> Rows:
    """Rows in order of time. One that comes late is kept only where it fills a hole."""
    late = time < np.maximum.accumulate(time)
    punctual = np.r_[-np.inf, time[~late], np.inf]
    after = np.searchsorted(punctual, time)
    room = np.minimum(punctual[after] - time, time - punctual[after - 1])
    rows = np.flatnonzero(~late | (room > 0.5 * step))
    return rows[np.argsort(time[rows], kind="stable")]


def _spread(time: Array, tick: float) -> Array | None:
    """Even stamps for rows that come faster than their clock ticks, if they come steadily."""
    lines = []
    for piece in np.split(time, np.flatnonzero(np.diff(time) > 2.5 * tick) + 1):
        ticks = np.flatnonzero(np.diff(piece)) + 1
        if len(ticks) < 2:
            lines.append(np.linspace(piece[0], piece[-1] + tick, len(piece), endpoint=False))
            continue
        slope, offset = np.polyfit(ticks, piece[ticks] - piece[0], 1)
        slope = tidy(slope, tick / len(piece))
        lines.append(piece[0] + offset + slope * np.arange(len(piece)))
    spread = np.concatenate(lines)
    steady = np.abs(spread - time).max() < 1.5 * tick and np.all(np.diff(spread) > 0)
    return spread if steady else None
