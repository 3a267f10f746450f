"""Step tests that start from rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pynmr.core.dataset import Segment
from pynmr.signals.steps import FEW_STEPS

_JITTER = 9  # median changes, or six standard deviations of a measured command's noise
_REST = 0.25  # of a stretch's length
_TREND = 4  # standard errors


def with_rest_before(segment: Segment, dt: float) -> Segment:
    """The segment with the rest before its first step, if it is a step test, drawn out backwards.

    Every fit estimates the state at the start of a stretch. Unless it knows that the plant was at
    rest, it cannot tell an early step's response from the decay of that state.
    """
    changes = np.abs(np.diff(segment.u, axis=0))
    jitter = _JITTER * np.median(changes, axis=0) if len(changes) else 0
    steps = 1 + np.flatnonzero((changes > jitter).any(axis=1))
    if not 0 < len(steps) <= FEW_STEPS:
        return segment
    before, added = segment.y[: steps[0]], int(_REST * len(segment.u)) - steps[0]
    if added <= 0 or np.any(np.ptp(segment.u[: steps[0]], axis=0) > jitter):
        return segment
    time = np.arange(len(before)) - (len(before) - 1) / 2
    # Second differences hold six times the variance of white noise, and little of the response.
    noise = np.diff(segment.y, 2, axis=0).std(axis=0) / np.sqrt(6)
    if np.any(np.abs(time @ before) > _TREND * noise * np.linalg.norm(time)):
        return segment
    longer = {
        name: np.concatenate([rows[: steps[0]].mean(axis=0, keepdims=True).repeat(added, 0), rows])
        for name, rows in vars(segment).items()
        if isinstance(rows, np.ndarray)
    }
    longer["u"][:added] = np.median(segment.u[: steps[0]], axis=0)  # keeps a constant's last bit
    return replace(segment, start=segment.start - added * dt, **longer)  # type: ignore[arg-type]
