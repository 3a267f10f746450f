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
    """Solve AᵀP + PA − PBR⁻¹BᵀP + CᵀQC = 0 by value iteration (Li et al., Algorithm 1).

        P ← P + γ (AᵀP + PA + CᵀQC − KᵀRK),    K = R⁻¹BᵀP.

    u = −K x then minimises ∫ yᵀQy + uᵀRu dt for ẋ = A x + B u, y = C x.

    Args:
        a: The plant's A, n × n.
        b: Its B, n × m.
        c: Its C, p × n.
        q: The weight Q on y: a number, a diagonal or a positive semi-definite matrix.
        r: The weight R on u, likewise but positive definite.
        schedule: The step sizes, resets and tolerance. By default, fitted to the loop's time scale.

    Raises `Refusal` if the iteration does not converge.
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
