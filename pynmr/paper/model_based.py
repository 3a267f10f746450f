"""Algorithm 1: value iteration on a known model."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pynmr.core.lti import Array
from pynmr.paper import arguments
from pynmr.paper.iteration import Schedule, Solution, iterate, refusing, suited_schedule


def iterate_on_model(
    a: ArrayLike,
    b: ArrayLike,
    c: ArrayLike,
    q: ArrayLike,
    r: ArrayLike,
    *,
    schedule: Schedule | None = None,
) -> Solution:
    """Solve AᵀP + PA − PBR⁻¹BᵀP + CᵀQC = 0 by the paper's Algorithm 1.

    u = −K x then minimises ∫ yᵀQy + uᵀRu dt for ẋ = A x + B u, y = C x. Without a `schedule`,
    the steps are fitted to the problem's time scale. Raises `Refusal` if it does not converge.
    """
    a, b, c = arguments.plant(a, b, c)
    q, r = arguments.weights(q, r, len(c), b.shape[1])
    cost, to_gain = c.T @ q @ c, np.linalg.solve(r, b.T)
    schedule = schedule or suited_schedule(a, b, cost, r, float(np.linalg.norm(cost)))

    def slope(value: Array) -> Array:
        half = value @ (a - b @ to_gain @ value / 2) + cost / 2
        return half + half.T

    with refusing():
        return iterate(slope, to_gain, schedule, np.eye(len(a)))
