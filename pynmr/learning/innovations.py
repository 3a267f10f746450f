"""The noise that drives a log, found without choosing the plant's order."""

from __future__ import annotations

import numpy as np
import scipy

from pynmr.learning.kreisselmeier import KreisselmeierFilter
from pynmr.learning.record import Record
from pynmr.linear import Array


def innovations(record: Record) -> list[Array]:
    """What the past of all signals cannot predict of y, for each run."""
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
        padded = scipy.fft.next_fast_len(len(run) + pulses.shape[2], real=True)
        past_lines = scipy.fft.rfft(np.vstack([run.y, run.u]), padded)
        lines = np.array(
            [(scipy.fft.rfft(each, padded) * past_lines).sum(axis=0) for each in pulses]
        )
        error = run.y.copy()
        error[:, 1:] -= scipy.fft.irfft(lines, padded)[:, : len(run) - 1]
        surprises.append(memory.without_transient(error))
    return surprises
