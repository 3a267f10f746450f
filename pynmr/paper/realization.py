"""The non-minimal realization of a known plant: what the data-driven algorithm never sees."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pynmr.core.errors import InputError
from pynmr.core.lti import Array
from pynmr.paper import arguments
from pynmr.paper.continuous_filter import ContinuousFilter, modes


@dataclass(frozen=True, eq=False)
class Realization:
    """The paper's matrices for one plant, filter and initial state, under the paper's names.

    The filter is ż = a_z z + b_xi u + l_z y, with z = vec(Z). The canonical non-minimal
    realization is (a_xi, b_xi, c_xi), and the augmented system in ζ = [z; ε] is (a_zeta, b_zeta,
    c_zeta). Along a trajectory from z = 0 and ε = 1, x = pi_zeta ζ.

    If u = −K* x is optimal for the plant, then K_z* = K* pi and K_ζ* = K* pi_zeta, and
    P_ζ* = pi_zetaᵀ P* pi_zeta.
    """

    t: Array
    theta: Array
    gamma: Array
    pi: Array  # θᵀ ⊗ T⁻¹
    pi_zeta: Array  # [Π, T⁻¹Γ]
    a_z: Array
    l_z: Array
    a_xi: Array
    b_xi: Array
    c_xi: Array
    a_zeta: Array
    b_zeta: Array
    c_zeta: Array


def realize(
    a: ArrayLike, b: ArrayLike, c: ArrayLike, m: ArrayLike, x0: ArrayLike | None = None
) -> Realization:
    """The canonical non-minimal realization of ẋ = A x + B u, y = C x (Li et al.).

        x = (θᵀ ⊗ T⁻¹) vec(Z) + T⁻¹Γ ε.

    With L placing the eigenvalues of A − LC at M's, T (A − LC) = M T and θ = vec([TL, TB]). T is
    not unique; this one maps unit eigenvectors of A − LC to those of M, as the paper's does.

    Args:
        a: The plant's A, n × n.
        b: Its B, n × m.
        c: Its C, p × n, with (C, A) observable.
        m: The filter's matrix M, n × n, with distinct negative eigenvalues.
        x0: The plant's initial state, which sets Γ. By default 0.
    """
    a, b, c = arguments.plant(a, b, c)
    order, inputs, outputs = len(a), b.shape[1], len(c)
    m = arguments.matrix("M", m, order, order)
    x0 = np.zeros((order, 1)) if x0 is None else arguments.matrix("x0", x0, order, 1)
    bank = ContinuousFilter.from_matrix(m)

    observer = _observer_gain(a, c, bank.poles)
    t = bank.eigenvectors @ np.linalg.inv(modes(a - observer @ c)[1])
    theta = (t @ np.hstack([observer, b])).ravel(order="F")
    gamma = bank.eigenvectors * np.linalg.solve(bank.eigenvectors, t @ x0).T
    pi = np.kron(theta, np.linalg.inv(t))
    pi_zeta = np.hstack([pi, np.linalg.solve(t, gamma)])

    drive = np.kron(np.eye(outputs + inputs), np.eye(order).reshape(-1, 1))
    l_z, b_xi = drive[:, :outputs], drive[:, outputs:]
    a_z = np.kron(np.eye(len(theta)), m)
    a_zeta = scipy.linalg.block_diag(a_z, np.diag(bank.poles))
    a_zeta[:-order] += l_z @ c @ pi_zeta
    return Realization(
        t=t,
        theta=theta,
        gamma=gamma,
        pi=pi,
        pi_zeta=pi_zeta,
        a_z=a_z,
        l_z=l_z,
        a_xi=a_z + l_z @ c @ pi,
        b_xi=b_xi,
        c_xi=c @ pi,
        a_zeta=a_zeta,
        b_zeta=np.pad(b_xi, ((0, order), (0, 0))),
        c_zeta=c @ pi_zeta,
    )


def _observer_gain(a: Array, c: Array, poles: Array) -> Array:
    independent = scipy.linalg.orth(c).T
    try:
        with warnings.catch_warnings():
            # The warning is about the eigenvectors' conditioning; the poles are checked below.
            warnings.simplefilter("ignore", UserWarning)
            placed = scipy.signal.place_poles(a.T, (independent @ c).T, poles)
        gain = placed.gain_matrix.T @ independent
        found = modes(a - gain @ c)[0]
        if np.isrealobj(found) and np.allclose(found, poles, rtol=1e-4, atol=0):
            return gain
    except ValueError:
        pass
    raise InputError(
        "No observer of this plant has M's eigenvalues to working precision. Check that (C, A) is "
        "observable, and choose eigenvalues that are well apart and near the plant's own speeds."
    )
