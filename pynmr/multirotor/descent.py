"""Minimising a cost plus penalties on broken limits, by sequential linear programming.

    merit(x) = cost(x) + Σ_g price_g max(0, max excess_g(x))

The penalty is exact, so a limit is met wherever its price exceeds what breaking it would gain.
Each step solves the linearised problem within a trust region, so it does not leap across the
ridge that parts stable loops from unstable ones (Nocedal and Wright, "Numerical Optimization",
2006, sections 17.2 and 18.5).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import scipy

from pynmr.core.lti import Array

T = TypeVar("T")

_NUDGE = 1e-3  # for finite differences. Parameters are logarithms, or of that size.
_WIDEST = 1.0  # of the trust region
_WORTHWHILE = 3e-3  # the least gain in merit that a step must promise
_STEPS = 25


@dataclass(frozen=True, eq=False)
class Scored(Generic[T]):
    point: Array
    result: T
    cost: float
    excess: tuple[Array, ...]  # by groups: how far each limit is broken, or negative
    prices: tuple[float, ...]

    @property
    def merit(self) -> float:
        broken = (max(group.max(), 0) for group in self.excess)
        return self.cost + float(np.dot(self.prices, list(broken)))

    @property
    def values(self) -> Array:
        return np.concatenate([[self.cost], *self.excess])


def descend(
    attempt: Callable[[Array], Scored[T] | None], starts: Sequence[Array], bounds: Array
) -> Scored[T] | None:
    """From the best start, within `bounds` [low or high, parameter]. None is a failed attempt."""
    best = min(filter(None, map(attempt, starts)), key=lambda each: each.merit, default=None)
    if best is None:
        return None
    radius, slopes, last = np.full(len(best.point), _WIDEST / 2), None, 0 * best.point
    for _ in range(_STEPS):
        if slopes is None:
            nudged = (attempt(point) for point in best.point + _NUDGE * np.eye(len(radius)))
            slopes = np.array([((each or best).values - best.values) / _NUDGE for each in nudged])
        step, promised = _linear_step(best, slopes.T, np.clip(bounds - best.point, -radius, radius))
        if promised < _WORTHWHILE:
            break
        trial = attempt(best.point + step)
        if trial and trial.merit > best.merit - promised / 2:
            # A second-order correction: the same slopes, with the curvature that the step met.
            bent = trial.values - slopes.T @ step
            box = np.clip(bounds - best.point, *(step + np.outer([-1, 1], radius / 3)))
            again = attempt(best.point + _linear_step(best, slopes.T, box, bent)[0])
            trial = again if again and again.merit < trial.merit else trial
        if not trial or trial.merit >= best.merit:
            radius = radius / 2.5
            continue
        # A parameter that turns back has passed its best, and one that keeps on has far to go.
        step, kept = trial.point - best.point, (best.merit - trial.merit) / promised
        radius = np.minimum(
            radius * np.where(step * last < 0, 0.6, 1.6 if kept > 0.5 else 1), _WIDEST
        )
        best, slopes, last = trial, None, step
    return best


def _linear_step(
    at: Scored[T], jacobian: Array, box: Array, values: Array | None = None
) -> tuple[Array, float]:
    """The step within `box`, and the fall in merit that it promises. Each group has a slack."""
    values, groups = at.values if values is None else values, len(at.excess)
    slacks = np.repeat(np.eye(groups), [len(group) for group in at.excess], axis=0)
    # Only the limits that the step can reach.
    near = values[1:] + np.abs(jacobian[1:]) @ np.abs(box).max(axis=0) > 0
    near[0] = True
    found = scipy.optimize.milp(
        np.r_[jacobian[0], at.prices],
        constraints=(np.hstack([jacobian[1:], -slacks])[near], -np.inf, -values[1:][near]),
        bounds=tuple(np.hstack([box, np.outer([0, 1e9], np.ones(groups))])),
    )
    if found.x is None:
        return np.zeros(box.shape[1]), 0.0
    return found.x[:-groups], at.merit - values[0] - found.fun
