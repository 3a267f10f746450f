"""The frequency response as the log shows it, without a model of the plant."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from pynmr.core.frequency_response import FEWEST_BANDS, FrequencyResponse
from pynmr.core.least_squares import power
from pynmr.core.lti import Array, ComplexArray
from pynmr.signals.id_data import IdData
from pynmr.spectral.causality import leading_share, moves_in_jumps
from pynmr.spectral.dft import Spectrum, explained, with_slope
from pynmr.spectral.innovations import innovations

_INFORMATIVE_ERROR = 0.25  # relative standard error
_ALIASED = 0.35  # of the rate; above it, points on a faster signal mix two frequencies
_LEAST_SHARE = 0.25  # of a command's power that must come from outside the loop


def measure_response(data: IdData, like: FrequencyResponse | None = None) -> FrequencyResponse:
    """Estimate the response with the best instrument that the log offers, or that of `like`.

    In closed loop, the plain ratio of y to u tends to minus the inverse of the controller.
    Only the part of u that came from outside the loop shows the plant.
    """
    segments = zip(data.segments, innovations(data), strict=True)
    spectrum = Spectrum.of([np.vstack([run.u, run.y, e, run.r]) for run, e in segments], data.dt)
    if like:
        return _Bands(data, spectrum, like.width, like.feedback).estimate(like.instrument)

    # Narrow bands resolve resonances. A weak log needs wider ones, and the setpoint is the safer
    # instrument in either, unless the excitation went in somewhere else.
    widths = [_Bands(data, spectrum, 1)]
    direct = widths[0].estimate("excitation" if widths[0].feedback else "command")
    if direct.informative.sum() < 4 * FEWEST_BANDS:
        widths.append(_Bands(data, spectrum, 2, direct.feedback))
    if len(data.segments[0].r) >= data.inputs:
        for bands in widths:
            found = bands.estimate("setpoint")
            share = bands.width * found.informative.sum() / max(direct.informative.sum(), 1)
            if found.sufficient and share >= (0.3 if direct.feedback else 0.6):
                return replace(found, feedback=True)
    if direct.sufficient or direct.feedback:
        return direct
    wider = widths[-1].estimate(direct.instrument)
    return wider if wider.sufficient else direct


class _Bands:
    """The lines of u, y, y's innovation and the setpoint, pooled in bands."""

    def __init__(
        self, data: IdData, spectrum: Spectrum, width: int, feedback: bool | None = None
    ) -> None:
        inputs, outputs = data.inputs, data.outputs
        self.width, self._hz, self._dt = width, spectrum.hz, data.dt
        self._top_hz = (_ALIASED if data.hold < data.dt else 1) / data.dt
        self._u, self._y, e, self._r = np.split(
            spectrum.lines, np.cumsum([inputs, outputs, outputs])
        )
        self._bands = spectrum.bands(width * (2 * (inputs + outputs) + 4), width)

        # Narrower bands follow the loop's reaction through a rotor's sharp tones.
        lines = np.array([[band.stop - band.start] for band in self._bands])
        parts = np.clip(lines // (16 * outputs), 1, 24)
        self._reaction = np.hstack(
            [
                _explained_in_parts(self._u[:, band], e[:, band], self._hz[band], count)
                for band, count in zip(self._bands, parts[:, 0], strict=True)
            ]
        )
        fitted = 2 * outputs * parts
        shares = [
            power(self._reaction[:, b]) / (power(self._u[:, b]) + 1e-300) for b in self._bands
        ]
        share = np.clip(shares, 0, 1)
        reacting = (share * lines - fitted) / (lines - fitted)
        noise, total = power(e).sum(), power(self._y).sum()
        if feedback is None:
            chance = scipy.special.betainc(lines - fitted, fitted, 1 - share)
            evident = ((chance < 1e-3) & (reacting > 0.05)).any(axis=1)
            feedback = bool(noise > 1e-8 * total and evident.mean() > 0.1)
        self.feedback = feedback
        self._noisy = bool(noise > 1e-3 * total)
        self._commands = [run.u for run in data.segments]
        if feedback:
            self._excited = reacting.max(axis=1) < 1 - _LEAST_SHARE
        else:
            # Beside a sweep, u and y both hold its leakage: coherent, but not their response.
            leaked = Spectrum.of_leakage(self._commands, data.dt).lines
            self._excited = np.array(
                [np.all(power(self._u[:, b]) > 3 * power(leaked[:, b])) for b in self._bands]
            )

    def estimate(self, instrument: str) -> FrequencyResponse:
        u, y = self._u, self._y
        lines = {"setpoint": self._r, "command": u, "excitation": u - self._reaction}[instrument]
        rows = [_in_band(self._hz[b], u[:, b], y[:, b], lines[:, b]) for b in self._bands]
        hz, response, error, coherence, clear = map(np.array, zip(*rows, strict=True))
        clear &= self._excited & (hz < self._top_hz)
        if self.feedback:
            clear = _main_cluster(hz, clear)
        feedback = self.feedback
        if clear.any() and self._only_follows(response, clear, instrument):
            clear[:], feedback = False, True
        return FrequencyResponse(
            hz, response, error, coherence, clear, instrument, feedback, self.width
        )

    def _only_follows(self, response: ComplexArray, clear: np.ndarray, instrument: str) -> bool:
        """Whether the commands in the `clear` bands could be a controller's reaction to y."""

        def lead(late_rows: int) -> float:
            y = self._y * np.exp(2j * np.pi * self._hz * self._dt * late_rows)
            shares = leading_share(self._u, y, self._hz, self._bands, self._dt)[clear]
            return float(np.quantile(shares, 0.75, axis=0).max())

        # Hovers reach 0.3, excited flights 0.6 or more, and noisy open-loop logs 0.35 or more.
        if self.feedback:
            return lead(0) < 0.5
        gain = np.linalg.norm(response[clear], axis=(1, 2))
        roll_off = gain.max() / gain[-1]  # large for a plant, but not for a controller's inverse
        if roll_off > 50 or moves_in_jumps(np.hstack(self._commands)):
            return False
        if self._noisy and lead(0) < 0.33:  # noise that the logger adds can hide feedback
            return True
        # So can a y that is logged late. A setpoint says that there was a loop to hide.
        suspect = len(self._r) > 0 and instrument != "setpoint" and roll_off < 10
        return bool(suspect) and any(lead(rows) < 0.1 for rows in (1, 2, 3, 5, 8))


def _explained_in_parts(u: ComplexArray, e: ComplexArray, hz: Array, parts: int) -> ComplexArray:
    """What e explains of u, fitted to each of `parts` equal runs of lines."""
    lines = len(hz)
    edges = np.linspace(0, lines, parts + 1).astype(int)
    index = edges[:-1, None] + np.arange(np.diff(edges).max())
    inside, index = index < edges[1:, None], np.minimum(index, lines - 1)
    u, e = ((rows[:, index] * inside).swapaxes(0, 1) for rows in (u, e))
    offset = hz[index] - hz[index].mean(axis=1, keepdims=True)
    return explained(u, with_slope(e, offset[:, None])).swapaxes(0, 1)[:, inside]


def _main_cluster(hz: Array, clear: np.ndarray) -> np.ndarray:
    """Drop bands that lie far from the rest: in closed loop they are vibration, fed back."""
    found = np.flatnonzero(clear)
    clusters = np.split(found, 1 + np.flatnonzero(hz[found[1:]] > 3 * hz[found[:-1]]))
    return np.isin(np.arange(len(hz)), max(clusters, key=len))


def _in_band(
    hz: Array, u: ComplexArray, y: ComplexArray, instrument: ComplexArray
) -> tuple[float, ComplexArray, Array, Array, bool]:
    """Two-stage least squares for a response that is linear in frequency."""
    inputs, lines = u.shape
    weight = (np.abs(instrument) ** 2).sum(axis=0) + 1e-300
    centre = float(hz @ weight / weight.sum())
    offset = (hz - centre) / max(float(np.ptp(hz)), 1e-9 * centre)
    regressors, instruments = with_slope(u, offset), with_slope(instrument, offset)
    driven, caused = np.split(explained(np.vstack([regressors, y]), instruments), [2 * inputs])
    gram = driven @ driven.conj().T
    inverse = np.linalg.inv(gram + (1e-12 * gram.trace().real + 1e-200) * np.eye(2 * inputs))
    fitted = y @ driven.conj().T @ inverse
    freedom = max(lines - len(instruments), 1)
    noise = power(y - fitted @ regressors) / freedom
    spread = inverse.diagonal().real[:inputs]
    # A weak instrument leaves a small residual and a wrong answer: count that as error too.
    weakness = spread * power(u - driven[:inputs]) / freedom
    response = fitted[:, :inputs]
    size = np.abs(response) ** 2
    variance = np.maximum(noise[:, None] * spread, size * weakness)
    coherence = power(caused) / (power(y) + 1e-300)
    # Few lines give a poor estimate of the noise, so they must stand out further.
    threshold = freedom * np.expm1(0.7 / _INFORMATIVE_ERROR**2 / freedom)
    threshold = max(min(threshold, 40), 1 / _INFORMATIVE_ERROR**2)
    clear = (size > threshold * variance) & (coherence[:, None] > 0.2)
    return centre, response, np.sqrt(variance), coherence, bool(clear.any(axis=0).all())
