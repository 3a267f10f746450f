"""The result of tuning a whole aircraft."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pynmr.controller.controller import Controller
from pynmr.core.verdict import Assessment
from pynmr.multirotor.performance import Performance
from pynmr.verification.result import Verification

Recommendation = Literal["learned", "stock", "keep", "fly again"]


@dataclass(frozen=True, eq=False)
class AxisTuning:
    """One axis. What could not be found is None, and `assessment` says why."""

    axis: str
    assessment: Assessment
    controller: Controller | None = None  # None if the axis was refused
    learned: Performance | None = None
    flown: Performance | None = None  # None unless the log's parameters explain its commands
    stock: Performance | None = None  # None unless other gains would improve on the flown ones
    flown_gains: Mapping[str, float] = field(default_factory=dict)  # by the firmware's names
    stock_gains: Mapping[str, float] = field(default_factory=dict)
    transfer_function: str = ""  # the plant in a hover, as one line of plain text
    # The best of the three for this axis: "keep" is the flown PID, "fly again" a refusal.
    recommendation: Recommendation = "fly again"


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `tune` found for roll, pitch and yaw, and the files that it wrote."""

    axes: tuple[AxisTuning, ...]
    stack: str | None = None
    folder: Path | None = None
    firmware: str | None = None  # whose adapter was written
    parameter_file: Path | None = None  # the stock PID's new gains, if any axis improves
    restore_file: Path | None = None  # the flown values of those
    report: Path | None = None
    files: tuple[Path, ...] = ()  # all that was written
    verifications: tuple[Verification, ...] = ()  # of each controller's C
    unverified: str = ""  # why there are none, if C was written

    @property
    def controllers(self) -> dict[str, Controller]:
        """The controllers that were learned, by axis."""
        return {each.axis: each.controller for each in self.axes if each.controller}

    @property
    def recommendation(self) -> Recommendation:
        """The furthest step that any axis gains by."""
        made = {each.recommendation for each in self.axes}
        order: tuple[Recommendation, ...] = ("learned", "stock", "keep")
        return next((choice for choice in order if choice in made), "fly again")
