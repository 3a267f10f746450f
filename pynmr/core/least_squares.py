"""Sums of squares, and normal equations that may be singular."""

from __future__ import annotations

import numpy as np

from pynmr.core.lti import Array, ComplexArray


def solve(matrix: Array, right: Array) -> Array:
    """Solve normal equations, leaving at zero the directions that the data do not span."""
    size = np.sqrt(np.abs(matrix.diagonal())) + 1e-150
    scaled = matrix / np.outer(size, size) + 1e-14 * np.eye(len(size))
    return (np.linalg.solve(scaled, (right.T / size).T).T / size).T


def power(lines: ComplexArray) -> Array:
    return np.sum(lines.real**2 + lines.imag**2, axis=-1)
