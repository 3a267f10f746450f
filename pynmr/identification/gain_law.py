"""How a plant's gain follows a scheduling signal x, estimated without a model of its dynamics.

    y = G(s) [g(x) u],    g = 1 + slope x + curvature x²

In each band of frequencies y is regressed on u, x u and x² u. The three responses must then be
multiples of one another, and the two multiples are fitted across all bands by variable projection
(Golub and Pereyra, SIAM Journal on Numerical Analysis 10, 1973).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from pynmr.core.dataset import Dataset, Segment
from pynmr.core.lti import Array
from pynmr.core.schedule import Schedule
from pynmr.spectral.spectrogram import STRONG_INSTRUMENT, Spectrogram, regress

_POWERS = np.arange(3)
_BRIEF = 0.01  # of the log, at each end of the signal's range
_WINDOWS, _LONGEST_WINDOW = 12, 1024  # in the log; in samples
_NONLINEARITY = 0.03  # no band is trusted further than this share
_USEFUL_ERROR = 0.2  # of the gain, at the ends of the range
_LEAST_GAIN = 0.1


@dataclass(frozen=True, eq=False)
class GainLaw:
    schedule: Schedule
    error: float  # the gain's relative standard error, at the worse end of the range
    misfit: float  # about 1 if only the gain changes, and more if the dynamics do

    def at_operating_point(self, dataset: Dataset) -> Dataset:
        """With the commands that would have had the same effect there."""
        trim = _trim(dataset)

        def scaled(segment: Segment) -> Segment:
            gain = self.schedule.gain(_signal(segment))[:, None]
            return replace(segment, u=trim + gain * (segment.u - trim))

        return replace(dataset, segments=tuple(map(scaled, dataset.segments)))


def estimate_gain_law(dataset: Dataset) -> GainLaw | None:
    """None unless the log shows the law over the range of `dataset.schedule`."""
    signal = np.concatenate([_signal(segment) for segment in dataset.segments])
    low, centre, high = np.quantile(signal, [_BRIEF, 0.5, 1 - _BRIEF]).tolist()
    span = max(high - centre, centre - low)
    if not (dataset.schedule and span and (bands := _bands(dataset, centre, span))):
        return None
    responses, whitening = bands

    def residuals(law: Array) -> Array:
        shape = whitening @ np.kron(np.r_[1, law][:, None], np.eye(len(dataset.commands)))
        white = whitening @ responses[..., None]
        left = (white - shape @ np.linalg.pinv(shape) @ white).ravel()
        return np.r_[left.real, left.imag]

    fit = scipy.optimize.least_squares(residuals, np.zeros(2))
    misfit = float(2 * fit.cost / max(len(fit.fun) * 2 / 3 - 2, 1))
    covariance = max(misfit, 1) * np.linalg.inv(fit.jac.T @ fit.jac + 1e-9 * np.eye(2))
    slope, curvature = (fit.x / span ** _POWERS[1:]).tolist()
    schedule = Schedule(dataset.schedule, centre, low, high, slope, curvature)
    ends = ((np.array([[low], [high]]) - centre) / span) ** _POWERS[1:]
    deviations = np.sqrt(np.einsum("ei,ij,ej->e", ends, covariance, ends))
    error = float((deviations / schedule.gain([low, high])).max())
    known = schedule.gain_range[0] > _LEAST_GAIN and error < _USEFUL_ERROR
    return GainLaw(schedule, error, misfit) if known else None


def _bands(dataset: Dataset, centre: float, span: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The responses [band, regressor] of all outputs, and what makes their errors of unit size."""
    trim, outputs = _trim(dataset), len(dataset.measurements)

    def signals(segment: Segment) -> Array:
        outside = [each for each in (segment.setpoint, segment.excitation) if each is not None]
        instruments = np.hstack(outside or [segment.u])
        x = (_signal(segment)[:, None] - centre) / span
        parts = segment.u - trim, instruments - instruments.mean(axis=0)
        return np.hstack([segment.y, *(part * x**power for part in parts for power in _POWERS)]).T

    rows = [signals(segment) for segment in dataset.segments]
    seconds = min(dataset.samples / _WINDOWS, _LONGEST_WINDOW) * dataset.dt
    if not (whole := Spectrogram.of(rows, dataset.dt, seconds, [1] * len(rows[0]))):
        return None
    y, u, instruments = np.split(whole.lines, [outputs, outputs + len(_POWERS) * len(trim)])
    found = [regress(whole.hz, output, u, instruments) for output in y]
    responses = np.concatenate([each.response for each in found])
    information = np.concatenate([each.information for each in found])
    used = np.concatenate([each.strength for each in found]) > STRONG_INSTRUMENT
    values, vectors = np.linalg.eigh(information[used])
    floor = _NONLINEARITY**2 * np.sum(np.abs(responses[used, : len(trim)]) ** 2, axis=1)
    values = np.maximum(values, 0) / (1 + np.abs(values) * floor[:, None])
    whitening = np.sqrt(2 * values)[..., None] * vectors.conj().swapaxes(1, 2)
    return (responses[used], whitening) if used.any() else None


def _trim(dataset: Dataset) -> Array:
    return np.concatenate([segment.u for segment in dataset.segments]).mean(axis=0)


def _signal(segment: Segment) -> Array:
    return np.zeros(len(segment.u)) if segment.schedule is None else segment.schedule
