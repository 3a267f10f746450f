"""An axis's frequency response, how it follows throttle, and its noise, measured from a flight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynmr.core.dataset import Dataset, Segment
from pynmr.core.frequency_response import INFORMATIVE_ERROR, FrequencyResponse
from pynmr.core.lti import Array, ComplexArray
from pynmr.spectral.spectrogram import (
    STRONG_INSTRUMENT,
    BandRegression,
    Spectrogram,
    band_edges,
    regress,
)
from pynmr.stock.filters import Ratio
from pynmr.stock.flown import hover_throttle
from pynmr.stock.parameters import Parameters

_WINDOW_S = 2.0  # resolves 1 Hz; below that, airspeed and the pilot's own feedback blur the plant
_DIFFERENCES = (1, 1, 2, 2, 1, 1, 1)  # one more for the rate, which is the command's integral
_TOP_HZ = 60.0  # no motor answers faster
_ALIASED = 0.35  # of the log's rate
_BRIEF = 0.03  # of a flight
_IDLE = 0.05  # throttle
# Thrust goes with the square of rotor speed, so the gain is at most proportional to throttle. Real
# flights show about half of that. In units of 1 / hover: the mean and the deviation, first as the
# motors come and then with thrust linearised.
_LIKELY_SLOPES = (0.5, 0.3), (0.0, 0.2)
# Each stack's parameter that linearises thrust, and the value at which it usually does.
_LINEAR_THRUST = {"MOT_THST_EXPO": 0.65, "THR_MDL_FAC": 0.65, "thrust_linear": 65}
_LEAST_EXTERNAL = 0.25  # of the attitude feedback's power: less may be what its removal left


@dataclass(frozen=True, eq=False)
class FlightResponse:
    """In the log's units. `bands` regresses y on u, and on u times throttle less `hover`."""

    bands: BandRegression
    unbiased: np.ndarray  # [band]: the instruments are strong
    informative: np.ndarray  # and the response is precise too
    hover: float
    highest_throttle: float  # of those that the flight spent time at
    likely_slope: tuple[float, float]  # of the gain by throttle, before the log: mean, deviation
    polarity: float  # the sign with which the flown command followed its setpoint, or 0
    noise_hz: Array
    gyro_noise: Array  # variance per hertz, in the median window
    command_noise: Array

    def in_hover(self, per_throttle: ComplexArray | float = 0.0) -> FrequencyResponse:
        """The response at `hover`, given its derivative by throttle in each band."""
        bands = self.bands
        own, shared = bands.information[:, 0, 0].real + 1e-300, bands.information[:, 0, 1]
        response = bands.response[:, 0] + shared / own * (bands.response[:, 1] - per_throttle)
        return FrequencyResponse(
            bands.hz,
            response[:, None, None],
            own[:, None, None] ** -0.5,
            bands.coherence[:, None],
            self.informative,
            "setpoint",
            True,
        )


def filter_response(filters: Sequence[Ratio], hz: Array) -> ComplexArray:
    s, response = 2j * np.pi * hz, np.ones(len(hz), complex)
    for numerator, denominator in filters:
        response *= np.polyval(numerator, s) / np.polyval(denominator, s)
    return response


