"""Linear-quadratic-Gaussian (LQG) synthesis, as a gain on the Kreisselmeier filter.

Value iteration gives the u = −K x that minimises Σ yᵀQy + uᵀRu. An observer supplies x, and it is
a linear function of the filter's states z when the two have the same poles.

B. Anderson and J. Moore, Optimal Control: Linear Quadratic Methods, 1990, chapter 8.
G. Kreisselmeier, "Adaptive observers with exponential rate of convergence", IEEE Transactions on
Automatic Control 22(1), 1977.
"""

from __future__ import annotations

import math

import numpy as np

from pynmr.core.kreisselmeier import KreisselmeierFilter
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, StateSpace
from pynmr.core.value_iteration import Convergence, value_iteration
from pynmr.design.observer import Observer
from pynmr.design.targets import Targets


class LqgSynthesis:
    """Builds laws for one plant.

    A delay of up to `delay_states` samples is kept exactly. A longer one becomes an all-pass
    with that many states, so that the code does not grow with the loop's rate.
    """

    def __init__(self, plant: StateSpace, targets: Targets, delay_states: int) -> None:
        self._targets = targets
        self._line_poles = _delay_poles(plant.delay, delay_states)
        one = KreisselmeierFilter.from_poles(self._line_poles).all_pass
        each = np.eye(plant.inputs)
        a, b, c, d = (np.kron(each, matrix) for matrix in (one.a, one.b, one.c, one.d))
        line = StateSpace(a, b, c, d, plant.dt)
        self._steered = plant.after(line)  # states [x; line]
        self._observed = targets.load.added_to(plant).after(line)  # states [x; d; line]
        self._order = plant.order
        self._line_at_rest = np.linalg.solve(np.eye(line.order) - line.a, line.b)

    def law(self, q: Array, r: Array, observer: Observer) -> tuple[ControlLaw, Convergence]:
        """u = u_ss − J (x⁺ − x_ss), where x⁺ is the state predicted under u_ss from the current y.

        The load stays out of value iteration: no command can steer it, so its value has no
        bound. It moves the targets (x_ss, u_ss) instead.
        """
        steered, observed, targets = self._steered, self._observed, self._targets
        value = value_iteration(steered.a, steered.b, steered.c.T @ q @ steered.c, r)
        on_plant, on_line = np.split(value.lookahead, [self._order], axis=1)
        from_target = np.eye(len(r)) - value.lookahead @ steered.b + on_line @ self._line_at_rest
        lookahead = np.hstack([on_plant, from_target @ targets.load.at_input, on_line])

        correction = np.vstack([observer.gain, np.zeros((on_line.shape[1], len(q)))])
        free = observed.a - correction @ observed.c
        basis = KreisselmeierFilter.from_poles([*observer.poles, *self._line_poles])
        gain = basis.express(free, lookahead @ free) @ np.hstack([correction, observed.b])
        law = ControlLaw(
            basis,
            gain.swapaxes(1, 2).reshape(len(r), -1),
            lookahead @ correction,
            np.zeros((len(r), len(q) * basis.order)),
            from_target @ targets.command + on_plant @ targets.state,
            targets.integrated,
        )
        return law, value.convergence


def _delay_poles(delay: int, states: int) -> list[complex]:
    if delay <= states:
        return [0j] * delay
    # One true sample keeps the current command out of the current prediction. The rest is
    # Padé's approximation, through the bilinear map.
    order = states - 1
    terms = [math.comb(order, k) * math.factorial(2 * order - k) for k in range(order, -1, -1)]
    pade = np.roots(terms) / (delay - 1)
    poles = (1 + pade / 2) / (1 - pade / 2)
    return [0j, *(complex(p.real, p.imag if abs(p.imag) > 1e-12 else 0) for p in poles)]
