"""Angles and encoder counts that wrap round."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.lti import Array

_TURNS = (2 * math.pi, 360.0)
_COUNTS = tuple(float(2**bits) for bits in range(8, 33))


def unwrapped(dataset: Dataset) -> Dataset:
    """The dataset with each wrapping measurement made continuous, and its setpoint with it."""
    for index, channel in enumerate(dataset.measurements):
        period = _period([segment.y[:, index] for segment in dataset.segments])
        if not period:
            continue
        segments = []
        for segment in dataset.segments:
            y, setpoint = segment.y.copy(), segment.setpoint
            y[:, index] -= period * np.cumsum(np.append(0, _wraps(y[:, index], period)))
            if setpoint is not None and index < setpoint.shape[1]:
                setpoint = setpoint.copy()
                setpoint[:, index] += period * np.round((y[:, index] - setpoint[:, index]) / period)
            segments.append(replace(segment, y=y, setpoint=setpoint))
        note = (
            f"{channel.name} wraps round every {period:.10g}, and was unwrapped. The firmware must "
            "give the controller the same continuous angle."
        )
        dataset = replace(dataset, segments=tuple(segments), notes=(*dataset.notes, note))
    return dataset


def _wraps(signal: Array, period: float) -> Array:
    """For each change, +1 or −1 if it is nearly a whole period, and else 0."""
    turns = np.diff(signal) / period
    return np.sign(turns) * (np.abs(np.abs(turns) - 0.9) <= 0.1 + 1e-6)


def _period(signals: list[Array]) -> float | None:
    """The period of a signal that stays within one turn, and jumps by a whole one or by little."""
    whole = np.concatenate(signals)
    low, high = np.quantile(whole, [0.01, 0.99])
    changes = np.concatenate([np.abs(np.diff(signal)) for signal in signals])
    for period in _TURNS + _COUNTS * bool(np.all(whole == np.round(whole))):
        slack = 1e-3 * period
        inside = any(
            start - slack <= low and high <= start + period + slack for start in (0, -period / 2)
        )
        if inside and changes.max(initial=0) > 0.8 * period:
            wraps = sum(np.count_nonzero(_wraps(signal, period)) for signal in signals)
            between = np.count_nonzero((changes > 0.2 * period) & (changes < 0.8 * period))
            if wraps > 10 * between:
                return period
    return None
