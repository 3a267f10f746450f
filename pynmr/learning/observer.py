"""Observers for the plant and a constant load. Their poles become the deployed filter's."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy

from pynmr.learning.value_iteration import kalman_gain
from pynmr.linear import Array, ComplexArray, System


@dataclass(frozen=True, eq=False)
class Load:
    """Slow unknowns d⁺ = pole · d, which add `at_input` d to u and `at_output` d to y."""

    at_input: Array
    at_output: Array
    pole: float = 1.0

    @property
    def size(self) -> int:
        return self.at_input.shape[1]

    def added_to(self, plant: System) -> System:
        """The plant with states [x; d]."""
        a = scipy.linalg.block_diag(plant.a, self.pole * np.eye(self.size))
        a[: plant.order, plant.order :] = plant.b @ self.at_input
        b = np.vstack([plant.b, np.zeros((self.size, plant.inputs))])
        c = np.hstack([plant.c, plant.d @ self.at_input + self.at_output])
        return System(a, b, c, plant.d, plant.dt, plant.delay)


@dataclass(frozen=True, eq=False)
class Observer:
    gain: Array  # L, for the states [x; d]
    poles: tuple[complex, ...]


def noise_observer(plant: System, load: Load, sensor: Array, gust: float, drift: float) -> Observer:
    """The Kalman filter for white noise at the input and a load that walks at random.

    `sensor`, `gust` and `drift` are the variances, a sample, of the three.
    """
    whole = load.added_to(plant)
    process = gust * whole.b @ whole.b.T
    process[plant.order :, plant.order :] = drift * np.eye(load.size)
    gain = kalman_gain(whole.a, whole.c, process, np.diag(sensor))
    return Observer(gain, tuple(np.linalg.eigvals(whole.a - gain @ whole.c)))


def with_load_pole(plant: System, load: Load, observer: Observer, pole: float) -> Observer:
    """Extend an observer of x to d, leaving its poles where they are and adding one."""
    if not load.size:
        return observer
    whole, order = load.added_to(plant), plant.order
    into_x, into_y = whole.a[:order, order:], whole.c[:, order:]
    shift = load.pole * np.eye(order) - plant.a + observer.gain @ plant.c
    bias = np.linalg.solve(shift, into_x - observer.gain @ into_y)  # x's error for a unit of d
    gain = (load.pole - pole) * np.linalg.pinv(plant.c @ bias + into_y)
    return Observer(np.vstack([observer.gain + bias @ gain, gain]), (*observer.poles, pole))


def place(plant: System, poles: ComplexArray) -> Array:
    """L such that a − L c has the given poles, which may repeat."""
    if plant.outputs > 1:
        # Several outputs leave freedom, which this method spends on low sensitivity.
        with suppress(ValueError, np.linalg.LinAlgError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shifted = plant.a - np.eye(plant.order)
            gain = scipy.signal.place_poles(shifted.T, plant.c.T, poles - 1, maxiter=5).gain_matrix
            found = np.linalg.eigvals(plant.a - gain.T @ plant.c)
            if np.allclose(np.poly(found - 1), np.poly(poles - 1), rtol=1e-7, atol=0):
                return gain.T
    # One mix of the outputs sees every mode once a little feedback has separated the poles.
    rng = np.random.default_rng(0)
    mix = rng.uniform(0.5, 1.5, (1, plant.outputs))
    first = np.zeros_like(plant.c.T)
    if plant.outputs > 1:
        first = 0.1 * np.abs(poles - 1).min() * np.linalg.pinv(plant.c)
        first = first @ rng.standard_normal((plant.outputs, plant.outputs))
    return first + _place_one(plant.a - first @ plant.c, mix @ plant.c, poles) @ mix


def _place_one(a: Array, c: Array, poles: ComplexArray) -> Array:
    """Ackermann's formula, in the orthogonal coordinates where it is well conditioned."""
    rotation, length = np.linalg.qr(c.T, mode="complete")
    hessenberg, more = scipy.linalg.hessenberg(rotation.T @ a.T @ rotation, calc_q=True)
    row = np.eye(len(a), dtype=complex)[-1]
    for pole, divisor in zip(poles, [*hessenberg.diagonal(-1)[::-1], length[0, 0]], strict=True):
        row = (row @ hessenberg - pole * row) / divisor
    return (rotation @ more @ row.real)[:, None]
