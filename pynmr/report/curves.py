"""Curves as they are plotted: frequency responses in decibels and degrees, long signals thinned."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pynmr.core.evidence import LoopGains
from pynmr.core.lti import Array, ComplexArray


@dataclass(frozen=True, eq=False)
class Curve:
    """One quantity on the models, and as it was measured."""

    hz: Array
    modelled: Array  # [plant, frequency], the learned one first; there may be none
    measured_hz: Array
    measured: Array
    trusted: np.ndarray  # of each measured point
    bounds: Array | None = None  # [lower or upper, measured point]


@dataclass(frozen=True, eq=False)
class Response:
    """A complex gain on the models, and as it was measured."""

    hz: Array
    modelled: ComplexArray
    measured_hz: Array
    measured: ComplexArray
    trusted: np.ndarray
    error: Array | None = None  # standard error

    def gain(self) -> Curve:
        size = np.abs(self.measured)
        curve = self._curve(decibels(np.abs(self.modelled)), decibels(size))
        if self.error is None:
            return curve
        bounds = np.array([np.maximum(size - self.error, size / 10), size + self.error])
        return replace(curve, bounds=decibels(bounds))

    def phase(self, anchor_hz: float, highest: float) -> Curve:
        """Unwrapped, and within one turn below `highest` degrees at `anchor_hz`."""
        modelled = np.degrees(np.unwrap(np.angle(self.modelled)))
        measured = np.degrees(np.angle(self.measured))
        hz, guide = self.hz, modelled[:1].ravel()
        if not len(modelled):
            used = self.trusted if self.trusted.any() else ~self.trusted
            hz, guide = self.measured_hz[used], np.unwrap(measured[used], period=360)
        anchor = np.interp(anchor_hz, hz, guide)
        guide = guide - _turns(anchor - highest + 180)
        for phase in modelled:
            phase -= _turns(np.interp(anchor_hz, hz, phase - guide))
        measured -= _turns(measured - np.interp(self.measured_hz, hz, guide))
        curve = self._curve(modelled, measured)
        if self.error is None:
            return curve
        angle = np.degrees(np.arctan2(self.error, np.abs(self.measured)))
        return replace(curve, bounds=np.array([measured - angle, measured + angle]))

    def _curve(self, modelled: Array, measured: Array) -> Curve:
        return Curve(self.hz, modelled, self.measured_hz, measured, self.trusted)


def of_loop(loop: LoopGains, quantity: Callable[[ComplexArray], np.ndarray]) -> Curve:
    """`quantity` of each matrix L, on every plant and on the measured response."""
    modelled = quantity(np.concatenate([loop.learned[None], loop.uncertain]))
    trusted = np.ones(len(loop.measured_hz), bool)
    return Curve(loop.hz, modelled, loop.measured_hz, quantity(loop.measured), trusted)


def single_loop(loop: LoopGains) -> Response:
    curve = of_loop(loop, lambda gains: gains[..., 0, 0])
    modelled, measured = curve.modelled.astype(complex), curve.measured.astype(complex)
    return Response(curve.hz, modelled, curve.measured_hz, measured, curve.trusted)


def thinned(pieces: Sequence[tuple[Array, Array]], seconds: float, across: int = 300) -> Array:
    """One line, broken between the pieces. It keeps each column's extremes, so hides no peak.

    The plot is `seconds` wide, with so many columns `across`.
    """
    points = []
    for time, signal in pieces:
        columns = int(across * (time[-1] - time[0]) / seconds) + 1
        if len(time) > 2 * columns:
            starts = np.linspace(0, len(time), columns, endpoint=False, dtype=int)
            extremes = [extreme.reduceat(signal, starts) for extreme in (np.fmin, np.fmax)]
            time, signal = time[starts].repeat(2), np.column_stack(extremes).ravel()
        points += [np.array([time, signal]), np.full((2, 1), np.nan)]
    return np.hstack(points)


def decibels(size: Array) -> Array:
    return 20 * np.log10(np.maximum(size, 1e-150))


def _turns(degrees: Array | float) -> Array:
    return 360 * np.round(np.asarray(degrees) / 360)
