"""The Kreisselmeier filter in compact form and sampled time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pynmr.core.lti import Array, ComplexArray, StateSpace, all_pole_filter


@dataclass(frozen=True)
class KreisselmeierFilter:
    """z⁺ = Φ z + g s for each signal s: n states a signal, where the paper's Z has n².

    (Φ, g) is a cascade of all-pass sections, so ΦΦᵀ + ggᵀ = I: white noise gives uncorrelated
    states of equal size, however slow or close together the poles are.

    `sections` holds the poles in the z-plane. One with a positive imaginary part stands for a
    conjugate pair.
    """

    sections: tuple[complex, ...]

    @classmethod
    def from_poles(cls, poles: Iterable[complex]) -> KreisselmeierFilter:
        """The filter with the given poles, of which complex ones come in conjugate pairs."""
        kept = (complex(pole) for pole in poles if pole.imag >= 0)
        return cls(tuple(sorted(kept, key=lambda pole: (abs(1 - pole), pole.imag))))

    @property
    def poles(self) -> tuple[complex, ...]:
        return (*self.sections, *(pole.conjugate() for pole in self.sections if pole.imag))

    @property
    def order(self) -> int:
        return len(self.poles)

    @cached_property
    def all_pass(self) -> StateSpace:
        """The cascade for one signal, in units of samples: its `a` is Φ and its `b` is g."""
        cascade = np.eye(self.order + 1)  # [[Φ, g], [c, d]], an orthogonal matrix
        first = 0
        for pole in self.sections:
            section = _section(pole)
            rows = [*range(first, first + len(section) - 1), -1]
            cascade[rows] = (section[:, :, None] * cascade[rows]).sum(axis=1)
            first += len(section) - 1
        return StateSpace(
            cascade[:-1, :-1], cascade[:-1, -1:], cascade[-1:, :-1], cascade[-1:, -1:], 1
        )

    def run(self, signals: Array) -> Array:
        """Filter [signal, sample] from rest, giving [signal, state, sample]."""
        states = np.zeros((len(signals), self.order, signals.shape[1]))
        first = 0
        for pole in self.sections:
            section = _section(pole)
            if pole.imag:
                feedback = [1, -2 * pole.real, abs(pole) ** 2]
                inner = section[2, 1] * all_pole_filter(feedback, signals)
                states[:, first, 1:] = section[1, 0] * inner[:, :-1]
                states[:, first + 1, 1:] = -section[0, 0] * inner[:, :-1]
                states[:, first + 1, 2:] += inner[:, :-2]
            else:
                inner = all_pole_filter([1, -pole.real], signals)
                states[:, first, 1:] = section[0, 1] * inner[:, :-1]
            first += len(section) - 1
            signals = section[-1, -2] * states[:, first - 1] + section[-1, -1] * signals
        return states

    def transient(self, samples: int) -> Array:
        """The transient coordinates ε⁺ = Φ ε from ε = g, as [state, sample].

        They span whatever an unknown initial state adds. The array ends early once they have
        died away, which also keeps slow subnormal numbers out of the arithmetic.
        """
        return _transient(self, samples)

    def without_transient(self, rows: Array, rest: int = 0) -> Array:
        """[row, sample] less what an initial state and an offset explain. Works in place.

        If the first `rest` samples stand for a plant at rest, there is no transient. They are left
        out, as they were not measured.
        """
        if rest > 0:
            rows[:, rest:] -= rows[:, rest:].mean(axis=1, keepdims=True)
            return rows[:, rest:]
        samples = rows.shape[1]
        transient = self.transient(samples)
        head, sums = rows[:, : transient.shape[1]], transient.sum(axis=1)
        rows -= rows.mean(axis=1, keepdims=True)
        gram = transient @ transient.T - np.outer(sums, sums) / samples
        shares = np.linalg.solve(gram + 1e-14 * np.eye(self.order), transient @ head.T).T
        head -= shares @ transient
        rows += (shares @ sums / samples)[:, None]
        return rows

    def regressors(self, past: Array, present: Array, rest: int = 0) -> Array:
        """The states for each row of `past`, then `present`, as `without_transient` leaves them."""
        states = self.run(past - past[:, :1] if rest > 0 else past).reshape(-1, past.shape[1])
        return self.without_transient(np.vstack([states, present]), rest)

    def response(self, hz: Array, dt: float) -> ComplexArray:
        """φ = (zI − Φ)⁻¹ g, indexed [state, frequency]."""
        z = np.exp(2j * np.pi * dt * hz)
        states, passed = [], np.ones_like(z)
        for pole in self.sections:
            section = _section(pole)
            if pole.imag:
                inner = passed * section[2, 1] / ((z - pole) * (z - pole.conjugate()))
                states += [section[1, 0] * z * inner, (1 - section[0, 0] * z) * inner]
            else:
                states.append(passed * section[0, 1] / (z - pole))
            passed = section[-1, -2] * states[-1] + section[-1, -1] * passed
        return np.array(states)

    def express(self, a: Array, c: Array) -> Array:
        """N with c (zI − a)⁻¹ = Σᵢ φᵢ(z) N[:, i], where φ = (zI − Φ)⁻¹ g.

        This turns any observer x⁺ = a x + b s whose poles are the filter's into a gain on the
        filter's states: c x = Σ N[:, i] b zᵢ. As the φᵢ are orthonormal, N[:, i] is the inner
        product Σₖ φᵢ[k] c aᵏ, summed here by doubling.
        """
        phi = self.all_pass.a
        total = self.all_pass.b[None] * c[:, None, :]
        for _ in range(60):
            total = total + phi @ total @ a
            phi, a = phi @ phi, a @ a
            if np.abs(phi).max(initial=0) < 1e-17:
                break
        return total


@lru_cache(maxsize=2)
def _transient(basis: KreisselmeierFilter, samples: int) -> Array:
    states, power = basis.all_pass.b, basis.all_pass.a
    while states.shape[1] < samples and np.abs(power).max(initial=0) > 1e-17:
        states, power = np.hstack([states, power @ states]), power @ power
    states.flags.writeable = False
    return states[:, :samples]


def _section(pole: complex) -> Array:
    """The orthogonal matrix [[a, b], [c, d]] of one all-pass section, with unit gain at DC."""
    if not pole.imag:
        gain = math.sqrt((1 - pole.real) * (1 + pole.real))
        return np.array([[pole.real, gain], [gain, -pole.real]])
    square = pole.real * pole.real + pole.imag * pole.imag
    cosine = 2 * pole.real / (1 + square)
    sine = math.sqrt((1 - square) * (1 - square) + 4 * pole.imag * pole.imag) / (1 + square)
    gain = math.sqrt((1 - square) * (1 + square))
    return np.array(
        [
            [cosine, -sine * square, sine * gain],
            [sine, cosine * square, -cosine * gain],
            [0, gain, square],
        ]
    )
