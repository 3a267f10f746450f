"""The integral Bellman equations of Li et al., Algorithm 2, solved once by least squares.

Along any trajectory d(ζᵀPζ)/dt = ζᵀOζ + 2uᵀBᵀPζ − yᵀQy. Integrated over many intervals, this
gives the map from P to O = AᵀP + PA + CᵀQC.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from pynmr.core.errors import InadequateData
from pynmr.core.lti import Array
from pynmr.paper.span import MORE_EXCITATION, Span
from pynmr.paper.trajectory import DEGREE, Trajectory

_ENTRIES = 2_000_000  # of I_ζζ
# Shares of the largest singular value. A product with ε that is dropped though it is not nil
# leaks into O, so only rounding error may be dropped.
_ROUNDING = 1e-14
_TRANSIENT_RANK = 1e-7  # below this, a form in ε alone is left undetermined
_ERROR_FLOOR = (1e-9, 1e-3)  # the least and the most that is put down to the data's errors


@dataclass(frozen=True, eq=False)
class Equations:
    """I_ζζ vec(O) = [δ_ζζ − 2 I_ζu (I⊗Bᵀ)] vec(P) + I_yy vec(Q), with one row an interval."""

    zeta_zeta: Array  # [interval, i, j]
    on_value: Array  # [interval, i, j]
    cost: Array  # [interval]


@dataclass(frozen=True, eq=False)
class Operator:
    """O = `matrix` [P; 1], on the upper triangles of symmetric matrices."""

    matrix: Array
    undetermined: Array  # rows: quadratic forms in ε that vanish on the data

    @property
    def rank(self) -> int:
        return len(self.matrix) - len(self.undetermined)

    def slope(self, to_gain: Array, r: Array) -> Callable[[Array], Array]:
        """P ↦ O − KᵀRK, with K = `to_gain` P.

        The undetermined forms are left out: nothing balances KᵀRK there, so P would drift.
        """
        size = to_gain.shape[1]
        rows, columns = np.triu_indices(size)
        upper, position = rows * size + columns, _positions(size)
        linear, offset, blind = self.matrix[:, :-1].copy(), self.matrix[:, -1], self.undetermined
        root = np.linalg.cholesky(r).T @ to_gain

        def slope(value: Array) -> Array:
            effort = root.dot(value)
            change = linear.dot(value.take(upper)) + offset - effort.T.dot(effort).take(upper)
            if len(blind):
                change -= blind.dot(change).dot(blind)
            return change.take(position)

        return slope

    def undetermined_forms(self, size: int) -> Array:
        return self.undetermined[:, _positions(size)]


def integrate(trajectory: Trajectory, span: Span, record: int, q: Array, stride: int) -> Equations:
    """The equations of one record, over intervals of `stride` steps, by Gauss's rule in each."""
    usable = trajectory.steps - 2 * DEGREE  # a spline is least accurate near its ends
    stride = min(max(stride, 1), usable)
    intervals = usable // stride
    used = slice(DEGREE, DEGREE + intervals * stride)

    def sample(fraction: float) -> list[Array]:
        z, transient, y, u = trajectory.at(fraction)
        signals = span.coordinates(record, z, transient), y, u
        return [signal[used].reshape(intervals, stride, -1) for signal in signals]

    first, last = sample(0)[0][:, :1], sample(1)[0][:, -1:]
    on_value = last.swapaxes(1, 2) @ last - first.swapaxes(1, 2) @ first
    zeta_zeta, cost = np.zeros_like(on_value), np.zeros(intervals)
    nodes, weights = np.polynomial.legendre.leggauss(DEGREE // 2 + 2)
    for node, weight in zip((nodes + 1) / 2, weights * trajectory.dt / 2, strict=True):
        zeta, y, u = sample(node)
        zeta_zeta += weight * zeta.swapaxes(1, 2) @ zeta
        on_value[:, :, : span.size] -= 2 * weight * zeta.swapaxes(1, 2) @ u @ span.b.T
        cost += weight * (y @ q * y).sum(axis=(1, 2))
    return Equations(zeta_zeta, on_value, cost)


def steps_per_interval(span: Span, steps: int) -> int:
    """Short intervals cope best with errors in the data, so take as many as memory allows."""
    width = span.size + len(span.transients[0].whiten)
    return 1 + steps // max(_ENTRIES // width**2, 2 * width**2)


def solve_for_z(records: Sequence[Equations], span: Span) -> Operator:
    """The operator on η alone, from records with unrelated transients.

    ε evolves by itself, so the z block of O depends on the z block of P alone, and that block is
    all that K_z needs. Each record's products with its own ε are projected out.
    """
    size, sides = span.size, []
    for record in records:
        left, with_transient = _split(record.zeta_zeta, size)
        right = _fold(record.on_value[:, :size, :size])
        both = np.column_stack([left, right, record.cost])
        basis = scipy.linalg.orth(with_transient, _ROUNDING)
        sides.append(both - basis @ (basis.T @ both))
    unknowns = size * (size + 1) // 2
    left, right = np.split(np.vstack(sides), [unknowns], axis=1)
    return Operator(_solve(left, right, _floor(records, span), 0), np.zeros((0, unknowns)))


def solve_for_zeta(record: Equations, span: Span) -> Operator:
    """The operator on η and ε together, which is all of ζ.

    Products of ε may depend on each other (ε₁ε₃ = ε₂² for poles −1, −2, −3), which leaves some
    of P_εε open and has no effect on K. All other products must be independent.
    """
    products = _fold(record.zeta_zeta)
    right = np.column_stack([_fold(record.on_value), record.cost])
    rows, columns = np.triu_indices(record.zeta_zeta.shape[1])
    inside, pure = columns < span.size, rows >= span.size
    basis, sizes, axes = np.linalg.svd(products[:, pure], full_matrices=len(products) < pure.sum())
    rank = int((sizes > _TRANSIENT_RANK * sizes[0]).sum())
    basis, mixed = basis[:, :rank], products[:, ~pure]

    matrix = np.zeros((len(pure), len(pure) + 1))
    matrix[~pure] = _solve(mixed - basis @ (basis.T @ mixed), right, _floor([record], span), rank)
    # Solving the z block by itself keeps errors in the other blocks out of K_z.
    matrix[inside] = 0
    matrix[np.ix_(inside, np.append(inside, True))] = solve_for_z([record], span).matrix
    matrix[pure] = (axes[:rank].T / sizes[:rank]) @ basis.T @ (right - mixed @ matrix[~pure])
    undetermined = np.zeros((len(axes) - rank, len(pure)))
    undetermined[:, pure] = axes[rank:]
    return Operator(matrix, undetermined)


def _floor(records: Sequence[Equations], span: Span) -> float:
    """Singular values of I_ζζ below this may come from the data's errors alone."""
    largest = max(np.abs(each.zeta_zeta[:, : span.size, : span.size]).max() for each in records)
    return float(np.clip(span.misfit, *_ERROR_FLOOR) * largest)


def _solve(left: Array, right: Array, floor: float, known_rank: int) -> Array:
    solution, _, _, sizes = np.linalg.lstsq(left, right, rcond=None)
    rank = int((sizes > floor).sum())
    if rank < left.shape[1]:
        raise InadequateData(
            "excitation",
            f"The rank condition fails: on the subspace that the data span, I_ζζ has rank "
            f"{known_rank + rank} from {len(left)} intervals, and needs "
            f"{known_rank + left.shape[1]}.",
            MORE_EXCITATION,
        )
    return solution


def _fold(products: Array) -> Array:
    """The coefficients of a symmetric X's upper triangle in Σ products[:, i, j] X[i, j]."""
    rows, columns = np.triu_indices(products.shape[1])
    return (products[:, rows, columns] + products[:, columns, rows]) / (1 + (rows == columns))


def _split(products: Array, size: int) -> tuple[Array, Array]:
    """The folded products among the first `size` coordinates, and all the others."""
    folded, inside = _fold(products), np.triu_indices(products.shape[1])[1] < size
    return folded[:, inside], folded[:, ~inside]


def _positions(size: int) -> NDArray[np.intp]:
    """Where each entry of a symmetric matrix lies in its upper triangle."""
    rows, columns = np.triu_indices(size)
    position = np.zeros((size, size), dtype=np.intp)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    return position
