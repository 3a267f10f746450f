"""A first guess at the delay."""

from __future__ import annotations

import numpy as np

from pynmr.signals.id_data import IdData
from pynmr.spectral.reference import spanning_basis, unexplained

_SAMPLES = 6000
_LONGEST = 600  # samples
_CANDIDATES = 32


def initial_delay(data: IdData) -> int:
    """About how many samples pass before y responds: where the search for the delay starts.

    A high-order regression predicts equally well for any delay up to the true one, so this is the
    longest that a likelihood-ratio test does not reject.
    """
    data = data.most_excited(_SAMPLES, 1)
    data = data.longer_than(max(map(len, data.segments)) // 4)
    longest = min(min(map(len, data.segments)) // 6, _LONGEST)
    basis = spanning_basis(data, most_taps=3)
    segments = []
    for run in data.segments:
        u, y = (signal - signal[:, :1] for signal in (run.u, run.y))
        past_y, rest = basis.run(y).reshape(-1, len(run)), run.assumed - longest
        fixed = basis.without_transient(np.vstack([past_y, y])[:, longest:], rest)
        segments.append((fixed, basis.run(u).reshape(-1, len(run)), rest))

    delays = np.unique(np.round(np.geomspace(1, longest + 1, _CANDIDATES)).astype(int) - 1)
    losses = []
    for delay in delays:
        grams = []
        for fixed, past_u, rest in segments:
            shifted = past_u[:, longest - delay : past_u.shape[1] - delay].copy()
            rows = np.vstack([basis.without_transient(shifted, rest), fixed])
            grams.append(rows @ rows.T)
        left = unexplained(np.sum(grams, axis=0), slice(-data.outputs), data.outputs)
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
