"""The filters that firmware builds its PID from, sampled as the firmware samples them.

`sampled` gives numerator and denominator in rising powers of z⁻¹, and `continuous` in falling
powers of s.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pynmr.core.lti import Array, ComplexArray, StateSpace

Ratio = tuple[Array, Array]
_UNITY: Ratio = (np.ones(1), np.ones(1))


@dataclass(frozen=True)
class LowPass:
    """`order` equal lags that together are 3 dB down at the cut-off, or a Butterworth pair.

    A lag steps with the weight dt / (dt + τ), which is the backward Euler rule.
    """

    cutoffs_hz: tuple[float, ...]  # at evenly spaced throttles from 0 to 1, or one for all
    order: int | Literal["butterworth"] = 1

    def _corner(self, throttle: float) -> float:
        """The angular frequency of its poles."""
        hz = np.interp(throttle, np.linspace(0, 1, len(self.cutoffs_hz)), self.cutoffs_hz)
        shift = 1 if self.order == "butterworth" else np.sqrt(2 ** (1 / self.order) - 1)
        return float(2 * np.pi * hz / shift)

    def continuous(self, throttle: float) -> Ratio:
        corner = self._corner(throttle)
        if self.order == "butterworth":
            return np.ones(1), np.array([corner**-2, np.sqrt(2) / corner, 1])
        return np.ones(1), np.poly([-corner] * self.order) / corner**self.order

    def sampled(self, dt: float, throttle: float) -> Ratio:
        corner = self._corner(throttle)
        if self.order == "butterworth":
            return _bilinear(self.continuous(throttle), corner, dt)
        pole = 1 / (1 + corner * dt)
        return np.array([(1 - pole) ** self.order]), np.poly([pole] * self.order)


@dataclass(frozen=True)
class Notch:
    """(s² + depth ω s / q + ω²) / (s² + ω s / q + ω²)."""

    hz: float
    q: float
    depth: float = 0.0  # its gain at `hz`

    def continuous(self, throttle: float) -> Ratio:
        tau = 1 / (2 * np.pi * self.hz)
        width = tau / self.q
        return np.array([tau**2, self.depth * width, 1]), np.array([tau**2, width, 1])

    def sampled(self, dt: float, throttle: float) -> Ratio:
        return _bilinear(self.continuous(throttle), 2 * np.pi * self.hz, dt)


@dataclass(frozen=True)
class Derivative:
    """The backward difference."""

    def sampled(self, dt: float, throttle: float) -> Ratio:
        return np.array([1 / dt, -1 / dt]), np.ones(1)


@dataclass(frozen=True)
class Integral:
    """The running sum."""

    delayed: bool = False  # the command is formed before this step's error is added

    def sampled(self, dt: float, throttle: float) -> Ratio:
        return np.array([0, dt] if self.delayed else [dt]), np.array([1.0, -1.0])


Filter = LowPass | Notch | Derivative | Integral
Smoothing = tuple[LowPass | Notch, ...]


def low_pass(hz: float, order: int | Literal["butterworth"] = 1) -> Smoothing:
    """A fixed low-pass, or nothing where a cut-off of zero turns it off."""
    return (LowPass((hz,), order),) if hz > 0 else ()


def series_response(
    filters: Iterable[Filter], dt: float, throttle: float, hz: Array
) -> ComplexArray:
    lag = np.exp(-2j * np.pi * dt * hz)
    response = np.ones_like(lag)
    for each in filters:
        numerator, denominator = each.sampled(dt, throttle)
        response *= np.polyval(numerator[::-1], lag) / np.polyval(denominator[::-1], lag)
    return response


def series_system(filters: Iterable[Filter], dt: float, throttle: float) -> StateSpace:
    system = _realisation(_UNITY, dt)
    for each in filters:
        system = _realisation(each.sampled(dt, throttle), dt).after(system)
    return system


def _realisation(ratio: Ratio, dt: float) -> StateSpace:
    """The observable canonical form, whose states have the size of the output."""
    order = max(map(len, ratio)) - 1
    numerator, denominator = (np.pad(each, (0, order + 1 - len(each))) for each in ratio)
    c = np.eye(1, order)
    a = np.eye(order, k=1) - denominator[1:, None] @ c
    b = numerator[1:] - numerator[0] * denominator[1:]
    return StateSpace(a, b[:, None], c, numerator[None, :1], dt)


def _bilinear(ratio: Ratio, matched: float, dt: float) -> Ratio:
    """Tustin's rule for a second-order filter, exact at the angular frequency `matched`."""
    if matched * dt >= np.pi:  # firmware turns off a filter above the Nyquist frequency
        return _UNITY
    warp = matched / np.tan(matched * dt / 2)
    powers = np.array([[1, -2, 1], [1, 0, -1], [1, 2, 1]]) * np.array([[warp**2], [warp], [1]])
    numerator, denominator = (each @ powers[-len(each) :] for each in ratio)
    return numerator / denominator[0], denominator / denominator[0]
