"""The period of increasing time stamps, through jitter, rounding and gaps."""

from __future__ import annotations

import numpy as np

from pynmr.core.lti import Array


def longest_step(time: Array) -> float:
    """The step above which a sample is missing."""
    steps = np.diff(time)
    usual = float(np.median(steps))
    doubles = np.flatnonzero(np.abs(steps - 2 * usual) < 0.01 * usual)
    if len(doubles) > max(10, 0.02 * len(steps)):
        # 800 Hz in whole milliseconds steps by 1, 1, 1, 2. Lost samples keep no such rhythm.
        low, high = np.percentile(np.diff(doubles), [5, 95])
        if high - low <= 2:
            return 2.5 * usual
    # Jitter shows on the short side too, where lost samples do not.
    ordinary = usual + max(0.6 * usual, 2 * (usual - float(np.percentile(steps, 1))))
    late, lost = np.histogram(steps / usual, [1.25, 1.6, 2.4])[0]
    if late > max(lost, 10):  # a busy processor: the longest steps are the tail of the late ones
        return max(2.4 * usual, ordinary)
    return ordinary


def period(time: Array, longest: float) -> float:
    """The slope of the stamps between gaps, as the roundest number that they allow."""
    run = np.r_[0, np.cumsum(np.diff(time) > longest)]
    counts = np.bincount(run)

    def centred(values: Array) -> Array:
        return values - (np.bincount(run, values) / counts)[run]

    index, offset = centred(np.arange(len(time), dtype=float)), centred(time - time[0])
    slope = float(index @ offset / (index @ index))
    scatter = float(np.std(offset - slope * index))
    doubt = scatter * (0.01 + 10 / counts.max())
    return tidy(slope, min(doubt, 0.002 * slope))


def period_of(time: Array) -> float:
    """The period of stamps as they were logged, or NaN if there are too few."""
    time = np.unique(time[np.isfinite(time)])
    return period(time, longest_step(time)) if len(time) > 1 else np.nan


def tidy(seconds: float, tolerance: float = 0.0) -> float:
    """The period within `tolerance` that has the fewest digits, in seconds or in hertz."""
    for digits in range(1, 10):
        candidates = float(f"{seconds:.{digits}g}"), 1 / float(f"{1 / seconds:.{digits}g}")
        best = min(candidates, key=lambda candidate: abs(candidate - seconds))
        if abs(best - seconds) <= max(tolerance, 1e-7 * seconds):
            break
    return candidates[0] if abs(candidates[0] - best) < 1e-12 * best else best
