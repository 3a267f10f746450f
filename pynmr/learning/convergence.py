"""The record of a value iteration."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Convergence:
    """At each recorded iteration, how far P still moved, relative to its size."""

    iterations: tuple[int, ...]
    change: tuple[float, ...]
