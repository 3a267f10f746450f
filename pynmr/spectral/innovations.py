"""The noise that drives a log, found without choosing the plant's order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.lti import Array
from pynmr.signals.id_data import IdData


def innovations(data: IdData) -> list[Array]:
    """What the past of all signals cannot predict of y, for each run."""
    residuals = _unpredicted(data)
    lag = _late_response(data, residuals)
    if not lag:
        return residuals
    # A dead time outlasts the filter's memory. Left in, the response would pass for noise.
    segments = (
        replace(run, u=np.vstack([run.u, np.pad(run.u, ((0, 0), (lag, 0)), "edge")[:, :-lag]]))
        for run in data.segments
    )
    return _unpredicted(replace(data, segments=tuple(segments)))


def _late_response(data: IdData, residuals: list[Array]) -> int:
    """A little less than the lag at which the commands still show in `residuals`, or 0."""
    run, error = max(zip(data.segments, residuals, strict=True), key=lambda pair: len(pair[0]))
    changes, error = np.diff(run.u[:, :60_000]), error[:, 1:60_000]
    samples = error.shape[1]
    lines = [scipy.fft.rfft(rows, 2 * samples) for rows in (error, changes)]
    match = scipy.fft.irfft(lines[0][:, None] * lines[1].conj())[..., : min(samples // 8, 600)]
    size = np.outer(np.linalg.norm(error, axis=1), np.linalg.norm(changes, axis=1)) + 1e-300
    strength = np.abs(match / size[..., None]).max(axis=(0, 1))
    lag = int(np.argmax(strength > 0.7 * strength.max()))
    return lag - 8 if lag > 12 and strength.max() > max(4.5 / np.sqrt(samples), 0.06) else 0


def _unpredicted(data: IdData) -> list[Array]:
    sample = data.most_excited(30_000)
    signals = data.inputs + data.outputs
    shortest = min(map(len, sample.segments))
    size = int(np.clip(sample.samples // (15 * signals), 3, 24))
    slow = [1 - 0.5**k for k in range(1, size // 3 + 1) if 2**k < shortest / 12]
    basis = KreisselmeierFilter.from_poles([0j] * (size - len(slow)) + slow)

    gram = np.zeros((signals * size + data.outputs,) * 2)
    for run in sample.segments:
        states = basis.run(np.vstack([run.y, run.u])).reshape(-1, len(run))
        rows = basis.without_transient(np.vstack([states, run.y]))
        gram += rows @ rows.T
    past = signals * size
    ridge = 1e-13 * np.trace(gram) / past * np.eye(past)
    theta = np.linalg.solve(gram[:past, :past] + ridge, gram[:past, past:]).T

    pulses = theta.reshape(data.outputs, signals, size) @ basis.transient(shortest)
    residuals = []
    for run in data.segments:
        padded = scipy.fft.next_fast_len(len(run) + pulses.shape[2], real=True)
        past_lines = scipy.fft.rfft(np.vstack([run.y, run.u]), padded)
        lines = np.array(
            [(scipy.fft.rfft(each, padded) * past_lines).sum(axis=0) for each in pulses]
        )
        error = run.y.copy()
        error[:, 1:] -= scipy.fft.irfft(lines, padded)[:, : len(run) - 1]
        residuals.append(basis.without_transient(error))
    return residuals
