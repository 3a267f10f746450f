"""Value iteration in sampled time, for x⁺ = a x + b u and the cost Σ xᵀq x + uᵀr u."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pynmr.core.errors import InadequateData
from pynmr.core.lti import Array

_TOLERANCE = 1e-11
_MAX_DOUBLINGS = 45


@dataclass(frozen=True)
class Convergence:
    """At each recorded iteration, how far P still moved, relative to its size."""

    iterations: tuple[int, ...]
    change: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Value:
    """The value function xᵀ P x, and J in the optimal command u = −J (a x)."""

    p: Array
    lookahead: Array
    convergence: Convergence


def value_iteration(a: Array, b: Array, q: Array, r: Array) -> Value:
    """Iterate P ← q + aᵀP a − aᵀP b (r + bᵀP b)⁻¹ bᵀP a from P = 0.

    No stabilising start is needed. Each pass composes the map with itself, so pass k holds
    iterate 2ᵏ. This is the doubling algorithm of B. Anderson, "Second-order convergent algorithms
    for the steady-state Riccati equation", International Journal of Control 28(2), 1978.
    """
    size = len(a)
    p, reach, identity = q, b @ np.linalg.solve(r, b.T), np.eye(size)
    changes: list[float] = []
    with np.errstate(all="ignore"):
        while len(changes) < _MAX_DOUBLINGS:
            try:
                damped = np.linalg.solve(identity + reach @ p, np.hstack([a, reach]))
            except np.linalg.LinAlgError:
                break
            step = a.T @ p @ damped[:, :size]
            a, reach = a @ damped[:, :size], reach + a @ damped[:, size:] @ a.T
            p = p + (step + step.T) / 2
            changes.append(float(abs(step.trace()) / (abs(p.trace()) + 1e-300)))
            if not np.isfinite(changes[-1]):
                break
            # A slow mode can hide behind a small change, so the horizon must have forgotten too.
            if changes[-1] < _TOLERANCE and np.abs(a).max() < 1e-3:
                iterations = tuple(2 ** (k + 1) for k in range(len(changes)))
                lookahead = np.linalg.solve(r + b.T @ p @ b, b.T @ p)
                return Value(p, lookahead, Convergence(iterations, tuple(changes)))
    raise divergence()


def divergence() -> InadequateData:
    return InadequateData(
        "convergence",
        "Value iteration does not converge: the learned plant has a mode that does not decay "
        "and that the commands cannot steer or the weights do not see.",
        "Check the signal names and -Q, try a lower --order, or record a longer log.",
    )


def kalman_gain(a: Array, c: Array, process: Array, sensor: Array) -> Array:
    """L in the predictor x̂⁺ = a x̂ + L (y − c x̂), by value iteration on the dual problem."""
    return a @ value_iteration(a.T, c.T, process, sensor).lookahead.T
