"""The Kreisselmeier filter in continuous time: the Z of Li et al., and its compact form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pynmr.core.errors import InputError
from pynmr.core.lti import Array
from pynmr.paper import arguments


@dataclass(frozen=True, eq=False)
class ContinuousFilter:
    """Ż = M Z + [yᵀ⊗I  uᵀ⊗I] from Z = 0, held as ż = F z + g s for each signal s.

    Each n × n block of Z is a polynomial in M, so n states a signal carry all of it. (F, g) is a
    cascade of all-pass sections, F + Fᵀ + g gᵀ = 0, whose states stay distinct however close the
    poles are. The compact transient is exp(F t) g.
    """

    poles: Array  # the eigenvalues of M, slowest first
    eigenvectors: Array

    @classmethod
    def from_matrix(cls, m: ArrayLike) -> ContinuousFilter:
        poles, eigenvectors = modes(arguments.square("M", m))
        return cls(_checked(poles), eigenvectors)

    @classmethod
    def from_poles(cls, poles: Sequence[complex]) -> ContinuousFilter:
        """The filter with a diagonal M."""
        return cls(_checked(np.sort(np.real_if_close(poles))[::-1]), np.eye(len(poles)))

    @property
    def order(self) -> int:
        return len(self.poles)

    @property
    def g(self) -> Array:
        return np.sqrt(-2 * self.poles)[:, None]

    @property
    def f(self) -> Array:
        return np.diag(self.poles) - np.tril(self.g @ self.g.T, -1)

    def to_modal(self) -> Array:
        """The map from one signal's compact state to ẇᵢ = λᵢ wᵢ + s, and from exp(F t) g to ε."""
        shifted = self.f + self.poles[:, None, None] * np.eye(self.order)
        return -np.linalg.solve(shifted, self.g[None])[:, :, 0]

    def to_full(self, signals: int) -> Array:
        """The map from the compact state of all signals to vec(Z)."""
        projectors = np.einsum("ai,ib->bai", self.eigenvectors, np.linalg.inv(self.eigenvectors))
        return np.kron(np.eye(signals), projectors.reshape(-1, self.order) @ self.to_modal())


def modes(a: Array) -> tuple[Array, Array]:
    """Eigenvalues from the right, and unit eigenvectors whose largest entry is positive."""
    values, vectors = np.linalg.eig(a)
    if not values.imag.any():  # from NumPy 2.5 on, real ones come in a complex array too
        values, vectors = values.real, vectors.real
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), range(len(a))].real)
    order = np.argsort(-values.real)
    return values[order], vectors[:, order]


def _checked(poles: Array) -> Array:
    stable = len(poles) > 0 and np.isrealobj(poles) and np.isfinite(poles).all() and poles[0] < 0
    if not stable or (np.diff(poles) >= 1e-6 * poles[1:]).any():
        found = ", ".join(f"{pole:.6g}" for pole in poles) or "missing"
        raise InputError(
            "The paper's method needs filter poles (the eigenvalues of M) that are real, "
            f"distinct and negative, such as -1, -2, -3, but they are {found}."
        )
    return poles.astype(float)