def measure_flight(
    dataset: Dataset, attitude_gain: float, gyro_filters: Sequence[Ratio]
) -> FlightResponse | None:
    """Instrumental variables on the pilot's inputs and on any sweep. None if the log is too short.

    `attitude_gain` is that of the loop that flew, or 0 if it is not known.
    """
    hover = max(hover_throttle(dataset), _IDLE)
    rows = [_signals(segment, hover) for segment in dataset.segments]
    if not (whole := Spectrogram.of(rows, dataset.dt, _WINDOW_S, _DIFFERENCES)):
        return None
    shown = whole.hz < min(_TOP_HZ, _ALIASED / dataset.dt)
    if not shown.any():
        return None
    hz, (u, u_off_hover, y, y_off_hover, *setpoints, sweep) = (
        whole.hz[shown],
        whole.lines[..., shown],
    )
    s = 2j * np.pi * hz.astype(complex)
    to_feedback: ComplexArray = attitude_gain / (s * filter_response(gyro_filters, hz))
    sticks = _without_attitude_feedback(
        hz, np.array(setpoints), np.array([y, y_off_hover]), to_feedback
    )
    # Angular acceleration changes far less across a band than the rate does.
    bands = regress(hz, y, np.array([u, u_off_hover]) / s, np.concatenate([sticks, sweep[None]]))
    centre = 2j * np.pi * bands.hz
    bands = BandRegression(
        bands.hz,
        bands.response / centre[:, None],
        bands.information * np.abs(centre[:, None, None]) ** 2,
        bands.strength,
        bands.coherence,
    )
    precision = bands.information[:, 0, 0].real * np.abs(bands.response[:, 0]) ** 2
    noise = np.median(np.abs(whole.lines[[2, 0]]) ** 2, axis=1) / np.log(2)
    return FlightResponse(
        bands,
        bands.strength > STRONG_INSTRUMENT,
        (bands.strength > STRONG_INSTRUMENT) & (precision > INFORMATIVE_ERROR**-2),
        hover,
        _highest_throttle(dataset, hover),
        _likely_slope(dataset, hover),
        _polarity(setpoints[0] - y, u),
        whole.hz,
        *noise,
    )


def _highest_throttle(dataset: Dataset, hover: float) -> float:
    logged = [each.schedule for each in dataset.segments if each.schedule is not None]
    return float(np.quantile(np.concatenate([[hover], *logged]), 1 - _BRIEF))


def _likely_slope(dataset: Dataset, hover: float) -> tuple[float, float]:
    stated = Parameters(dataset.parameters)
    linear = max(stated.number(name) / full for name, full in _LINEAR_THRUST.items())
    mean, deviation = (np.interp(linear, [0, 1], each) for each in np.transpose(_LIKELY_SLOPES))
    return float(mean / hover), float(deviation / hover)


def _signals(segment: Segment, hover: float) -> Array:
    """u, y and the setpoint, each also times the throttle's distance from hover; then the sweep."""
    nothing = np.zeros_like(segment.u)
    off_hover = 0.0 if segment.schedule is None else segment.schedule - hover
    setpoint = nothing if segment.setpoint is None else segment.setpoint
    sweep = nothing if segment.excitation is None else segment.excitation
    centred = (each[:, 0] - np.median(each) for each in (segment.u, segment.y, setpoint))
    return np.array([*(row for each in centred for row in (each, each * off_hover)), sweep[:, 0]])


def _without_attitude_feedback(
    hz: Array, setpoints: ComplexArray, rates: ComplexArray, to_feedback: ComplexArray
) -> ComplexArray:
    """The pilot's part of the rate setpoint, r + P θ, in windows flown with the attitude loop.

    The rest is the craft's own motion, which as an instrument would show the controller and not
    the plant. A window was flown so if adding P θ makes the setpoint smaller.
    """
    edges, feedback = band_edges(hz), rates * to_feedback
    raw, external, fed_back, rate = (
        np.add.reduceat(np.abs(lines) ** 2, edges, axis=1) + 1e-300
        for lines in (setpoints[0], setpoints[0] + feedback[0], feedback[0], rates[0])
    )
    closed = np.log(external / raw).mean(axis=1, keepdims=True) < 0
    # No sound loop doubles its setpoint. Such a rate is noise, which P θ would bring in.
    trusted = raw > rate / 2**2
    trusted &= ~closed | (external > _LEAST_EXTERNAL * fed_back)
    return (setpoints + closed * feedback) * np.repeat(trusted, np.diff(edges, append=len(hz)), 1)


def _polarity(error: ComplexArray, u: ComplexArray) -> float:
    """Any rate controller pushes along its error, so this is the sign of the plant's gain."""
    return float(np.sign(np.sum((error.conj() * u).real)))
