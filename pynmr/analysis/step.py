"""The samples at which step responses over long times are taken."""

from __future__ import annotations

import numpy as np

POINTS = 128  # to each doubling of time


def thinning_samples(last: float) -> np.ndarray:
    """Sample numbers up to `last`, whose spacing doubles with time.

    A slow plant under a fast loop then costs little.
    """
    parts = [np.arange(2 * POINTS)]
    while (start := POINTS << len(parts)) <= last:
        parts.append(np.arange(start, 2 * start, start // POINTS))
    numbers = np.concatenate(parts)
    return numbers[numbers <= last]
