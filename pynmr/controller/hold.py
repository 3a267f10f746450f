"""How firmly the integral action can be held.

The law has no integrator to freeze: it integrates because it is fed its own command, and cutting
that path makes most loops unstable. So a hold blends the command with a fixed one instead,

    u = blend × law + (1 − blend) × held,    blend = 1 / (1 + leak),

which turns the integrator into a lag that rests at held + K_e (r − y) / leak.

Files of format version 1 do not store the leak, so a change to this rule would change their C.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, ComplexArray, StateSpace

# Round numbers, so that the choice among them does not depend on a machine's last digits.
_LEAKS = [step * 2.0**power for power in range(-6, 7) for step in (1, 1.5)]
_PEAK_ALLOWED = 1.4  # of the peak sensitivity without the hold
_BANDWIDTH_KEPT = 0.6


def firmest_leak(law: ControlLaw, plant: StateSpace) -> float:
    """The largest leak under which the loop on `plant` keeps its margin and its bandwidth.

    The leaks are tried upward from the loop as designed, which cannot turn unstable on the way
    without its sensitivity peaking first.
    """
    slowest = min(abs(1 - pole) for pole in law.filter.sections)
    hz = np.geomspace(slowest / 1000, 0.499, 400) / plant.dt
    denominator, numerator = law.fraction(hz, plant.dt)
    around_plant = numerator @ plant.response(hz)
    identity, difference = np.eye(plant.inputs), denominator + around_plant

    def figures(leak: float) -> tuple[float, float]:
        complementary = np.linalg.solve(difference + leak * identity, around_plant)
        gain = _size(complementary)
        return _size(identity - complementary).max(), hz[gain >= min(0.5, gain.max())].max()

    firmest = _LEAKS[0]
    with suppress(np.linalg.LinAlgError):  # a loop that overflows has no margin to spend
        peak, bandwidth = figures(0)
        for leak in _LEAKS:
            held_peak, held_bandwidth = figures(leak)
            if held_peak > _PEAK_ALLOWED * peak or held_bandwidth < _BANDWIDTH_KEPT * bandwidth:
                break
            firmest = leak
    return firmest


def _size(response: ComplexArray) -> Array:
    """The spectral radius at each frequency, which the commands' units do not change."""
    return np.abs(np.linalg.eigvals(response)).max(axis=1)
