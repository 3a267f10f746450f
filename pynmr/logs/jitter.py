"""Telling jitter of the stamps, which is to be ignored, from jitter of the sampling."""

from __future__ import annotations

import itertools

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs.period import tidy

_BLOCK = 100  # rows over which jitter averages out


def only_stamps_jitter(stretch: Array, values: Array, gaps: np.ndarray) -> bool:
    """Whether the sampling was steady, although each step is longer by the share `stretch`.

    Where the sampling itself jitters, a longer step shows as a larger change of the signal.
    """
    blocks = stretch[: len(stretch) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1)
    if np.abs(blocks).max(initial=0) > 0.05:  # the rate itself changes
        return False
    change = np.diff(values, axis=0)
    inside = ~(gaps[:-2] | gaps[1:-1] | gaps[2:])
    pace = (change[:-2] + change[1:-1] + change[2:])[inside] / 3
    seen = np.diff(change, 2, axis=0)[inside]
    expected = pace * np.diff(stretch, 2)[inside, None]
    weight = 1 / np.maximum(np.sum(seen**2, axis=0), 1e-300)
    agreement = weight * seen * expected
    by_chance = 4 * np.sqrt(np.sum(agreement**2))
    return bool(agreement.sum() <= max(by_chance, 0.5 * np.sum(weight * expected**2)))


def without_latency(time: Array, values: Array) -> Array:
    """Even stamps for steady samples that were stamped on arrival, some a period or more late.

    Long steps are then made up for by short ones, and are not gaps. A lost row would shift all
    later stamps for good, and its stretch is left as it is.
    """
    steps = np.diff(time)
    usual = np.median(time[10:] - time[:-10]) / 10 if len(time) > _BLOCK else 0.0
    if usual <= 0 or np.mean((steps < 0.4 * usual) & (steps != 0)) < 0.01:
        return time
    result = time.copy()
    cuts = np.flatnonzero(np.abs(steps) > 20 * usual) + 1
    for start, end in itertools.pairwise([0, *cuts, len(time)]):
        if end - start < 3 * _BLOCK:
            continue
        rows, stamps = np.arange(end - start), time[start:end] - time[start]
        slope = np.polyfit(rows, stamps, 1)[0]
        slope = tidy(slope, 0.25 * slope / len(rows)) if slope > 0 else usual
        late = stamps - slope * rows
        levels = [np.median(block) for block in np.array_split(late, len(rows) // _BLOCK)]
        finite = np.all(np.abs(values[start:end]) < 1e30, axis=1)
        sound = np.where(finite[:, None], values[start:end], 0.0)
        holes = ~(finite[1:] & finite[:-1])
        if np.ptp(levels) < 0.7 * slope and only_stamps_jitter(np.diff(late) / slope, sound, holes):
            result[start:end] = time[start] + np.median(late) + slope * rows
    return result
