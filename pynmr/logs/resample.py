"""Moving samples to other instants, without moving the signal in time."""

from __future__ import annotations

import numpy as np

from pynmr.core.lti import Array

NEAR_RATE = 1.15  # a signal faster than this, relative to the result, is low-passed
REACH = 10  # of the low-pass filter to either side, in new periods


def interpolate(time: Array, values: Array, at: Array) -> Array:
    """Cubic Hermite interpolation, exact at the samples and constant beyond them."""
    rows = np.arange(len(time))
    before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, len(time) - 1)
    slopes = (values[after] - values[before]) / (time[after] - time[before])[:, None]
    k = np.clip(np.searchsorted(time, at, side="right") - 1, 0, len(time) - 2)
    width = (time[k + 1] - time[k])[:, None]
    s = np.clip((at - time[k])[:, None] / width, 0, 1)
    bend = width * s * (1 - s) * ((1 - s) * slopes[k] - s * slopes[k + 1])
    return values[k] + s * s * (3 - 2 * s) * (values[k + 1] - values[k]) + bend


def latest(time: Array, values: Array, at: Array) -> Array:
    """The last sample at or before each instant, or the first one of all."""
    return values[np.maximum(np.searchsorted(time, at, side="right") - 1, 0)]


def held_mean(time: Array, values: Array, at: Array, dt: float) -> Array:
    """The mean over [at, at + dt] of a command held from each stamp to the next."""
    knots = np.r_[time, time[-1] + 2 * dt]
    areas = np.cumsum((values - values[0]) * np.diff(knots)[:, None], axis=0)
    means = [
        (np.interp(at + dt, knots, area) - np.interp(at, knots, area)) / dt
        for area in np.vstack([np.zeros(values.shape[1]), areas]).T
    ]
    return values[0] + np.column_stack(means)


def low_passed(time: Array, values: Array, period: float, at: Array, dt: float) -> Array:
    """Samples at `at`, dt apart, of a faster signal, less what would alias. No delay is added."""
    fine = np.linspace(time[0], time[-1], max(2, round((time[-1] - time[0]) / period) + 1))
    ratio = dt / (fine[1] - fine[0])
    half = int(REACH * ratio)
    kernel = np.sinc(0.9 * np.arange(-half, half + 1) / ratio) * np.kaiser(2 * half + 1, 6)
    padded = np.pad(
        interpolate(time, values, fine), ((half, half), (0, 0)), "reflect", reflect_type="odd"
    )
    smooth = [np.convolve(column, kernel / kernel.sum(), "valid") for column in padded.T]
    return interpolate(fine, np.column_stack(smooth), at)
