"""Signals as learning sees them: about their means, and of unit size."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pynmr.dataset import Dataset
from pynmr.linear import Array, System


@dataclass(frozen=True, eq=False)
class Scaling:
    """signal = mean + scale × scaled signal. Setpoints share the measurements' scaling."""

    command_mean: Array
    command: Array
    measurement_mean: Array
    measurement: Array

    @classmethod
    def of(cls, dataset: Dataset) -> Scaling:
        u = np.concatenate([segment.u for segment in dataset.segments])
        y = np.concatenate([segment.y for segment in dataset.segments])
        return cls(u.mean(axis=0), u.std(axis=0), y.mean(axis=0), y.std(axis=0))

    @property
    def plant(self) -> Array:
        """What a scaled response [output, input] is multiplied by to be in the log's units."""
        return self.measurement[:, None] / self.command

    def in_units(self, plant: System) -> System:
        b, c = plant.b / self.command, self.measurement[:, None] * plant.c
        return replace(plant, b=b, c=c, d=plant.d * self.plant)

    def scaled_weights(self, q: Array, r: Array) -> tuple[Array, Array]:
        y, u = self.measurement, self.command
        return q * np.outer(y, y), r * np.outer(u, u)


@dataclass(frozen=True, eq=False)
class Run:
    """A stretch without gaps, indexed [channel, sample]. `r` has no rows without a setpoint."""

    u: Array
    y: Array
    r: Array

    def __len__(self) -> int:
        return self.u.shape[1]

    def __getitem__(self, samples: slice) -> Run:
        return Run(self.u[:, samples], self.y[:, samples], self.r[:, samples])


@dataclass(frozen=True, eq=False)
class Record:
    """Runs that share a sample period. `hold` is as in `Dataset`."""

    runs: tuple[Run, ...]
    dt: float
    hold: float

    @classmethod
    def of(cls, dataset: Dataset, scaling: Scaling) -> Record:
        def scaled(signal: Array, mean: Array, scale: Array) -> Array:
            return np.ascontiguousarray(((signal - mean) / scale).T)

        runs = []
        with_setpoint = all(segment.setpoint is not None for segment in dataset.segments)
        for segment in dataset.segments:
            y = scaled(segment.y, scaling.measurement_mean, scaling.measurement)
            r = y[:0]
            if with_setpoint and segment.setpoint is not None:
                count = segment.setpoint.shape[1]
                mean, scale = (
                    np.resize(values, count)
                    for values in (scaling.measurement_mean, scaling.measurement)
                )
                r = scaled(segment.setpoint, mean, scale)
            runs.append(Run(scaled(segment.u, scaling.command_mean, scaling.command), y, r))
        return cls(tuple(runs), dataset.dt, dataset.hold)

    @property
    def samples(self) -> int:
        return sum(map(len, self.runs))

    @property
    def inputs(self) -> int:
        return len(self.runs[0].u)

    @property
    def outputs(self) -> int:
        return len(self.runs[0].y)

    def longer_than(self, samples: int) -> Record:
        return replace(self, runs=tuple(run for run in self.runs if len(run) > samples))

    def averaged(self, factor: int) -> Record:
        """The means of blocks of `factor` samples.

        A sharper low-pass would spread each sample further in time, and so let the feedback
        in a closed-loop log pass for the plant's response.
        """

        def means(signal: Array) -> Array:
            blocks = signal.shape[1] // factor
            return signal[:, : blocks * factor].reshape(len(signal), blocks, factor).mean(axis=2)

        runs = tuple(Run(means(run.u), means(run.y), means(run.r)) for run in self.runs)
        return Record(runs, self.dt * factor, self.hold)

    def halves(self) -> tuple[Record, Record]:
        """Alternate stretches, so that each half sees all of the log's manoeuvres."""
        parts = [part for part in self._stretches(max(self.samples // 8, 150)) if len(part) > 60]
        return replace(self, runs=tuple(parts[::2])), replace(self, runs=tuple(parts[1::2]))

    def _stretches(self, longest: float) -> list[Run]:
        parts = []
        for run in self.runs:
            edges = np.linspace(0, len(run), 1 + math.ceil(len(run) / (longest + 1)), dtype=int)
            parts += [run[start:end] for start, end in pairwise(edges)]
        return parts

    def liveliest(self, samples: int, stretches: int = 3) -> Record:
        """At most about `samples`, from the stretches where the commands move most."""
        if self.samples <= samples:
            return self
        parts = self._stretches(samples / stretches)
        activity = np.array([part.u.var(axis=1) for part in parts])
        # Each command picks in turn, as they may have been excited one after another.
        ranked = list(dict.fromkeys(np.argsort(-activity, axis=0, kind="stable").ravel().tolist()))
        total = np.cumsum([len(parts[index]) for index in ranked])
        count = max(int(np.searchsorted(total, 0.85 * samples)) + 1, self.inputs)
        return replace(self, runs=tuple(parts[index] for index in sorted(ranked[:count])))
