"""Fourier lines of a record, and the narrow bands in which they are pooled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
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
        return cls._merged(segments, dt, transform)

    @classmethod
    def of_leakage(cls, segments: Sequence[Array], dt: float) -> Spectrum:
        """About how much of each line the taper has carried there from other frequencies."""
        return cls._merged(segments, dt, _leakage)

    @classmethod
    def _merged(
        cls, segments: Sequence[Array], dt: float, lines_of: Callable[[Array], ComplexArray]
    ) -> Spectrum:
        hz = np.concatenate([np.fft.rfftfreq(run.shape[1] - 1, dt)[1:] for run in segments])
        lines = np.hstack([lines_of(run)[:, 1:] for run in segments])
        order = np.argsort(hz, kind="stable")
        return cls(hz[order], lines[:, order], dt)

    def bands(self, fewest: int, width: int = 1) -> list[slice]:
        """Bands of `width` sixths of an octave, widened to hold at least `fewest` lines."""
        edges = [0]
        while edges[-1] + fewest <= len(self.hz):
            end = int(np.searchsorted(self.hz, self.hz[edges[-1]] * 2 ** (width / 6)))
            edges.append(max(end, edges[-1] + fewest))
        edges[-1] = len(self.hz)
        return [slice(start, end) for start, end in pairwise(edges)]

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


def _leakage(signals: Array) -> ComplexArray:
    apart = np.abs(np.arange(-300, 301))
    sidelobes = (apart > 3) / (np.pi * np.maximum(apart, 1) * (1 + (2 * _RAMP * apart) ** 2)) ** 2
    spilt = [np.convolve(row, sidelobes)[300:-300] for row in np.abs(transform(signals)) ** 2]
    return np.sqrt(spilt).astype(complex)


def with_slope(lines: ComplexArray, offset: Array) -> ComplexArray:
    """Regressors for a response that changes linearly across a band."""
    return np.concatenate([lines, lines * offset], axis=-2)


def explained(target: ComplexArray, regressors: ComplexArray) -> ComplexArray:
    """The part of each row of `target` that is a combination of the rows of `regressors`."""
    size = np.sqrt(power(regressors))[..., None]
    unit = regressors / np.where(size > 0, size, 1)
    adjoint = unit.conj().swapaxes(-1, -2)
    return target @ adjoint @ np.linalg.solve(unit @ adjoint + 1e-12 * np.eye(size.shape[-2]), unit)
