"""Observer gains that give chosen poles."""

from __future__ import annotations

import warnings
from contextlib import suppress

import numpy as np
import scipy

from pynmr.core.lti import Array, ComplexArray, StateSpace


def place(plant: StateSpace, poles: ComplexArray) -> Array:
    """L such that a − L c has the given poles, which may repeat."""
    if plant.outputs > 1:
        # Several outputs leave freedom, which this method spends on low sensitivity.
        with suppress(ValueError, np.linalg.LinAlgError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shifted = plant.a - np.eye(plant.order)
            gain = scipy.signal.place_poles(shifted.T, plant.c.T, poles - 1, maxiter=5).gain_matrix
            found = np.linalg.eigvals(plant.a - gain.T @ plant.c)
            if np.allclose(np.poly(found - 1), np.poly(poles - 1), rtol=1e-7, atol=0):
                return gain.T
    # One mix of the outputs sees every mode once a little feedback has separated the poles.
    rng = np.random.default_rng(0)
    mix = rng.uniform(0.5, 1.5, (1, plant.outputs))
    first = np.zeros_like(plant.c.T)
    if plant.outputs > 1:
        first = 0.1 * np.abs(poles - 1).min() * np.linalg.pinv(plant.c)
        first = first @ rng.standard_normal((plant.outputs, plant.outputs))
    return first + _place_one(plant.a - first @ plant.c, mix @ plant.c, poles) @ mix


def _place_one(a: Array, c: Array, poles: ComplexArray) -> Array:
    """Ackermann's formula, in the orthogonal coordinates where it is well conditioned."""
    rotation, length = np.linalg.qr(c.T, mode="complete")
    hessenberg, more = scipy.linalg.hessenberg(rotation.T @ a.T @ rotation, calc_q=True)
    row = np.eye(len(a), dtype=complex)[-1]
    for pole, divisor in zip(poles, [*hessenberg.diagonal(-1)[::-1], length[0, 0]], strict=True):
        row = (row @ hessenberg - pole * row) / divisor
    return (rotation @ more @ row.real)[:, None]
