"""Sampled linear systems."""

from __future__ import annotations

from dataclasses import dataclass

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

    def step_response(self, samples: int) -> Array:
        """The response to a unit step on each input, indexed [sample, output, input]."""
        # c aʲ⁺ᵏ b from about √samples values of each of c aʲ and aᵏ b.
        columns, power = self.b[None], self.a
        while len(columns) ** 2 < samples:
            columns, power = np.concatenate([columns, power @ columns]), power @ power
        rows = [self.c]
        while len(rows) * len(columns) < samples:
            rows.append(rows[-1] @ power)
        later = np.einsum("jpn,knm->jkpm", rows, columns, optimize=True).reshape(-1, *self.d.shape)
        pulses = [np.zeros((self.delay, *self.d.shape)), self.d[None], later]
        return np.cumsum(np.concatenate(pulses)[:samples], axis=0)


def all_pole_filter(denominator: ArrayLike, signals: Array) -> Array:
    """Filter [signal, sample] by 1 / (1 + a₁q⁻¹ + …), from rest.

    This is a banded triangular solve. scipy.signal.lfilter does the same, but importing it takes
    a quarter of the time that learning does.
    """
    band = np.tile(np.asarray(denominator, dtype=float), (signals.shape[1], 1)).T
    return scipy.linalg.lapack.dtbtrs(band, signals.T, uplo="L", diag="U")[0].T


def spectral_radius(a: Array) -> float:
    return float(np.abs(np.linalg.eigvals(a)).max(initial=0.0))
