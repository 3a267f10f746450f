"""A small filter as a chain of lags, which takes fewer operations than all-pass sections.

Each state feeds the one before it, and t is the first. A long chain of close poles would lose
digits, which all-pass sections never do, so this form is for small filters only.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from pynmr.controller.sections import Section, advance
from pynmr.core.lti import Array

MAX_ORDER = 4
# A pole nearer to 1 than this is stored as its distance from 1, at the cost of one addition.
SLOW = 2**-10


@dataclass(frozen=True)
class Link:
    """A real pole, or a conjugate pair. Its states start at `first`.

    `coefficients` holds the decay of the last state, and for a pair then its stiffness.
    """

    pole: complex
    first: int
    slow: bool
    coefficients: tuple[Any, ...]

    @property
    def last(self) -> int:
        return self.first + len(self.coefficients) - 1

    def advance(self, x: Any, zero: Any) -> Any:
        """Move the states on by one step, in place, before the next link moves.

        It passes `zero` on, where an all-pass section would pass on t.
        """
        j, decay = self.last, self.coefficients[0]
        feed = x[j + 1] if j + 1 < len(x) else zero
        if self.pole.imag:
            x[j - 1] = x[j - 1] + x[j]
            feed = feed - self.coefficients[1] * x[j - 1]
        x[j] = x[j] + (feed - decay * x[j]) if self.slow else decay * x[j] + feed
        return zero


def chain_of(sections: tuple[Section, ...], states: Array) -> tuple[tuple[Link, ...], Array]:
    """The chain with the sections' poles, and its states that give the same t as theirs do.

    `states` is indexed [state, ...]. The fastest pole comes first, so that no part of t has to
    be recovered from behind a slower one.
    """
    # Each state of the chain follows from the futures of those before it. Differences of nearly
    # equal numbers decide them, so the arithmetic is exact.
    exact = np.vectorize(Fraction, otypes=[object])
    sections = tuple(
        replace(each, coefficients=tuple(exact(each.coefficients))) for each in sections
    )
    x = list(exact(states))
    future = np.array([advance(sections, x, 0 * x[0]) for _ in range(len(x) + 1)])
    links: list[Link] = []
    chained: list[Any] = []
    for section in sections:
        rate, spring = section.coefficients[-1], 0
        decay = float(rate if rate < SLOW else 1 - rate)
        link = Link(section.pole, len(chained), rate < SLOW, (decay,))
        chained.append(future[0])
        if section.pole.imag:
            stiffness = section.coefficients[0] * (2 - rate)
            link = replace(link, coefficients=(decay, float(stiffness)))
            spring, future = stiffness * future[1:-1], np.diff(future, axis=0)
            chained.append(future[0])
        future = future[1:] - (1 - rate) * future[:-1] + spring
        links.append(link)
    return tuple(links), np.array(chained, dtype=float)
