"""The change between the log's units and signals of zero mean and unit spread."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.lti import Array, StateSpace
from pynmr.signals.rest import with_rest_before


@dataclass(frozen=True, eq=False)
class Scaling:
    """signal = mean + scale × scaled signal. Setpoints share the measurements' scaling."""

    command_mean: Array
    command: Array
    measurement_mean: Array
    measurement: Array

    @classmethod
    def of(cls, dataset: Dataset) -> Scaling:
        segments = [with_rest_before(segment, dataset.dt) for segment in dataset.segments]
        u = np.concatenate([segment.u for segment in segments])
        y = np.concatenate([segment.y for segment in segments])
        return cls(u.mean(axis=0), u.std(axis=0), y.mean(axis=0), y.std(axis=0))

    @property
    def plant(self) -> Array:
        """What a scaled response [output, input] is multiplied by to be in the log's units."""
        return self.measurement[:, None] / self.command

    def in_units(self, plant: StateSpace) -> StateSpace:
        b, c = plant.b / self.command, self.measurement[:, None] * plant.c
        return replace(plant, b=b, c=c, d=plant.d * self.plant)

    def scaled_weights(self, q: Array, r: Array) -> tuple[Array, Array]:
        y, u = self.measurement, self.command
        return q * np.outer(y, y), r * np.outer(u, u)
