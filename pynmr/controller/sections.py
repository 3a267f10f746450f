"""The filter's all-pass sections as they run: transposed, with one multiplication a state.

Everything here is closed-form arithmetic on single numbers, so it gives the same digits on every
machine. `x` is one command's states, and t is the signal that passes from section to section.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.lti import Array


@dataclass(frozen=True)
class Section:
    """A real pole with one coefficient, or a conjugate pair with two. Its states start at `first`.

    Each coefficient is a rate: a distance from 1, which keeps its digits however slow the pole is.
    """

    pole: complex
    first: int
    coefficients: tuple[Any, ...]

    @classmethod
    def of(cls, pole: complex, first: int) -> Section:
        if not pole.imag:
            return cls(pole, first, (1 - pole.real,))
        square = _squared(pole)
        return cls(pole, first, (_squared(1 - pole) / (1 + square), 1 - square))

    @property
    def is_delay(self) -> bool:
        return self.pole == 0

    def advance(self, x: Any, t: Any) -> Any:
        """Move the states on by one step, in place, and return the outgoing t."""
        j = self.first
        if self.is_delay:
            x[j], t = t, x[j]
            return t
        if self.pole.imag:
            x[j + 1] = -_all_pass(x, j, self.coefficients[0], x[j + 1])
            j += 1
        return _all_pass(x, j, self.coefficients[-1], t)

    def settle(self, x: Array, drive: Array, t: Array) -> Array:
        """Set x to where `drive`, added after each step, and t bring it. Return the outgoing t."""
        j = self.first
        gap = -drive[j] / self.coefficients[0]
        if not self.pole.imag:
            x[j] = t - gap
            return x[j] - drive[j] - gap
        rate, reflected = self.coefficients[1], 2 * gap + drive[j]
        inner = (reflected - drive[j + 1] - rate * t) / (2 - rate)
        x[j + 1] = reflected - inner
        x[j] = x[j + 1] - gap
        return x[j + 1] - drive[j + 1] - (t - inner)

    def fading(self) -> tuple[float, ...]:
        """States from which the outgoing t falls away smoothly from its first value."""
        if not self.pole.imag:
            return (1.0,)
        inner, outer = self.coefficients
        cosine = 1 - inner
        following = -cosine * outer / (2 * (2 - inner))  # makes t a damped cosine
        return (cosine * following - inner, (2 - inner) * following + cosine)


def sections_of(filter: KreisselmeierFilter) -> tuple[Section, ...]:
    """The sections in the order in which t passes through them, which is the filter's reversed."""
    sections: list[Section] = []
    for pole in filter.sections:
        sections.append(Section.of(pole, sum(len(section.coefficients) for section in sections)))
    return tuple(reversed(sections))


def state_scales(sections: tuple[Section, ...]) -> list[float]:
    """Each state of the sections over the same state of the transposed orthonormal filter."""
    scales, sign = [], 1.0
    for section in reversed(sections):
        pole = section.pole
        if pole.imag:
            sign = -sign
        scale = sign * math.sqrt(section.coefficients[-1] / (2 - section.coefficients[-1]))
        if pole.imag:
            scales.append(scale * math.sqrt(_squared(1 - pole) / _squared(1 + pole)))
        scales.append(scale)
    return scales


def advance(sections: tuple[Any, ...], x: Any, t: Any) -> Any:
    """Pass t through all the sections."""
    for section in sections:
        t = section.advance(x, t)
    return t


def _all_pass(x: Any, j: int, rate: Any, t: Any) -> Any:
    gap = t - x[j]
    x[j] = x[j] + rate * gap
    return x[j] - gap


def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
