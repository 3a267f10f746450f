"""The frequency response as the log shows it, and the band in which it is known."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress

import numpy as np

from pynmr.core.frequency_response import (
    FEWEST_BANDS,
    INFORMATIVE_ERROR,
    LEAST_COHERENCE,
    FrequencyResponse,
)
from pynmr.core.lti import Array, ComplexArray
from pynmr.signals.id_data import IdData, IdSegment
from pynmr.signals.steps import is_stepped_probe
from pynmr.spectral import exogeneity
from pynmr.spectral.delay import initial_delay
from pynmr.spectral.dft import Spectrum
from pynmr.spectral.instrumental import instrumented_response
from pynmr.spectral.reference import ReferenceModel

_BAND_OCTAVES = 1 / 4
_POINTS_AN_OCTAVE = 6
_ALIASED = 0.35  # of the rate; above it, points on a faster signal mix two frequencies
_LEAST_OUTSIDE = 0.25  # of a command's power that must come from outside the loop
_NOISE_FREE = 1e-12  # the variance of an innovation that is only rounding error
_RUNAWAY = 10  # time constants of a growing mode in one stretch
_COVER = 0.4  # of the octaves that the command shows, for an instrument to be preferred
_WIDEST_GAP = 3  # the ratio of frequencies across which informative bands still belong together


def measure_response(data: IdData) -> FrequencyResponse:
    """The response against a logged signal from outside the loop, or else the reference model's.

    No band is informative if the commands could be feedback and nothing else.
    """
    reference = ReferenceModel.best_fit(data, initial_delay(data))
    spectrum, (u, y, e, setpoint, injection) = _lines(data, reference)
    hz, bands = spectrum.hz, _bands(data, spectrum)
    steps = is_stepped_probe([run.u for run in data.segments], [run.y for run in data.segments])
    reacting, reacts = exogeneity.reaction(u, e, hz, bands)
    if reference.covariance.trace() < _NOISE_FREE:
        reacting, reacts = 0 * reacting, False
    # Only feedback keeps an unstable plant near its operating point, however faintly it shows.
    unstable = reference.growth * max(map(len, data.segments)) > _RUNAWAY
    feedback = (reacts or unstable) and not steps

    def excited(response: FrequencyResponse) -> FrequencyResponse:
        clear = response.informative & (response.hz < _top_hz(data))
        if feedback and response.instrument != "injection":
            centres = [hz[band].mean() for band in bands]
            clear &= np.interp(response.hz, centres, reacting) < 1 - _LEAST_OUTSIDE
        return replace(response, informative=_main_cluster(response.hz, clear))

    measured = excited(_of_reference(reference, data, spectrum, feedback))
    octaves = measured.informative.sum() / _POINTS_AN_OCTAVE
    for name, lines in (("injection", injection), ("setpoint", setpoint)):
        if len(lines) >= data.inputs and lines.any():
            found = excited(instrumented_response(hz, u, y, lines, bands, name))
            if found.sufficient and _BAND_OCTAVES * found.informative.sum() >= _COVER * octaves:
                measured = found
                break
    if measured.instrument == "injection":
        return replace(measured, feedback=feedback)
    if steps or not measured.sufficient:
        return measured

    low, top = measured.band_hz
    inside = np.array([hz[band.stop - 1] >= low and hz[band.start] <= top for band in bands])
    # A band or two can seem free of feedback by chance, however many points lie within them.
    follows = feedback and (
        inside.sum() < FEWEST_BANDS or exogeneity.only_follows(u, y, hz, bands, inside, data.dt)
    )
    # Feedback is no proof against lateness: a controller's inverse can pass for an unstable plant.
    in_time = reacts and measured.instrumented
    shown = list(compress(bands, inside))
    if follows or (not in_time and exogeneity.could_be_late_feedback(measured, data, shown)):
        return replace(measured, informative=np.zeros_like(measured.informative), feedback=True)
    return measured


def measure_part(part: IdData, whole: FrequencyResponse, delay: int) -> FrequencyResponse:
    """The response of a part of a log, within the band of the whole and by the same instrument."""
    spectrum, (u, y, _, setpoint, injection) = _lines(part)
    if whole.instrumented:
        lines = setpoint if whole.instrument == "setpoint" else injection
        bands = _bands(part, spectrum)
        found = instrumented_response(spectrum.hz, u, y, lines, bands, whole.instrument)
    else:
        found = _of_reference(ReferenceModel.best_fit(part, delay), part, spectrum, whole.feedback)
    low, top = whole.band_hz
    return replace(found, informative=found.informative & (found.hz >= low) & (found.hz <= top))


def _lines(
    data: IdData, reference: ReferenceModel | None = None
) -> tuple[Spectrum, list[ComplexArray]]:
    """The spectrum, and its lines of u, y, y's innovation, the setpoint and the injection."""
    signals = [
        (
            run.u,
            run.y,
            reference.innovations(run) if reference else run.y[:0],
            run.r,
            _injected(run),
        )
        for run in data.segments
    ]
    spectrum = Spectrum.of([np.vstack(each) for each in signals], data.dt)
    return spectrum, np.split(spectrum.lines, np.cumsum([len(rows) for rows in signals[0][:-1]]))


def _bands(data: IdData, spectrum: Spectrum) -> list[slice]:
    """Each holds three times as many lines as a regression on it has unknowns, or nearly."""
    return spectrum.bands(3 * (data.inputs + data.outputs) + 6, _BAND_OCTAVES)


def _injected(run: IdSegment) -> Array:
    return run.u[:0] if run.injected is None else run.injected


def _top_hz(data: IdData) -> float:
    return (_ALIASED if data.hold < data.dt else 1) / data.dt


def _of_reference(
    reference: ReferenceModel, data: IdData, spectrum: Spectrum, feedback: bool
) -> FrequencyResponse:
    """From one cycle in the longest stretch upwards. The spectrum's first rows are the commands."""
    longest = max(map(len, data.most_excited(ReferenceModel.SAMPLES).segments))
    hz = np.geomspace(1 / longest, 0.48, round(_POINTS_AN_OCTAVE * np.log2(longest / 2))) / data.dt
    response, error, noise = reference.response(hz)
    driven = np.abs(response) ** 2 * spectrum.power_near(hz)[: data.inputs].T[:, None]
    coherence = driven.sum(axis=2) / (driven.sum(axis=2) + noise)
    clear = (error < INFORMATIVE_ERROR * np.abs(response)) & (
        driven > LEAST_COHERENCE * (driven + noise[:, :, None])
    )
    informative = clear.any(axis=1).all(axis=1) & (hz < _top_hz(data))
    name = "excitation" if feedback else "command"
    return FrequencyResponse(hz, response, error, coherence, informative, name, feedback)


def _main_cluster(hz: Array, clear: np.ndarray) -> np.ndarray:
    """Drop bands that lie far from the rest: they are vibration that was fed back, or chance."""
    found = np.flatnonzero(clear)
    clusters = np.split(found, 1 + np.flatnonzero(hz[found[1:]] > _WIDEST_GAP * hz[found[:-1]]))
    return np.isin(np.arange(len(hz)), max(clusters, key=len))
