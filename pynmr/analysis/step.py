"""Step responses over long times, at little cost."""

from __future__ import annotations

import numpy as np

from pynmr.core.lti import Array, StateSpace

POINTS = 128  # to each doubling of time


def thinned_step_response(system: StateSpace, last: float) -> tuple[Array, Array]:
    """Sample numbers up to `last`, and the step response there as [time, output, input].

    The spacing doubles with time, so a slow plant under a fast loop costs little.
    """
    # From rest, x(T + t) = aᵀ x(t) + x(T).
    samples, states = np.zeros(1), np.zeros((1, *system.b.shape))
    span, power, at_span = 1, system.a, system.b
    numbers, outputs = [samples], [system.c @ states]
    while span <= last:
        later = power @ states + at_span
        numbers.append(samples + span)
        outputs.append(system.c @ later)
        stride = 1 if len(samples) < POINTS else 2
        samples = np.concatenate([samples, samples + span])[::stride]
        states = np.concatenate([states, later])[::stride]
        span, power, at_span = 2 * span, power @ power, power @ at_span + at_span
    every = np.concatenate(numbers)
    return every[every <= last], np.concatenate(outputs)[every <= last] + system.d
