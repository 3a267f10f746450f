"""Lone wild samples, such as a sensor's error code."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.lti import Array

_WILD = 6  # times the change between samples that 99% stay under


def without_outliers(dataset: Dataset) -> Dataset:
    """Replace each by the mean of its neighbours, and say so. One is enough to drown a log."""
    changes = np.concatenate([np.abs(np.diff(segment.y, axis=0)) for segment in dataset.segments])
    spread = np.concatenate([segment.y for segment in dataset.segments])
    usual = np.subtract(*np.quantile(spread, [0.95, 0.05], axis=0))
    limit = np.maximum(_WILD * np.quantile(changes, 0.99, axis=0), usual)
    limit[limit == 0] = np.inf

    def wild(y: Array) -> np.ndarray:
        rise, fall = y[1:-1] - y[:-2], y[1:-1] - y[2:]
        return (np.minimum(rise, fall) > limit) | (np.maximum(rise, fall) < -limit)

    found = [wild(segment.y) for segment in dataset.segments]
    counts = np.sum([each.sum(axis=0) for each in found], axis=0)
    if not counts.any():
        return dataset
    segments = []
    for segment, mask in zip(dataset.segments, found, strict=True):
        y = segment.y.copy()
        y[1:-1][mask] = ((y[:-2] + y[2:]) / 2)[mask]
        segments.append(replace(segment, y=y))
    notes = (
        f"Lone spikes in {channel.name} were replaced by the mean of their neighbours: {count}."
        for channel, count in zip(dataset.measurements, counts, strict=True)
        if count
    )
    return replace(dataset, segments=tuple(segments), notes=(*dataset.notes, *notes))
