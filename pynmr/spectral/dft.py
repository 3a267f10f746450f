"""Fourier lines of a record, and the narrow bands in which they are pooled."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from pynmr.core.least_squares import power
from pynmr.core.lti import Array, ComplexArray

_RAMP = 0.04  # of a run, at each end


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The lines of all runs in order of frequency, indexed [signal, line].

    They are those of the signals' increments: drift then leaks into no other frequency, and
    ratios between signals are unchanged.
    """

    hz: Array
    lines: ComplexArray
    dt: float

    @classmethod
    def of(cls, segments: Sequence[Array], dt: float) -> Spectrum:
        hz = np.concatenate([np.fft.rfftfreq(run.shape[1] - 1, dt)[1:] for run in segments])
        lines = np.hstack([transform(run)[:, 1:] for run in segments])
        order = np.argsort(hz, kind="stable")
        return cls(hz[order], lines[:, order], dt)

    def bands(self, fewest: int, octaves: float = 1 / 6) -> list[slice]:
        """Bands that are `octaves` wide, widened to hold at least `fewest` lines."""
        edges = [0]
        while edges[-1] + fewest <= len(self.hz):
            end = int(np.searchsorted(self.hz, self.hz[edges[-1]] * 2**octaves))
            edges.append(max(end, edges[-1] + fewest))
        edges[-1] = len(self.hz)
        return [slice(start, end) for start, end in pairwise(edges)]

    def power_near(self, hz: Array) -> Array:
        """Each signal's power per sample within a third of an octave, as [signal, frequency]."""
        running = np.pad(np.cumsum(np.abs(self.lines) ** 2, axis=1), ((0, 0), (1, 0)))
        first, last = np.searchsorted(self.hz, hz * 2 ** np.c_[[-1 / 6, 1 / 6]])
        first = np.minimum(first, len(self.hz) - 1)
        last = np.maximum(last, first + 1)
        mean = (running[:, last] - running[:, first]) / (last - first)
        return mean / (2 * np.sin(np.pi * hz * self.dt)) ** 2

    def density(self, power: Array, hz: Array) -> Array:
        """The signal's own variance per hertz, from its lines' mean power at `hz`."""
        return 2 * self.dt * power / (2 * np.sin(np.pi * hz * self.dt)) ** 2


def transform(signals: Array) -> ComplexArray:
    """The Fourier transform of the tapered increments, scaled to power per sample."""
    increments = np.diff(signals, axis=1)
    samples = increments.shape[1]
    from_end = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / (_RAMP * samples), 1)) ** 2
    return scipy.fft.rfft(increments * taper, axis=1) / np.sqrt(taper @ taper)


def with_slope(lines: ComplexArray, offset: Array) -> ComplexArray:
    """Regressors for a response that changes linearly across a band."""
    return np.concatenate([lines, lines * offset], axis=-2)


def explained(target: ComplexArray, regressors: ComplexArray) -> ComplexArray:
    """The part of each row of `target` that is a combination of the rows of `regressors`."""
    size = np.sqrt(power(regressors))[..., None]
    unit = regressors / np.where(size > 0, size, 1)
    adjoint = unit.conj().swapaxes(-1, -2)
    return target @ adjoint @ np.linalg.solve(unit @ adjoint + 1e-12 * np.eye(size.shape[-2]), unit)
