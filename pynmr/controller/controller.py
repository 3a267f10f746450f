"""The controller: everything that generation needs, and where it came from."""

from __future__ import annotations

from dataclasses import dataclass, field

from pynmr.assessment.verdict import Assessment
from pynmr.dataset import Channel, Source
from pynmr.learning.law import Law
from pynmr.linear import Array, System


@dataclass(frozen=True, eq=False)
class Controller:
    """A learned feedback law with its sample period, operating point and limits."""

    law: Law
    model: System  # the learned plant at the controller's period, about the operating point
    trim: Array  # the command at the operating point
    level: Array  # the measurement at the operating point
    command_scale: Array  # each command's standard deviation in the log
    measurement_scale: Array  # each measurement's
    commands: tuple[Channel, ...]
    measurements: tuple[Channel, ...]
    limits: tuple[tuple[float, float], ...] | None = None
    axis: str | None = None
    stack: str | None = None
    method: str = "projected"
    sources: tuple[Source, ...] = ()
    assessment: Assessment = field(default_factory=Assessment)

    @property
    def dt(self) -> float:
        return self.model.dt
