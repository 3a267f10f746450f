"""The frequency response as the log shows it, without a model of the plant."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from pynmr.learning.kreisselmeier import KreisselmeierFilter
from pynmr.learning.record import Record
from pynmr.learning.spectrum import Spectrum, explained, power, with_slope
from pynmr.linear import Array, ComplexArray, System

_INFORMATIVE_ERROR = 0.25  # relative standard error
_CLOSE_ENOUGH = 0.015  # relative error that does not matter to a controller
_LEAST_SHARE = 0.25  # of a command's power that must come from outside the loop


@dataclass(frozen=True, eq=False)
class MeasuredResponse:
    """The plant's response in narrow bands, indexed [band, output, input]."""

    hz: Array
    response: ComplexArray
    error: Array  # standard error of each entry
    coherence: Array  # [band, output], with the instrument
    informative: np.ndarray  # [band]: well excited, and well above the noise
    instrument: str  # "setpoint", "excitation" (the command less its feedback) or "command"
    feedback: bool  # whether the commands react to the measurements

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and highest frequency at which the log is informative."""
        hz = self.hz[self.informative]
        return float(hz[0]), float(hz[-1])

    def rescaled(self, factor: Array) -> MeasuredResponse:
        return replace(self, response=self.response * factor, error=self.error * factor)

    def misfit(self, plant: System) -> Array:
        """Each informative entry's squared distance from `plant`, in standard errors."""
        used = self.informative & (self.hz < 0.5 / plant.dt)
        response = self.response[used]
        variance = self.error[used] ** 2 + np.abs(_CLOSE_ENOUGH * response) ** 2
        squared = np.abs(plant.response(self.hz[used]) - response) ** 2 / variance
        return 20 * np.log1p(squared / 20)  # a few wild points must not decide

    @property
    def relative_error(self) -> Array:
        return np.sqrt((self.error**2).sum(axis=(1, 2)) / power(self.response).sum(axis=1))


def measure_response(record: Record) -> MeasuredResponse:
    """Estimate the response with the best instrument that the log offers.

    In closed loop, the plain ratio of y to u tends to minus the inverse of the controller.
    Only the part of u that came from outside the loop shows the plant.
    """
    surprises = _innovations(record)
    spectrum = Spectrum.of(
        [
            np.vstack([run.u, run.y, e, run.r])
            for run, e in zip(record.runs, surprises, strict=True)
        ],
        record.dt,
    )
    inputs, outputs = record.inputs, record.outputs
    u, y, e, r = np.split(spectrum.lines, np.cumsum([inputs, outputs, outputs]))
    bands = spectrum.bands(2 * (inputs + outputs) + 4)
    offsets = [spectrum.hz[band] / spectrum.hz[band].mean() - 1 for band in bands]

    reactions = [
        explained(u[:, band], with_slope(e[:, band], offset))
        for band, offset in zip(bands, offsets, strict=True)
    ]
    lines = np.array([len(offset) for offset in offsets])[:, None]
    total = np.array([power(u[:, band]) for band in bands]) + 1e-300
    reacting = np.clip(np.array([power(reaction) for reaction in reactions]) / total, 0, 1)
    chance = scipy.special.betainc(lines - 2 * outputs, 2 * outputs, 1 - reacting)
    noisy = power(e).sum() > 1e-8 * power(y).sum()
    feedback = bool(noisy and ((chance < 1e-3) & (reacting > 0.05)).any(axis=1).mean() > 0.1)
    outside = u - np.hstack(reactions) if feedback else u
    excited = (reacting.max(axis=1) < 1 - _LEAST_SHARE) | (not feedback)

    def estimate(instrument: ComplexArray, name: str) -> MeasuredResponse:
        columns = zip(
            *(_in_band(spectrum.hz[b], u[:, b], y[:, b], instrument[:, b]) for b in bands),
            strict=True,
        )
        hz, response, error, coherence, clear = map(np.array, columns)
        return MeasuredResponse(hz, response, error, coherence, clear & excited, name, feedback)

    direct = estimate(outside, "excitation" if feedback else "command")
    if not feedback or len(r) < inputs:
        return direct
    # The setpoint is the safer instrument, unless the excitation went in somewhere else.
    instrumented = estimate(r, "setpoint")
    enough = max(4, 0.3 * direct.informative.sum())
    return instrumented if instrumented.informative.sum() >= enough else direct


def _in_band(
    hz: Array, u: ComplexArray, y: ComplexArray, instrument: ComplexArray
) -> tuple[float, ComplexArray, Array, Array, bool]:
    """Two-stage least squares for a response that is linear in frequency."""
    inputs, lines = u.shape
    weight = (np.abs(instrument) ** 2).sum(axis=0) + 1e-300
    centre = float(hz @ weight / weight.sum())
    offset = (hz - centre) / max(np.ptp(hz), 1e-9 * centre)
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


def _innovations(record: Record) -> list[Array]:
    """What the past of all signals cannot predict of y. It does not depend on the plant's order."""
    sample = record.liveliest(30_000)
    signals = record.inputs + record.outputs
    shortest = min(map(len, sample.runs))
    size = int(np.clip(sample.samples // (15 * signals), 3, 24))
    slow = [1 - 0.5**k for k in range(1, size // 3 + 1) if 2**k < shortest / 12]
    memory = KreisselmeierFilter.from_poles([0j] * (size - len(slow)) + slow)

    gram = np.zeros((signals * size + record.outputs,) * 2)
    for run in sample.runs:
        states = memory.run(np.vstack([run.y, run.u])).reshape(-1, len(run))
        rows = memory.without_transient(np.vstack([states, run.y]))
        gram += rows @ rows.T
    past = signals * size
    ridge = 1e-13 * np.trace(gram) / past * np.eye(past)
    theta = np.linalg.solve(gram[:past, :past] + ridge, gram[:past, past:]).T

    pulses = theta.reshape(record.outputs, signals, size) @ memory.transient(shortest)
    surprises = []
    for run in record.runs:
        error = run.y.copy()
        for signal, pulse in zip(np.vstack([run.y, run.u]), pulses.swapaxes(0, 1), strict=True):
            error[:, 1:] -= scipy.signal.oaconvolve(signal[None], pulse)[:, : len(run) - 1]
        surprises.append(memory.without_transient(error))
    return surprises
