"""A first guess at the delay."""

from __future__ import annotations

import math

import numpy as np

from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.least_squares import solve
from pynmr.signals.id_data import IdData


def initial_delay(data: IdData, band_top_hz: float) -> int:
    """About how many samples pass before y responds: where the search for the delay starts.

    A generous regression predicts equally well for any delay up to the true one.
    """
    data = data.longer_than(max(map(len, data.segments)) // 2)
    longest = min(min(map(len, data.segments)) // 8, 600)
    size = int(np.clip(data.samples // (40 * (data.inputs + data.outputs)), 2, 10))
    pole = math.exp(-min(2 * math.pi * band_top_hz * data.dt, 1.0))
    basis = KreisselmeierFilter.from_poles([pole] * size)
    segments = []
    for run in data.segments:
        past_y = basis.run(run.y).reshape(-1, len(run))[:, longest:]
        fixed = basis.without_transient(np.vstack([past_y, run.y[:, longest:]]))
        segments.append((fixed, basis.run(run.u).reshape(-1, len(run))))

    delays = np.unique(np.round(np.geomspace(1, longest + 1, 50)).astype(int) - 1)
    losses = []
    for delay in delays:
        grams = []
        for fixed, past_u in segments:
            shifted = past_u[:, longest - delay : past_u.shape[1] - delay].copy()
            rows = np.vstack([basis.without_transient(shifted), fixed])
            grams.append(rows @ rows.T)
        gram, past = np.sum(grams, axis=0), slice(-data.outputs)
        cross = gram[past, past.stop :]
        left = gram[past.stop :, past.stop :] - cross.T @ solve(gram[past, past], cross)
        losses.append(np.linalg.slogdet(left / data.samples + 1e-13 * np.eye(len(left)))[1])
    excess = np.array(losses) - min(losses)
    tolerated = min(max(15 / data.samples, 0.01), 0.1 * excess.max())
    # A periodic command predicts as well again a period later, so the first run of them counts.
    good = np.flatnonzero(excess <= tolerated)
    if excess[0] < 0.25 * excess.max():
        first_bad = np.argmax(excess > 0.5 * excess.max())
        good = np.flatnonzero(excess[:first_bad] <= excess[:first_bad].min() + tolerated)
    first_run = np.split(good, 1 + np.flatnonzero(np.diff(good) > 4))[0]
    return int(delays[first_run[-1]]) + 1
