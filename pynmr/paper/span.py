"""The subspace that the filter's states span, whitened by a singular value decomposition.

The rank condition of Li et al. cannot hold on all of vec(Z), so it is checked on this subspace:
docs/paper.md says why.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pynmr.core.errors import InadequateData
from pynmr.core.lti import Array
from pynmr.paper.continuous_filter import ContinuousFilter
from pynmr.paper.trajectory import DEGREE, Trajectory, is_held

MORE_EXCITATION = (
    "Record for longer, with many frequencies in every command, from below the filter's poles to "
    "above them."
)
_ROUNDING = 1e-8  # directions smaller than this, against the largest, are empty
_PLAINLY_FILLED = 1e-4  # the same for more directions than expected
_ERROR_SHARE = 0.1  # a direction is empty if more of it than this is unexplained y
_NOISY_SHARE = 0.7  # the same on inexact data, where real directions carry much error too
_REFINEMENTS = 5
_EXACT = 1e-4  # a smaller misfit is not to blame for a failure
_LEAK = 0.03  # how much of a command's effect on the filter may fall outside the span


@dataclass(frozen=True, eq=False)
class Transient:
    """One record's transient coordinates ε, and the part `in_z` ε of z that moves with them."""

    whiten: Array
    in_z: Array


@dataclass(frozen=True, eq=False)
class Span:
    """z = lift η + in_z ε on the data, and η = whiten (z − in_z ε).

    Apart from terms in ε, η̇ = a η + b u and y = c η. Only b is known beforehand; a and c come
    from a linear fit, which the gain does not depend on.
    """

    lift: Array
    whiten: Array
    transients: tuple[Transient, ...]
    a: Array
    b: Array
    c: Array
    misfit: float  # the share of y that the linear fit leaves

    @property
    def size(self) -> int:
        return len(self.whiten)

    def coordinates(self, record: int, z: Array, transient: Array) -> Array:
        """[η, whitened ε] for rows of one record's z and ε."""
        own = self.transients[record]
        return np.hstack([(z - transient @ own.in_z.T) @ self.whiten.T, transient @ own.whiten.T])


def follow(
    bank: ContinuousFilter,
    dt: float,
    records: Sequence[tuple[Array, Array]],
    hold: float,
    offsets: bool,
) -> tuple[list[Trajectory], Span]:
    """The trajectories through records of (u, y), and their span."""

    def attempt(kinks: Array | None) -> tuple[list[Trajectory], Span]:
        paths = [Trajectory.through(bank, dt, u, y, hold, offsets, kinks) for u, y in records]
        return paths, _find_span(paths)

    trajectories, span = attempt(None)
    # A spline rounds off the kinks that held commands put in y. Each fit sizes them for the next.
    for _ in range(_REFINEMENTS if is_held(hold, dt) else 0):
        powers = [np.linalg.matrix_power(span.a * dt, k) for k in range(DEGREE)]
        try:
            refined = attempt(span.c @ np.array(powers) @ span.b * dt)
        except InadequateData:
            break
        progress = refined[1].misfit / span.misfit
        if progress < 2:
            trajectories, span = refined
        if progress > 0.7:
            break
    return trajectories, span


