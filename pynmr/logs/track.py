"""Signals that share a clock, cleaned: increasing stamps, finite values, known gaps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import stamps
from pynmr.logs.jitter import only_stamps_jitter, without_latency
from pynmr.logs.period import longest_step, period
from pynmr.logs.resample import interpolate

_USEFUL_RUN = 500  # samples


@dataclass(frozen=True, eq=False)
class Track:
    time: Array
    values: Array  # [sample, signal]
    period: float
    runs: stamps.Rows  # the first and last row of each stretch without gaps
    even: bool  # whether the rows of a run can be taken as evenly sampled
    restarts: int
    notes: tuple[str, ...]

    @property
    def spans(self) -> Array:
        return self.time[self.runs]


def clean(time: Array, values: Array, names: Sequence[str], exact: bool) -> Track | None:
    """Make a track of raw samples, or return None if fewer than two are usable.

    `exact` says that the stamps are known to be the instants of sampling.
    """
    label, notes = ", ".join(names), []
    rows, ordered, restarts = stamps.straighten(stamps.unrounded(time))
    if restarts:
        notes.append(
            f"The clock of {label} jumps back {_count(restarts, 'time')}: split there, and "
            "counted on from before the jump."
        )
    if len(rows) < 2 or ordered.min() == ordered.max():
        return None
    values = values[rows]
    ordered = ordered if exact else without_latency(ordered, values)
    kept, ordered = stamps.make_increasing(ordered, values)
    if len(kept) < len(time):
        notes.append(
            f"Dropped {_count(len(time) - len(kept), 'row')} of {label} with a repeated, "
            "backward or missing time stamp."
        )
    time, values = ordered, values[kept]
    finite = np.all(np.abs(values) < 1e30, axis=1)  # loggers also mark faults with FLT_MAX
    if finite.sum() < 2:
        return None
    longest = longest_step(time)
    step = period(time, longest)
    if not finite.all():
        notes.append(
            f"Dropped {_count(int(np.sum(~finite)), 'row')} of {label} with a value that is "
            "missing or not a finite number."
        )
    # A row without a value is a gap, however much the stamps jitter.
    lost = np.diff(np.flatnonzero(finite)) > 1
    time, values = time[finite], values[finite]
    gaps = lost | (np.diff(time) > longest)
    single = gaps & (np.diff(time) < longest + step)
    single &= np.convolve(gaps, np.ones(21))[10:-10] < 20  # else the rate itself has halved
    if _useful(gaps) < 0.8 * _useful(gaps & ~single):
        at = np.flatnonzero(single) + 1
        middles = (time[at - 1] + time[at]) / 2
        values = np.insert(values, at, interpolate(time, values, middles), axis=0)
        time, gaps = np.insert(time, at, middles), np.insert(gaps & ~single, at, False)
        notes.append(
            f"Filled in {_count(len(at), 'lone missing sample')} of {label}: splitting at each "
            "would have left only scraps."
        )
    cuts = np.flatnonzero(gaps)
    runs = np.column_stack([np.r_[0, cuts + 1], np.r_[cuts, len(time) - 1]])
    stretch = np.where(gaps, 0.0, np.diff(time) / step - 1)
    steady = np.abs(stretch).max() < 0.02 or len(time) < 10
    even = steady or (not exact and only_stamps_jitter(stretch, values, gaps))
    return Track(time, values, step, runs, even, restarts, tuple(notes))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _useful(gaps: np.ndarray) -> int:
    """How many samples lie in runs long enough to learn from."""
    lengths = np.diff(np.flatnonzero(np.r_[True, gaps, True]))
    return int(lengths[lengths >= min(_USEFUL_RUN, len(gaps) // 4)].sum())
