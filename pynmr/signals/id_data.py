"""Signals as learning sees them: about their means, and of unit size."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.lti import Array
from pynmr.signals.rest import with_rest_before
from pynmr.signals.scaling import Scaling


@dataclass(frozen=True, eq=False)
class IdSegment:
    """A stretch without gaps, indexed [channel, sample].

    `r` has no rows without a setpoint, and `injected` is the logged excitation, if there is one.
    The first `assumed` samples were not logged: they stand for the rest before a step test.
    """

    u: Array
    y: Array
    r: Array
    injected: Array | None = None
    assumed: int = 0

    def __len__(self) -> int:
        return self.u.shape[1]

    def __getitem__(self, samples: slice) -> IdSegment:
        part = self.mapped(lambda signal: signal[:, samples])
        assumed = max(self.assumed - (samples.start or 0), 0)
        return replace(part, assumed=assumed if assumed < len(part) / 2 else 0)

    def mapped(self, change: Callable[[Array], Array]) -> IdSegment:
        injected = None if self.injected is None else change(self.injected)
        return IdSegment(change(self.u), change(self.y), change(self.r), injected)


@dataclass(frozen=True, eq=False)
class IdData:
    """Segments that share a sample period. `hold` is as in `Dataset`."""

    segments: tuple[IdSegment, ...]
    dt: float
    hold: float

    @classmethod
    def of(cls, dataset: Dataset, scaling: Scaling) -> IdData:
        def scaled(signal: Array, mean: Array, scale: Array) -> Array:
            return np.ascontiguousarray(((signal - mean) / scale).T)

        segments = []
        with_setpoint = all(segment.setpoint is not None for segment in dataset.segments)
        for logged in dataset.segments:
            segment = with_rest_before(logged, dataset.dt)
            y = scaled(segment.y, scaling.measurement_mean, scaling.measurement)
            r = y[:0]
            if with_setpoint and segment.setpoint is not None:
                count = segment.setpoint.shape[1]
                mean, scale = (
                    np.resize(values, count)
                    for values in (scaling.measurement_mean, scaling.measurement)
                )
                r = scaled(segment.setpoint, mean, scale)
            u, injected = scaled(segment.u, scaling.command_mean, scaling.command), None
            if segment.excitation is not None:
                injected = scaled(segment.excitation, 0 * scaling.command, scaling.command)
            segments.append(IdSegment(u, y, r, injected, len(segment.u) - len(logged.u)))
        return cls(tuple(segments), dataset.dt, dataset.hold)

    @property
    def samples(self) -> int:
        return sum(map(len, self.segments))

    @property
    def inputs(self) -> int:
        return len(self.segments[0].u)

    @property
    def outputs(self) -> int:
        return len(self.segments[0].y)

    def longer_than(self, samples: int) -> IdData:
        return replace(self, segments=tuple(run for run in self.segments if len(run) > samples))

    def averaged(self, factor: int) -> IdData:
        """The means of blocks of `factor` samples.

        A sharper low-pass would spread each sample further in time, and so let the feedback
        in a closed-loop log pass for the plant's response.
        """

        def means(signal: Array) -> Array:
            blocks = signal.shape[1] // factor
            return signal[:, : blocks * factor].reshape(len(signal), blocks, factor).mean(axis=2)

        segments = tuple(
            replace(run.mapped(means), assumed=run.assumed // factor) for run in self.segments
        )
        return IdData(segments, self.dt * factor, self.hold)

    def halves(self) -> tuple[IdData, IdData]:
        """Alternate stretches, so that each half sees all of the log's manoeuvres."""
        parts = [part for part in self._stretches(max(self.samples // 8, 150)) if len(part) > 60]
        return replace(self, segments=tuple(parts[::2])), replace(self, segments=tuple(parts[1::2]))

    def _stretches(self, longest: float) -> list[IdSegment]:
        parts = []
        for run in self.segments:
            edges = np.linspace(0, len(run), 1 + math.ceil(len(run) / (longest + 1)), dtype=int)
            parts += [run[start:end] for start, end in pairwise(edges)]
        return parts

    def most_excited(self, samples: int, stretches: int = 3) -> IdData:
        """At most about `samples`, from the stretches where the commands move most."""
        if self.samples <= samples:
            return self
        parts = self._stretches(samples / stretches)
        activity = np.array([part.u.var(axis=1) for part in parts])
        # Each command picks in turn, as they may have been excited one after another.
        ranked = list(dict.fromkeys(np.argsort(-activity, axis=0, kind="stable").ravel().tolist()))
        total = np.cumsum([len(parts[index]) for index in ranked])
        count = max(int(np.searchsorted(total, 0.85 * samples)) + 1, self.inputs)
        return replace(self, segments=tuple(parts[index] for index in sorted(ranked[:count])))