def _find_span(trajectories: Sequence[Trajectory]) -> Span:
    """The directions that the data fill. Refuses if the commands could reach any others."""
    bank, outputs = trajectories[0].bank, trajectories[0].outputs
    transients, remainders, squares = zip(*map(_without_transient, trajectories), strict=True)
    y, z = np.split(np.vstack(remainders), [outputs], axis=1)
    inputs = z.shape[1] // bank.order - outputs
    # One scale a signal: within it the orthonormal states are comparable as they stand.
    power = (np.sum(squares, axis=0) / len(z)).reshape(-1, bank.order).sum(axis=1)
    scale = np.repeat(np.sqrt(np.where(power > 0, power, 1)), bank.order)

    unit, sizes, axes = np.linalg.svd(z / scale / np.sqrt(len(z)), full_matrices=False)
    # A plant of order n fills n (m + 1). With several outputs, n poles also serve larger plants.
    expected = bank.order * (inputs + 1)
    filled = sizes > np.where(np.arange(len(sizes)) < expected, _ROUNDING, _PLAINLY_FILLED)
    unit, sizes, axes = unit[:, filled], sizes[filled, None], axes[filled]
    whiten, lift = axes / sizes / scale, (axes * sizes * scale).T

    # Interpolation and rounding fill every direction a little. What the linear fit leaves of y
    # measures them, and filtering it shows the directions that hold nothing else.
    ends = np.cumsum([trajectory.steps for trajectory in trajectories])
    unexplained = y - unit @ (unit.T @ y)
    pieces = zip(trajectories, np.split(unexplained, ends[:-1]), strict=True)
    error = np.vstack([trajectory.filtered(piece) for trajectory, piece in pieces])
    error = error @ whiten[:, : error.shape[1]].T
    shares, rotation = np.linalg.eigh(error.T @ error / len(z))
    misfit = float((_sizes(unexplained) / _sizes(y)).max())

    from_y, from_u = np.split(np.kron(np.eye(outputs + inputs), bank.g), [outputs], axis=1)
    kept = rotation[:, shares < (_ERROR_SHARE if misfit < _EXACT else _NOISY_SHARE) ** 2]
    whiten, lift = kept.T @ whiten, lift @ kept
    leak = _outside(from_u / scale[:, None], lift / scale[:, None])
    if len(whiten) <= bank.order * inputs or leak.max() > _LEAK:
        culprit = f"command {leak.argmax() + 1}" if inputs > 1 else "the command"
        cause = f"{culprit} varies too little" if leak.max() > _LEAK else "y shows no response"
        with blaming(misfit):
            raise InadequateData(
                "excitation",
                f"The rank condition fails: the filter's states span {len(whiten)} directions "
                f"above the data's errors, where a plant of order {bank.order} fills {expected}. "
                f"Against those errors, {cause}.",
                MORE_EXCITATION,
            )
    c = y.T @ (z @ whiten.T) / len(z)
    a = whiten @ (np.kron(np.eye(outputs + inputs), bank.f) @ lift + from_y @ c)
    return Span(lift, whiten, transients, a, whiten @ from_u, c, misfit)


@contextmanager
def blaming(misfit: float) -> Iterator[None]:
    """Add the likely cause to a failure, if the filter does not explain the data."""
    try:
        yield
    except InadequateData as error:
        if misfit < _EXACT:
            raise
        raise InadequateData(
            error.topic,
            f"{error.reason} The filter leaves {100 * misfit:.2g}% of y unexplained, which points "
            "to noise, a delay or more states than filter poles.",
            "The paper's method needs exact data and a pole for each state. Give more poles, or "
            "use the default method, which allows for noise and delay.",
        ) from None


def _outside(columns: Array, subspace: Array) -> Array:
    """The share of each column that lies outside the range of `subspace`."""
    basis = np.linalg.qr(subspace)[0]
    return _sizes(columns - basis @ (basis.T @ columns)) / _sizes(columns)


def _sizes(signals: Array) -> Array:
    return np.linalg.norm(signals, axis=0).clip(min=1e-300)


def _without_transient(trajectory: Trajectory) -> tuple[Transient, Array, Array]:
    """A record's transient, what is left of [y, z] without it, and z's sum of squares."""
    z, transient, y, _ = trajectory.at(0)
    unit, sizes, axes = np.linalg.svd(transient, full_matrices=False)
    filled = sizes > 1e-11 * sizes[0]
    unit, inverse = unit[:, filled], axes[filled] / sizes[filled, None]
    signals = np.hstack([y, z])
    shares = unit.T @ signals
    found = Transient(np.sqrt(len(z)) * inverse, shares[:, y.shape[1] :].T @ inverse)
    return found, signals - unit @ shares, np.square(z).sum(axis=0)
