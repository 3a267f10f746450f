"""Sets of time intervals: arrays of (start, end) rows, in order and apart."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pynmr.core.lti import Array

ALWAYS: Array = np.array([[-np.inf, np.inf]])
NEVER: Array = np.empty((0, 2))


def union(*sets: ArrayLike) -> Array:
    """The time that any of the intervals covers. They may overlap and come in any order."""
    rows = np.concatenate([NEVER, *(np.reshape(each, (-1, 2)) for each in sets)])
    rows = rows[rows[:, 0] < rows[:, 1]]
    if not len(rows):
        return NEVER
    starts, ends = np.sort(rows, axis=0).T
    apart = starts[1:] > ends[:-1]
    return np.column_stack([starts[np.r_[True, apart]], ends[np.r_[apart, True]]])


def complement(spans: Array) -> Array:
    rows = np.r_[-np.inf, spans.ravel(), np.inf].reshape(-1, 2)
    return rows[rows[:, 0] < rows[:, 1]]


def intersection(*sets: Array) -> Array:
    return complement(union(*map(complement, sets)))


def without(spans: Array, removed: Array) -> Array:
    return intersection(spans, complement(removed))


def widened(spans: Array, before: float, after: float) -> Array:
    """Each interval started earlier and ended later. Negative amounts shrink it."""
    return union(spans + np.array([-before, after]))


def lasting(spans: Array, seconds: float) -> Array:
    return spans[spans[:, 1] - spans[:, 0] >= seconds]


def duration(spans: Array) -> float:
    return float(np.sum(spans[:, 1] - spans[:, 0]))


def contains(spans: Array, time: Array) -> NDArray[np.bool_]:
    return np.searchsorted(spans.ravel(), time, side="right") % 2 == 1


def during(time: Array, condition: NDArray[np.bool_]) -> Array:
    """When a logged condition held, each sample standing until the next and the last for ever."""
    edges = np.flatnonzero(np.diff(np.r_[False, condition, False]))
    return union(np.r_[time, np.inf][edges])


def describe(spans: Array, most: int = 4) -> str:
    """In hundredths of a second, or as much finer as gives the shortest span two digits."""
    shortest = min((end - start for start, end in spans[:most] if end > start), default=1.0)
    places = int(np.clip(1 - np.floor(np.log10(shortest)), 2, 9))
    text = ", ".join(f"{start:.{places}f} to {end:.{places}f} s" for start, end in spans[:most])
    return text + (f" and {len(spans) - most} more" if len(spans) > most else "")
