"""Short-time Fourier transforms, and instrumental-variable regression in their bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from pynmr.core.lti import Array, ComplexArray

STRONG_INSTRUMENT = 10.0  # the usual bound on F below which an instrument is weak, and biased
_HOPS = 3  # a window; squared Hann windows then add up to a constant
_SHORTEST = 0.4  # of a window: a shorter segment leaks too much
_FIRST_LINE = 2  # the lines below lie in the main lobe of a drift
_BANDS_PER_OCTAVE = 4
# Overlapping Hann windows and neighbouring lines share their noise: this many count as one.
_CELLS_PER_SAMPLE = 2.9
_PASSES = 4


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """Hann-windowed lines of several signals, indexed [signal, window, line]."""

    hz: Array
    lines: ComplexArray  # their mean square is the signal's variance per hertz

    @classmethod
    def of(
        cls, segments: Sequence[Array], dt: float, seconds: float, differences: Sequence[int]
    ) -> Spectrogram | None:
        """From arrays [signal, sample], or None if none is long enough.

        Each signal is differenced so many times before the transform, which is undone after it.
        That keeps strong low frequencies from leaking into others (prewhitening).
        """
        size = scipy.fft.next_fast_len(max(round(seconds / dt), 16), real=True)
        frames = []
        most = max(differences)
        for segment in (each for each in segments if each.shape[1] > _SHORTEST * size):
            pairs = zip(segment, differences, strict=True)
            signals = np.array([np.diff(row, times)[most - times :] for row, times in pairs])
            length = min(size, signals.shape[1])
            count = 1 + round(_HOPS * (signals.shape[1] - length) / length)
            starts = np.linspace(0, signals.shape[1] - length, count).astype(int)
            taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
            taper *= np.sqrt(2 * dt / (taper @ taper))
            windows = signals[:, starts[:, None] + np.arange(length)]
            frames.append(scipy.fft.rfft(windows * taper, size)[..., _FIRST_LINE:])
        if not frames:
            return None
        hz = np.fft.rfftfreq(size, dt)[_FIRST_LINE:]
        difference = -np.expm1(-2j * np.pi * hz * dt)
        return cls(
            hz, np.concatenate(frames, axis=1) / difference ** np.reshape(differences, (-1, 1, 1))
        )


@dataclass(frozen=True, eq=False)
class BandRegression:
    """Y = Σ Gᵢ Uᵢ in each band of frequencies. Arrays are indexed [band, regressor, ...]."""

    hz: Array
    response: ComplexArray
    information: ComplexArray  # the inverse of the response's covariance
    strength: Array  # F statistic of the instruments on the first regressor
    coherence: Array  # of Y with the instruments


def band_edges(hz: Array) -> np.ndarray:
    """The first line of each quarter of an octave."""
    return np.unique(np.floor(_BANDS_PER_OCTAVE * np.log2(hz / hz[0])), return_index=True)[1]


def regress(
    hz: Array, y: ComplexArray, regressors: ComplexArray, instruments: ComplexArray
) -> BandRegression:
    """Two-stage least squares, G = (ÛᴴW Û)⁻¹ ÛᴴW Y with Û the projection of U on the instruments.

    Feedback of the noise does not bias it (Söderström and Stoica, "System Identification", 1989,
    chapter 8). W is the inverse of each window's own residual power, found by reweighting, so a
    window in prop wash or saturation counts for little. Lines are indexed [..., window, line].
    """
    edges, count = band_edges(hz), len(regressors)
    widths = np.diff(edges, append=len(hz))
    signals = np.concatenate([regressors, y[None], instruments])
    # [window, band, signal, signal]
    grams = np.stack(
        [
            part.conj() @ part.swapaxes(1, 2)
            for part in np.split(signals.swapaxes(0, 1), edges[1:], axis=2)
        ],
        axis=1,
    )
    data, tools = slice(count + 1), slice(count + 1, None)
    weights = 1 / _local_level(grams[:, :, count, count].real / widths)
    for _ in range(_PASSES):
        gram = np.einsum("wb,wbij->bij", weights, grams)
        first_stage = _inverse(gram[:, tools, tools]) @ gram[:, tools, data]
        projected = gram[:, data, tools] @ first_stage
        information = projected[:, :count, :count]
        response = (_inverse(information) @ projected[:, :count, count:])[..., 0]
        residual = np.concatenate([-response, np.ones((len(edges), 1))], axis=1)
        left = np.einsum("bi,wbij,bj->wb", residual.conj(), grams[:, :, data, data], residual)
        used, weights = weights, 1 / _local_level(np.abs(left) / widths)

    cells = len(y) * widths
    active = np.count_nonzero(np.einsum("bii->bi", gram[:, tools, tools]), axis=1)
    explained, total = (np.abs(np.einsum("bii->bi", x)) for x in (projected, gram[:, data, data]))
    by_model = _CELLS_PER_SAMPLE * np.sum(used * np.abs(left), axis=0) / cells
    # The scatter between windows also shows a plant that changes (the sandwich estimate).
    scores = np.einsum(
        "wb,bz,wbzj,bj->wb", used, first_stage[..., 0].conj(), grams[:, :, tools, data], residual
    )
    by_scatter = _CELLS_PER_SAMPLE / 2 * np.sum(np.abs(scores) ** 2, axis=0)
    noise = np.maximum(by_model, by_scatter / (explained[:, 0] + 1e-300)) + 1e-300
    unexplained = np.maximum(total[:, 0] - explained[:, 0], 1e-12 * total[:, 0]) + 1e-300
    # The response belongs to where in the band the instruments have their power.
    drive = np.abs(np.einsum("fz,zwf->wf", np.repeat(first_stage[..., 0], widths, 0), instruments))
    drive = np.sum(np.repeat(used, widths, axis=1) * drive**2, axis=0) + 1e-300
    return BandRegression(
        np.exp(np.add.reduceat(drive * np.log(hz), edges) / np.add.reduceat(drive, edges)),
        response,
        information / noise[:, None, None],
        explained[:, 0] / unexplained * cells / _CELLS_PER_SAMPLE / np.maximum(active, 1),
        explained[:, count] / (total[:, count] + 1e-300),
    )


def _local_level(power: Array) -> Array:
    """Each cell's noise level: its band's median, raised where its window is loud nearby."""
    usual = np.median(power, axis=0) + 1e-6 * power.mean(axis=0) + 1e-150
    nearby = scipy.linalg.toeplitz((np.arange(len(usual)) <= _BANDS_PER_OCTAVE).astype(float))
    return usual * (1 + (power / usual) @ (nearby / nearby.sum(axis=0))) / 2


def _inverse(grams: ComplexArray) -> ComplexArray:
    """Of Hermitian matrices, in which a signal may be silent or repeat another."""
    size = np.sqrt(np.abs(np.einsum("bii->bi", grams)))
    size[size == 0] = 1
    outer = size[:, :, None] * size[:, None, :]
    return np.linalg.inv(grams / outer + 1e-9 * np.eye(size.shape[1])) / outer
