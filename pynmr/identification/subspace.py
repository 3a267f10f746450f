"""Predictor-based subspace identification (PBSID), which gives the prediction-error fit its starts.

A long regression y[k] = Σᵢ Θᵢ [y; u][k − i] gives the part of the coming outputs that the past
predicts. Its leading singular vectors are the state x, and regressions on x give f and c.

A. Chiuso, "The role of vector autoregressive modeling in predictor-based subspace
identification", Automatica 43(6), 2007.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pynmr.core.least_squares import solve
from pynmr.core.lti import Array
from pynmr.signals.id_data import IdData


class PredictorSubspace:
    """y on the last `window` samples of y and of the delayed u. It holds in closed loop too."""

    def __init__(self, data: IdData, delay: int, window: int) -> None:
        self._outputs, self._signals = data.outputs, data.outputs + data.inputs
        size = (window + 1) * self._signals
        self._gram = np.zeros((size, size))  # oldest sample first
        for run in data.longer_than(delay + window + 1).segments:
            both = np.vstack([run.y[:, delay:], run.u[:, : len(run) - delay]]).T.ravel()
            rows = sliding_window_view(both, size)[:: self._signals]
            rows = rows - rows.mean(axis=0)
            self._gram += rows.T @ rows
        past, signals, outputs = size - self._signals, self._signals, self._outputs
        theta = solve(self._gram[:past, :past], self._gram[:past, past : past + outputs]).T

        # What the past adds to each later prediction spans the predictor's state.
        ahead = np.vstack(
            [np.pad(theta, ((0, 0), (k * signals, 0)))[:, :past] for k in range(window // 2 + 1)]
        )
        horizon = len(ahead)
        feedback = np.eye(horizon)
        for lag in range(1, horizon // outputs):
            block = theta[:, past - lag * signals :][:, :outputs]
            feedback -= np.kron(np.eye(horizon // outputs, k=-lag), block)
        ahead = np.linalg.solve(feedback, ahead)
        values, vectors = np.linalg.eigh(self._gram[:past, :past])
        left = np.linalg.svd(ahead @ vectors * np.sqrt(np.maximum(values, 0)))[0]
        self._to_state = left.T @ ahead

    def predictor(self, order: int) -> tuple[Array, Array]:
        """(f, c) of the given order. Raises LinAlgError if the window is too short for it."""
        if order > len(self._to_state):
            raise np.linalg.LinAlgError("the window holds too few states")
        state = self._to_state[:order]
        now = np.pad(state, ((0, 0), (0, self._signals)))
        following = np.pad(state, ((0, 0), (self._signals, 0)))
        present = np.eye(len(self._gram))[-self._signals :]

        def regress(target: Array, on: Array) -> Array:
            return solve(on @ self._gram @ on.T, on @ self._gram @ target.T).T

        f = regress(following, np.vstack([now, present]))[:, :order]
        return f, regress(present[: self._outputs], now)
