"""Algorithm 2: value iteration on samples of (t, u, y)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pynmr.core.errors import InadequateData, InputError
from pynmr.core.lti import Array
from pynmr.paper import arguments
from pynmr.paper.bellman import Operator, integrate, solve_for_z, solve_for_zeta, steps_per_interval
from pynmr.paper.continuous_filter import ContinuousFilter
from pynmr.paper.iteration import Schedule, Solution, iterate, refusing, suited_schedule
from pynmr.paper.span import Span, blaming, follow
from pynmr.paper.trajectory import require_length


@dataclass(frozen=True, eq=False)
class Learned:
    """What Algorithm 2 found, in the paper's coordinates ζ = [vec(Z); ε].

    ε is ordered from the slowest eigenvalue of M. The data fix a gain only on the subspace that
    they span; off it, where it multiplies zeros, the gains here are zero. Where the transient is
    too brief to determine K_ε, which the controller does not use, `span` leaves ε out.
    """

    solution: Solution  # the iterates P_ζ and K_ζ
    gain_z: Array  # K̂_z, for u = −K̂_z vec(Z)
    rank: int  # of I_ζζ
    misfit: float  # the share of y that ζ leaves unexplained; above about 1e-4 the gain is biased
    span_z: Array  # orthonormal columns: the values of vec(Z) that commands can reach
    span: Array  # orthonormal columns: the values that ζ took
    _undetermined: Array  # orthonormal quadratic forms on `span` that vanish on the data

    def determined_part(self, value: ArrayLike) -> Array:
        """The part of a P_ζ that the data determine, to compare with `solution.values`.

        Args:
            value: A symmetric matrix in the paper's coordinates ζ, such as the optimal P_ζ*.
        """
        value = arguments.matrix("P", value, len(self.span), len(self.span))
        inside = self.span @ self.span.T
        return _without(inside @ value @ inside, self._undetermined)


def iterate_on_data(
    t: ArrayLike,
    u: ArrayLike,
    y: ArrayLike,
    m: ArrayLike,
    q: ArrayLike,
    r: ArrayLike,
    *,
    schedule: Schedule | None = None,
    interval: float | None = None,
    command_between: Literal["held", "smooth"] = "smooth",
) -> Learned:
    """Learn u = −K̂_z vec(Z) by data-driven value iteration (Li et al., Algorithm 2).

    The gain minimises ∫ yᵀQy + uᵀRu dt. No model and no stabilising start are needed:

        I_ζζ vec(O) = [δ_ζζ − 2 I_ζu (I ⊗ Bᵀ)] vec(P) + I_yy vec(Q),
        P ← P + γ (O − KᵀRK),    K = R⁻¹BᵀP.

    Args:
        t: The samples' times in seconds, evenly spaced.
        u: The commands, indexed [sample] or [sample, channel].
        y: The measurements, likewise, and free of noise.
        m: The filter's matrix M: as large as the plant's state, with distinct negative eigenvalues.
        q: The weight Q on y: a number, a diagonal or a positive semi-definite matrix.
        r: The weight R on u, likewise but positive definite.
        schedule: The step sizes, resets and tolerance. By default, fitted to the data's time scale.
        interval: The seconds that give one integral equation. By default, as few as memory allows.
        command_between: "held" if each u acts until the next sample, "smooth" if the samples are
            points on a smooth signal.

    Raises `Refusal` if the rank condition fails or the iteration does not converge.
    """
    t = arguments.matrix("t", t).ravel()
    u, y = arguments.matrix("u", u, rows=len(t)), arguments.matrix("y", y, rows=len(t))
    q, r = arguments.weights(q, r, y.shape[1], u.shape[1])
    bank = ContinuousFilter.from_matrix(m)
    if command_between not in ("held", "smooth"):
        raise InputError(f'command_between must be "held" or "smooth", not {command_between!r}.')
    if interval is not None and not 0 < interval < np.inf:
        raise InputError(f"interval must be a positive number of seconds, not {interval}.")
    with refusing():
        require_length(len(t), bank)
        dt = (t[-1] - t[0]) / (len(t) - 1)
        if dt <= 0 or np.abs(np.diff(t) - dt).max() > 1e-4 * dt:
            raise InputError("t must rise in equal steps. Resample the record first.")
        hold = dt if command_between == "held" else 0
        (trajectory,), span = follow(bank, dt, [(u, y)], hold, offsets=False)
        stride = round(interval / dt) if interval else steps_per_interval(span, len(t))
        equations = integrate(trajectory, span, 0, q, stride)
        if len(span.transients[0].whiten) == bank.order:
            # A brief transient may leave K_ε open. The controller does not use it.
            with suppress(InadequateData):
                operator = solve_for_zeta(equations, span)
                return _learn(operator, _lift(bank, span, transient=True), span, q, r, schedule)
        with blaming(span.misfit):
            operator = solve_for_z([equations], span)
            return _learn(operator, _lift(bank, span, transient=False), span, q, r, schedule)


def _lift(bank: ContinuousFilter, span: Span, transient: bool) -> Array:
    """The map to the paper's ζ from η and, with `transient`, the whitened ε."""
    to_full = bank.to_full(len(span.lift) // bank.order)
    lift = np.pad(to_full @ span.lift, ((0, bank.order), (0, 0)))
    if not transient:
        return lift
    (own,) = span.transients
    from_transient = np.vstack([to_full @ own.in_z, bank.to_modal()]) @ np.linalg.inv(own.whiten)
    return np.hstack([lift, from_transient])


def _learn(
    operator: Operator, lift: Array, span: Span, q: Array, r: Array, schedule: Schedule | None
) -> Learned:
    basis, triangle = np.linalg.qr(lift)
    frame = np.linalg.inv(triangle)
    to_gain = np.pad(np.linalg.solve(r, span.b.T), ((0, 0), (0, len(frame) - span.size)))
    slope = operator.slope(to_gain, r)
    if schedule is None:
        size = float(np.linalg.norm(frame.T @ slope(np.zeros_like(frame)) @ frame))
        schedule = suited_schedule(span.a, span.b, span.c.T @ q @ span.c, r, size)
    found = iterate(slope, to_gain, schedule, frame)

    back = frame @ basis.T
    forms = back.T @ operator.undetermined_forms(len(frame)) @ back
    forms = np.linalg.qr(forms.reshape(-1, len(lift) ** 2).T)[0].T.reshape(forms.shape)
    values, gains = _without(back.T @ found.values @ back, forms), found.gains @ back
    order = len(span.lift) // (len(q) + len(r))
    span_z = basis[:-order, : span.size]
    return Learned(
        solution=replace(found, values=values, gains=gains),
        gain_z=gains[-1, :, :-order] @ span_z @ span_z.T,
        rank=operator.rank,
        misfit=span.misfit,
        span_z=span_z,
        span=basis,
        _undetermined=forms,
    )


def _without(values: Array, forms: Array) -> Array:
    return values - np.tensordot(np.tensordot(values, forms, ((-2, -1), (1, 2))), forms, 1)
