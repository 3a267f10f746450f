"""The gyro's spectrum at low, middle and high throttle."""

from __future__ import annotations

import numpy as np

from pynmr.core.dataset import THROTTLE, Dataset
from pynmr.core.lti import Array

_FRAME_S = 0.5  # short enough for the throttle to stay put
_SHORTEST_FRAME = 32  # samples
_FEWEST_FRAMES = 4  # to average
_APART = 0.1  # of full throttle, from its median: the rotors' tone has then moved visibly


def gyro_spectra(dataset: Dataset, most_points: int) -> tuple[Array, dict[str, Array]]:
    """Frequencies, and one-sided power densities by name, for each throttle that was flown enough.

    Welch's method (1967): the mean of the periodograms of Hann-windowed frames that overlap by
    half. Neighbouring frequencies are averaged, so that there are at most `most_points`.
    """
    length = max(round(_FRAME_S / dataset.dt), _SHORTEST_FRAME)
    parts = [
        (segment, slice(start, start + length))
        for segment in dataset.segments
        for start in range(0, len(segment.y) - length + 1, length // 2)
    ]
    hz = np.fft.rfftfreq(length, dataset.dt)[1:]
    if len(parts) < _FEWEST_FRAMES:
        return hz, {}
    frames, window = np.array([each.y[part, 0] for each, part in parts]), np.hanning(length)
    spectra = np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * window)[:, 1:]
    densities = 2 * dataset.dt * np.abs(spectra) ** 2 / (window @ window)
    groups = {"": np.ones(len(parts), bool)}
    if dataset.schedule and dataset.schedule.name == THROTTLE:
        throttle = np.array([np.mean(np.asarray(each.schedule)[part]) for each, part in parts])
        side = np.digitize(throttle - np.median(throttle), (-_APART, _APART))
        flown = [side == k for k in range(3) if np.sum(side == k) >= _FEWEST_FRAMES]
        groups = {f"{throttle[each].mean():.0%} throttle": each for each in flown} or groups
    width = -(-len(hz) // most_points)

    def averaged(values: Array) -> Array:
        return values[: len(hz) // width * width].reshape(-1, width).mean(axis=1)

    return averaged(hz), {name: averaged(densities[each].mean(0)) for name, each in groups.items()}
