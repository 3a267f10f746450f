"""Checks of the matrices that callers pass."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pynmr.core.errors import InputError
from pynmr.core.lti import Array


def matrix(
    name: str, value: ArrayLike, rows: int | None = None, columns: int | None = None
) -> Array:
    """`value` as a finite real matrix. A vector is a column, or a row where one row is expected."""
    try:
        found = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None
    if found.ndim < 2:
        found = found.reshape(1, -1) if columns and rows is None else found.reshape(-1, 1)
    if not found.size or found.shape != (rows or len(found), columns or found.shape[1]):
        expected = f"({rows or 'any'}, {columns or 'any'})"
        raise InputError(f"{name} must have shape {expected}, but has {np.shape(value)}.")
    if not np.isfinite(found).all():
        raise InputError(f"{name} holds a NaN or an infinity. Pass finite numbers.")
    return found


def square(name: str, value: ArrayLike) -> Array:
    return matrix(name, value, columns=len(matrix(name, value)))


def plant(a: ArrayLike, b: ArrayLike, c: ArrayLike) -> tuple[Array, Array, Array]:
    a = square("A", a)
    return a, matrix("B", b, rows=len(a)), matrix("C", c, columns=len(a))


def weights(q: ArrayLike, r: ArrayLike, outputs: int, inputs: int) -> tuple[Array, Array]:
    """Q and R as matrices. Each may be given as a number or as its diagonal."""
    q, r = _symmetric("Q", q, outputs), _symmetric("R", r, inputs)
    if not q.any() or np.linalg.eigvalsh(q)[0] < -1e-12 * np.abs(q).max():
        raise InputError("Q must be positive semi-definite and not zero.")
    if np.linalg.eigvalsh(r)[0] <= 0:
        raise InputError("R must be positive definite.")
    return q, r


def _symmetric(name: str, value: ArrayLike, size: int) -> Array:
    found = matrix(name, value)
    if found.shape in ((1, 1), (size, 1)):
        return found * np.eye(size)
    found = matrix(name, value, size, size)
    if np.abs(found - found.T).max() > 1e-9 * np.abs(found).max():
        raise InputError(f"{name} must be symmetric.")
    return found
