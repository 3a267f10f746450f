"""Constrained search over a few design parameters p: minimise cost(p) with excess(p) ≤ 0.

Nelder and Mead's simplex finds a feasible point, and sequential quadratic programming descends.

D. Kraft, A Software Package for Sequential Quadratic Programming, DFVLR-FB 88-28, 1988.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import scipy

from pynmr.core.lti import Array

T = TypeVar("T")

_INSIDE = 2e-3  # the search aims this far inside each constraint, as it approaches from outside


@dataclass(frozen=True, eq=False)
class Trial(Generic[T]):
    result: T
    cost: float
    excess: Array  # by how much each constraint is broken; not positive when it is met

    @property
    def feasible(self) -> bool:
        return bool(self.excess.max() <= 0)


def minimise(
    attempt: Callable[[Array], Trial[T] | None], starts: Sequence[Array], reach: float
) -> Trial[T] | None:
    """The feasible trial of least cost, or else the one that is nearest to feasible.

    `attempt` gives None where there is no design. Parameters stay within `reach` of the starts.
    """
    trials: dict[tuple[float, ...], Trial[T] | None] = {}

    def cached(point: Array) -> Trial[T] | None:
        key = tuple(point)
        if key not in trials:
            trials[key] = attempt(point)
        return trials[key]

    def worst(point: Array) -> float:
        trial = cached(point)
        return float(trial.excess.max()) if trial else 1e3

    def ranked() -> list[tuple[Array, Trial[T]]]:
        made = [(np.array(point), trial) for point, trial in trials.items() if trial]
        return sorted(made, key=lambda item: (max(item[1].excess.max(), 0), item[1].cost))

    for start in starts:
        cached(start)
    if not ranked() or not len(starts[0]):
        return ranked()[0][1] if ranked() else None
    bounds = scipy.optimize.Bounds(np.min(starts, axis=0) - reach, np.max(starts, axis=0) + reach)
    count = len(ranked()[0][1].excess)

    def descend(start: Array) -> None:
        scipy.optimize.minimize(
            lambda point: trial.cost if (trial := cached(point)) else 1e3,
            start,
            method="SLSQP",
            bounds=bounds,
            constraints={
                "type": "ineq",
                "fun": lambda point: (
                    -_INSIDE - trial.excess if (trial := cached(point)) else np.full(count, -1e3)
                ),
            },
            options={"maxiter": 20, "ftol": 1e-3, "eps": 1e-3},
        )

    def stop_once_feasible(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        if intermediate_result.fun < -_INSIDE:
            raise StopIteration

    for start, _ in ranked()[:2]:
        if not ranked()[0][1].feasible:
            simplex = start + np.vstack([0 * start, 1.5 * np.eye(len(start))])
            scipy.optimize.minimize(
                worst,
                start,
                method="Nelder-Mead",
                bounds=bounds,
                callback=stop_once_feasible,
                options={"initial_simplex": simplex, "maxfev": 40 * len(start), "fatol": 1e-3},
            )
    for _ in range(3):
        start, before = ranked()[0]
        descend(start)
        after = ranked()[0][1]
        if after.feasible == before.feasible and after.cost > before.cost - 0.02:
            break
    return ranked()[0][1]
