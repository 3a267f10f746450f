"""Sampled linear systems."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.floating]
ComplexArray = NDArray[np.complexfloating]


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x⁺ = a x + b v, y = c x + d v, where v is the input `delay` samples ago."""

    a: Array
    b: Array
    c: Array
    d: Array
    dt: float
    delay: int = 0

    @property
    def order(self) -> int:
        return len(self.a)

    @property
    def inputs(self) -> int:
        return self.b.shape[1]

    @property
    def outputs(self) -> int:
        return len(self.c)

    def __neg__(self) -> StateSpace:
        return replace(self, c=-self.c, d=-self.d)

    def response(self, hz: Array) -> ComplexArray:
        """The frequency response, indexed [frequency, output, input]."""
        z = np.exp(2j * np.pi * self.dt * hz)
        # Back substitution on the Schur form serves all frequencies at once.
        triangle, basis = scipy.linalg.schur(self.a, output="complex", check_finite=False)
        drive = basis.conj().T @ self.b
        shifts = np.repeat(z, self.inputs)
        state = np.tile(drive, len(z))
        for row in reversed(range(self.order)):
            state[row] += triangle[row, row + 1 :] @ state[row + 1 :]
            state[row] /= shifts - triangle[row, row]
        output = (self.c @ basis @ state).reshape(self.outputs, len(z), self.inputs)
        return (output.swapaxes(0, 1) + self.d) * (z**-self.delay)[:, None, None]

    def after(self, first: StateSpace) -> StateSpace:
        """This system fed by `first`. Its own states come first."""
        corner = np.zeros((first.order, self.order))
        return StateSpace(
            np.block([[self.a, self.b @ first.c], [corner, first.a]]),
            np.vstack([self.b @ first.d, first.b]),
            np.hstack([self.c, self.d @ first.c]),
            self.d @ first.d,
            self.dt,
            self.delay + first.delay,
        )

    def without_delay(self) -> StateSpace:
        """The same system with its past inputs as extra states."""
        if self.delay == 0:
            return self
        size, inputs = self.delay * self.inputs, self.inputs
        line = StateSpace(
            np.eye(size, k=-inputs),
            np.eye(size, inputs),
            np.eye(inputs, size, k=size - inputs),
            np.zeros((inputs, inputs)),
            self.dt,
        )
        return StateSpace(self.a, self.b, self.c, self.d, self.dt).after(line)

    def step_response(self, samples: int | np.ndarray) -> Array:
        """The response to a unit step on each input, indexed [sample, output, input].

        `samples` is how many, or else the sample numbers wanted, which may lie far apart.
        With the held input as a state, y(k) = [c d] Aᵏ [0; I] for A = [[a, b], [0, I]].
        """
        since = (samples if isinstance(samples, np.ndarray) else np.arange(samples)) - self.delay
        held = np.eye(self.inputs, self.order + self.inputs, self.order)
        step = np.vstack([np.hstack([self.a, self.b]), held])
        # Aᵏ = (Aˢ)ʲ Aⁱ needs only about √samples values of each factor.
        stride = math.isqrt(len(since)) + 1
        strides, within = np.divmod(np.maximum(since, 0), stride)
        strides, index = np.unique(strides, return_inverse=True)
        leap = np.linalg.matrix_power(step, stride)
        rows = _times_powers(np.hstack([self.c, self.d]), leap, strides)
        columns = _times_powers(held, step.T, np.arange(stride))
        table = np.tensordot(rows, columns, (2, 2))
        return table[index, :, within] * (since >= 0)[:, None, None]


def _times_powers(rows: Array, matrix: Array, exponents: np.ndarray) -> Array:
    """rows · matrixᵏ for each exponent k, by repeated squaring."""
    products = np.tile(rows.astype(float), (len(exponents), 1, 1))
    while exponents.any():
        odd = exponents % 2 == 1
        products[odd] = np.tensordot(products[odd], matrix, 1)
        matrix, exponents = matrix @ matrix, exponents // 2
    return products


def close_loop(plant: StateSpace, controller: StateSpace) -> StateSpace:
    """The loop from [r; load at the plant's input] to [y; u].

    `controller` goes from [y; r] to u, sign included, and r may be empty. The plant's y must not
    depend on the u of the same sample. Its states come first, then those of its delay.
    """
    plant = plant.without_delay()
    inputs, outputs = plant.inputs, plant.outputs
    y = np.hstack([plant.c, np.zeros((outputs, controller.order))])
    u = np.hstack([controller.d[:, :outputs] @ plant.c, controller.c])
    a = np.vstack([plant.b @ u, controller.b[:, :outputs] @ y])
    a[: plant.order, : plant.order] += plant.a
    a[plant.order :, plant.order :] += controller.a
    from_r = controller.d[:, outputs:]
    b = np.block(
        [
            [plant.b @ from_r, plant.b],
            [controller.b[:, outputs:], np.zeros((controller.order, inputs))],
        ]
    )
    d = np.pad(from_r, ((outputs, 0), (0, inputs)))
    return StateSpace(a, b, np.vstack([y, u]), d, plant.dt)


def all_pole_filter(denominator: ArrayLike, signals: Array) -> Array:
    """Filter [signal, sample] by 1 / (1 + a₁q⁻¹ + …), from rest.

    This is a banded triangular solve. scipy.signal.lfilter does the same, but importing it takes
    a quarter of the time that learning does.
    """
    band = np.tile(np.asarray(denominator, dtype=float), (signals.shape[1], 1)).T
    return scipy.linalg.lapack.dtbtrs(band, signals.T, uplo="L", diag="U")[0].T


def spectral_radius(a: Array) -> float:
    return float(np.abs(np.linalg.eigvals(a)).max(initial=0.0))
