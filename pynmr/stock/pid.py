"""A firmware's rate PID for one axis, as a sum of terms that are each linear in one gain."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy

from pynmr.core.errors import InputError
from pynmr.core.lti import Array, ComplexArray, StateSpace
from pynmr.stock.filters import Filter, LowPass, series_response, series_system

_DIGITS = 3  # significant, of a gain that is not an integer: far finer than any model is known
Settings = tuple[tuple[str, float | str], ...]


@dataclass(frozen=True)
class Term:
    """gain × scale × filters × (setpoint_weight × t − feedback × y), t the filtered setpoint."""

    role: str  # "P", "I", "D", "FF" (on the setpoint) or "DFF" (on its derivative)
    name: str  # of the firmware's parameter
    gain: float
    bounds: tuple[float, float]
    scale: float = 1.0
    filters: tuple[Filter, ...] = ()
    setpoint_weight: float = 1.0
    feedback: bool = True
    # Throttle PID attenuation: the throttle above which the term falls, and its loss at full.
    attenuation: tuple[float, float] = (0.0, 0.0)
    intermittent: bool = False  # the firmware suspends it in some modes or motions

    def factor(self, throttle: float) -> float:
        start, loss = self.attenuation
        return self.scale * (1 - loss * max(throttle - start, 0) / (1 - start))


@dataclass(frozen=True)
class StockPid:
    """u = K_r r − K_y y, in a dataset's units and signs, stepped every `dt`.

    It is the law for small signals: limits, anti-windup and motion-dependent boosts are left out.
    """

    stack: str
    axis: str
    dt: float
    terms: tuple[Term, ...]
    setpoint_filters: tuple[Filter, ...] = ()
    integer: bool = False  # whether the firmware's gains are integers
    # Betaflight drops its feed-forward in angle mode, so there it is outside the attitude loop.
    feedforward_in_attitude_loop: bool = True
    # Parameters that must be set for new gains to act as this law says, and their present values.
    overrides: Settings = ()
    overridden: Settings = ()

    @property
    def gains(self) -> dict[str, float]:
        """The tunable gains, under the firmware's names and in its units."""
        return {term.name: term.gain for term in self.terms}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Each gain's documented range, whose top may be infinite."""
        return {term.name: term.bounds for term in self.terms}

    @property
    def roles(self) -> dict[str, str]:
        """The name of the gain in each role that this law has."""
        return {term.role: term.name for term in self.terms}

    @property
    def settings(self) -> dict[str, float | str]:
        """The parameters that make the firmware fly this law."""
        return {**self.gains, **dict(self.overridden)}

    @property
    def follows_throttle(self) -> bool:
        """Whether the law changes with throttle."""
        filters = (each for term in self.terms for each in term.filters)
        moving = any(isinstance(each, LowPass) and len(each.cutoffs_hz) > 1 for each in filters)
        return moving or any(term.attenuation[1] for term in self.terms)

    def with_gains(self, gains: Mapping[str, float], rounded: bool = False) -> StockPid:
        """This law with some gains changed; `rounded` to what a parameter file will hold."""
        if unknown := gains.keys() - self.gains.keys():
            raise InputError(f"This PID has {', '.join(self.gains)}, not {', '.join(unknown)}.")
        terms = (replace(term, gain=float(gains.get(term.name, term.gain))) for term in self.terms)
        if rounded:
            terms = (replace(term, gain=self._rounded(term)) for term in terms)
        return replace(self, terms=tuple(terms), overridden=self.overrides)

    def without_feedforward(self) -> StockPid:
        """This law without the terms that act on the setpoint alone."""
        return replace(self, terms=tuple(term for term in self.terms if term.feedback))

    def _rounded(self, term: Term) -> float:
        if term.gain == self.gains[term.name]:
            return term.gain
        near = round(term.gain) if self.integer else round(float(f"{term.gain:.{_DIGITS}g}"), 6)
        return float(np.clip(near, *term.bounds))

    def basis(self, hz: Array, throttle: float) -> tuple[ComplexArray, ComplexArray]:
        """K_y and K_r for each unit gain, indexed [gain, frequency] in the order of `gains`."""
        target = series_response(self.setpoint_filters, self.dt, throttle, hz)
        paths = [
            (term, term.factor(throttle) * series_response(term.filters, self.dt, throttle, hz))
            for term in self.terms
        ]
        return (
            np.array([term.feedback * path for term, path in paths]),
            np.array([term.setpoint_weight * target * path for term, path in paths]),
        )

    def response(self, hz: Array, throttle: float) -> tuple[ComplexArray, ComplexArray]:
        """K_y and K_r at frequencies above zero, and a throttle from 0 to 1."""
        gains = np.array([term.gain for term in self.terms])
        feedback, setpoint = self.basis(hz, throttle)
        return gains @ feedback, gains @ setpoint

    def system(self, throttle: float) -> StateSpace:
        """From [y; r] to u. A term without gain has no states, so no idle integrator remains."""
        terms = [term for term in self.terms if term.gain]
        paths = [series_system(term.filters, self.dt, throttle) for term in terms]
        target = series_system(self.setpoint_filters, self.dt, throttle)
        weights = np.array([[-float(term.feedback), term.setpoint_weight] for term in terms])
        gains = np.array([[term.gain * term.factor(throttle) for term in terms]])
        if not terms:
            return StateSpace(np.zeros((0, 0)), np.zeros((0, 2)), gains, np.zeros((1, 2)), self.dt)
        a, b, c, d = _side_by_side(paths)
        summed = StateSpace(a, b @ weights, gains @ c, gains @ d @ weights, self.dt)
        a, b, c, d = _side_by_side([series_system((), self.dt, throttle), target])
        return summed.after(StateSpace(a, b, c, d, self.dt))


def _side_by_side(systems: list[StateSpace]) -> list[Array]:
    return [scipy.linalg.block_diag(*(getattr(each, name) for each in systems)) for name in "abcd"]
