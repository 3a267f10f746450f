"""The commands that Betaflight's mixer applied when they did not fit into the motors' range."""

from __future__ import annotations

import numpy as np

from pynmr.core.lti import Array
from pynmr.logs import spans

_BRIEF = 0.1  # seconds: in longer, the rotors reach speeds at which thrust is far from linear
_AGREES = 0.2  # of the command: sag compensation moves the motors' scale by up to a sixth
_FEWEST = 100  # samples from which to learn the mix


def mix_range(commands: Array) -> Array:
    """The share of their range that an X's motors need: twice its two largest commands."""
    sizes = np.abs(commands)
    return np.asarray(2 * (sizes.sum(axis=1) - sizes.min(axis=1)) / 1000)


def known_saturation(time: Array, commands: Array, motors: Array, saturated: Array) -> Array:
    """The brief stretches of `saturated` in which the motors show commands / `mix_range`.

    Arrays are indexed [sample, axis or motor]. The mix is fitted to the unsaturated samples, so
    another frame or mixer type does not pass for this one.
    """
    inside, spread = spans.contains(saturated, time), motors - motors.mean(axis=1, keepdims=True)
    free = ~inside & np.isfinite(spread).all(axis=1) & np.isfinite(commands).all(axis=1)
    free &= motors.min(axis=1) > motors[free].min(initial=np.inf)  # not stopped, nor clipped
    if free.sum() < _FEWEST or not inside.any():
        return spans.NEVER
    mix = np.linalg.lstsq(commands[free], spread[free], rcond=None)[0]
    applied = commands / np.maximum(mix_range(commands), 1)[:, None]
    error = np.linalg.norm(spread @ np.linalg.pinv(mix) - applied, axis=1)
    doubted = time[inside & ~(error < _AGREES * np.linalg.norm(applied, axis=1))]
    brief = spans.without(saturated, spans.lasting(saturated, _BRIEF))
    return brief[np.diff(np.searchsorted(np.sort(doubted), brief), axis=1)[:, 0] == 0]
