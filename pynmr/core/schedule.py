"""Gain scheduling: how the plant's gain follows an operating point, such as throttle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pynmr.core.dataset import Channel
from pynmr.core.lti import Array


@dataclass(frozen=True)
class Schedule:
    """The plant's gain over that at the operating point: g = 1 + slope x + curvature x².

    x is the signal, kept within `low` and `high`, less `operating_point`. The plant's gain
    follows g through a first-order lag of `lag` seconds, as a rotor's speed follows throttle.
    The controller divides the changes in its setpoint and measurement by that gain, so a change
    of gain alone never moves the command (Kaminer et al., "A velocity algorithm for the
    implementation of gain-scheduled controllers", Automatica 31, 1995).
    """

    signal: Channel
    operating_point: float
    low: float
    high: float
    slope: float
    curvature: float = 0.0
    lag: float = 0.0

    def gain(self, value: ArrayLike) -> Array:
        """g at these values of the signal, once the lag has passed."""
        x = np.clip(np.asarray(value, dtype=float), self.low, self.high) - self.operating_point
        return 1 + x * (self.slope + x * self.curvature)

    @property
    def gain_range(self) -> tuple[float, float]:
        """The least and the greatest g."""
        vertex = -self.slope / (2 * self.curvature) if self.curvature else 0.0
        gains = self.gain([self.low, self.high, self.operating_point + vertex])
        return float(gains.min()), float(gains.max())
