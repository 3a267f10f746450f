"""Disturbance observers, whose poles become the deployed filter's.

The plant is augmented with a load d⁺ = d, and [x̂; d̂]⁺ = A [x̂; d̂] + B u + L (y − ŷ). Cancelling d̂
gives integral action.

G. Pannocchia and J. Rawlings, "Disturbance models for offset-free model-predictive control",
AIChE Journal 49(2), 2003.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from pynmr.core.lti import Array, StateSpace
from pynmr.core.value_iteration import kalman_gain


@dataclass(frozen=True, eq=False)
class DisturbanceModel:
    """Slow unknowns d⁺ = pole · d, which add `at_input` d to u and `at_output` d to y."""

    at_input: Array
    at_output: Array
    pole: float = 1.0

    @property
    def size(self) -> int:
        return self.at_input.shape[1]

    def added_to(self, plant: StateSpace) -> StateSpace:
        """The plant with states [x; d]."""
        a = scipy.linalg.block_diag(plant.a, self.pole * np.eye(self.size))
        a[: plant.order, plant.order :] = plant.b @ self.at_input
        b = np.vstack([plant.b, np.zeros((self.size, plant.inputs))])
        c = np.hstack([plant.c, plant.d @ self.at_input + self.at_output])
        return StateSpace(a, b, c, plant.d, plant.dt, plant.delay)


@dataclass(frozen=True, eq=False)
class Observer:
    gain: Array  # L, for the states [x; d]
    poles: tuple[complex, ...]


def noise_observer(
    plant: StateSpace, load: DisturbanceModel, sensor: Array, input_noise: float, drift: float
) -> Observer:
    """The Kalman filter for white noise at the input and a load that walks at random.

    `sensor`, `input_noise` and `drift` are the variances, a sample, of the three.
    """
    whole = load.added_to(plant)
    process = input_noise * whole.b @ whole.b.T
    process[plant.order :, plant.order :] = drift * np.eye(load.size)
    gain = kalman_gain(whole.a, whole.c, process, np.diag(sensor))
    return Observer(gain, tuple(np.linalg.eigvals(whole.a - gain @ whole.c)))


def with_load_pole(
    plant: StateSpace, load: DisturbanceModel, observer: Observer, pole: float
) -> Observer:
    """Extend an observer of x to d, leaving its poles where they are and adding one."""
    if not load.size:
        return observer
    whole, order = load.added_to(plant), plant.order
    into_x, into_y = whole.a[:order, order:], whole.c[:, order:]
    shift = load.pole * np.eye(order) - plant.a + observer.gain @ plant.c
    bias = np.linalg.solve(shift, into_x - observer.gain @ into_y)  # x's error for a unit of d
    gain = (load.pole - pole) * np.linalg.pinv(plant.c @ bias + into_y)
    return Observer(np.vstack([observer.gain + bias @ gain, gain]), (*observer.poles, pole))
