"""How the controller that flew the log answered a load."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from pynmr.analysis.step import thinning_samples
from pynmr.core.dataset import Dataset
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.lti import Array, ComplexArray, StateSpace, close_loop, spectral_radius
from pynmr.signals.id_data import IdData
from pynmr.signals.scaling import Scaling
from pynmr.signals.screening import SHORTEST_RUN
from pynmr.spectral.dft import Spectrum, explained

_FEEDBACK_STATES = 5
_UNEXPLAINED = 0.2  # of the power that the setpoint leaves in the command
_DISAGREEMENT = 0.3  # between the halves, of the peak; the whole is about twice as close
_LARGEST_SENSITIVITY = 5  # beyond it, the fit has found the plant's inverse, not the feedback


def baseline_load_response(
    dataset: Dataset, measured: FrequencyResponse, plant: StateSpace, seconds: float
) -> Array | None:
    """[y; u] after a unit load under the feedback that one loop flew, if the log shows it soundly.

    In u = F r − C y, the response to the setpoint says nothing of C, since F may be anything.
    Only the command's reaction to loads and noise does. C must explain nearly all of that around
    its crossover, make a sound loop with `plant`, and come out alike from either half of the data.
    """
    if not measured.instrumented or dataset.segments[0].setpoint is None or plant.d.size > 1:
        return None
    scaling = Scaling.of(dataset)
    data = IdData.of(dataset, scaling).longer_than(SHORTEST_RUN).most_excited(60_000)
    spectrum = Spectrum.of([np.vstack([run.u, run.y, run.r]) for run in data.segments], data.dt)
    low, top = measured.band_hz
    top = min(3 * top, 0.4 / max(data.dt, plant.dt))
    bands = [band for band in spectrum.bands(12) if spectrum.hz[band.start] < top]
    hz = np.array([spectrum.hz[band].mean() for band in bands])

    def fitted(terms: StateSpace, rows: list[ComplexArray]) -> tuple[StateSpace, Array]:
        weights, unexplained = _fit_relative(rows)
        gains = weights[None] / scaling.plant
        return replace(terms, c=gains @ terms.c, d=gains @ terms.d), unexplained

    def response(feedback: StateSpace) -> Array:
        last = round(seconds / plant.dt)
        with np.errstate(all="ignore"):  # a half's loop may be unstable
            return close_loop(plant, -feedback).step_response(thinning_samples(last))

    for integral in (True, False) if len(bands) >= _FEEDBACK_STATES else ():
        terms = _feedback_terms(max(low, top / 30), top, plant.dt, integral)
        rows = [_without_setpoint(spectrum, band, terms) for band in bands]
        feedback, unexplained = fitted(terms, rows)
        loop = (feedback.response(hz) * plant.response(hz)).ravel()
        working = unexplained[(np.abs(loop) > 1 / 3) & (np.abs(loop) < 3)]
        if not (
            len(working) >= 3
            and np.median(working) < _UNEXPLAINED
            and np.abs(1 + loop).min() > 1 / _LARGEST_SENSITIVITY
            and spectral_radius(close_loop(plant, -feedback).a) < 1
        ):
            continue
        whole = response(feedback)
        odd, even = (response(fitted(terms, [row[:, k::2] for row in rows])[0]) for k in (0, 1))
        if np.abs(odd - even)[:, 0].max() < _DISAGREEMENT * np.abs(whole[:, 0]).max():
            return whole
    return None


def _feedback_terms(low_hz: float, top_hz: float, dt: float, integral: bool) -> StateSpace:
    """From y to the signals that a command may be a sum of: y, filtered y, and its integral."""
    rates = 2 * np.pi * dt * np.geomspace(low_hz, 2 * top_hz, _FEEDBACK_STATES)
    basis = KreisselmeierFilter.from_poles(np.exp(-rates)).all_pass
    a, b = basis.a, basis.b
    if integral:
        a, b = scipy.linalg.block_diag(a, 1), np.vstack([b, 1])
    return StateSpace(a, b, np.eye(len(a) + 1, len(a), -1), np.eye(len(a) + 1, 1), dt)


def _without_setpoint(spectrum: Spectrum, band: slice, terms: StateSpace) -> ComplexArray:
    """The lines of each term and then of −u, less any smooth response to the setpoint."""
    (u, y, r), hz = spectrum.lines[:3, band], spectrum.hz[band]
    smooth = r * (hz / hz.mean()) ** np.c_[[-1, 0, 1]]
    # Taken from y first, as a loop that follows closely leaves little else in it.
    rest = y - explained(y[None], smooth)
    rows = np.vstack([terms.response(hz)[:, :, 0].T * rest, -u])
    return rows - explained(rows, smooth)


def _fit_relative(bands: list[ComplexArray]) -> tuple[Array, Array]:
    """Weights on the other rows that give the last, and the share of it left in each band."""
    grams = np.array([(rows @ rows.conj().T).real for rows in bands])
    total, unexplained = grams[:, -1, -1] + 1e-300, np.ones(len(bands))
    for _ in range(8):
        # Where much is unexplained the error is bias, not scatter, so such bands count for little.
        gram = np.tensordot(1 / (total * (unexplained + 0.01) ** 2), grams, 1)
        size = np.sqrt(gram.diagonal()[:-1]) + 1e-150
        balanced = gram[:-1, :-1] / size / size[:, None] + 1e-8 * np.eye(len(size))
        weights = np.linalg.solve(balanced, gram[:-1, -1] / size) / size
        residual = np.append(weights, -1)
        unexplained = grams @ residual @ residual / total
    return weights, unexplained
