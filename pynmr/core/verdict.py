"""The verdict on a log and the controller learned from it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

from pynmr.core.errors import InadequateData, PynmrError
from pynmr.core.evidence import Evidence


@dataclass(frozen=True)
class Margins:
    """How far a loop is from instability. With several loops these are disk margins.

    A margin without bound is infinite. `crossover_hz` is None when the loop's gain never
    crosses 1.
    """

    peak_sensitivity: float
    gain_db: float  # the smaller of the allowed increase and decrease
    phase_deg: float
    delay_s: float
    crossover_hz: float | None
    # For one loop, how far its gain may rise and fall. Both are positive.
    gain_up_db: float | None = None
    gain_down_db: float | None = None


@dataclass(frozen=True)
class Finding:
    """The outcome of one check."""

    topic: str
    status: Literal["ok", "warning", "failed"]
    text: str


@dataclass(frozen=True)
class Choice:
    """A setting that was chosen or given, and why it has its value."""

    name: str
    value: str
    reason: str


@dataclass(frozen=True)
class Assessment:
    """What the log supports. Figures are None where learning stopped before reaching them."""

    findings: tuple[Finding, ...] = ()
    choices: tuple[Choice, ...] = ()
    remedy: str = ""  # what to record or change, on a refusal
    band_hz: tuple[float, float] | None = None  # where the log is informative
    held_out_fit: float | None = None  # 1 is perfect
    nominal: Margins | None = None  # on the learned model
    worst: Margins | None = None  # each figure's worst over the uncertainty
    measured: Margins | None = None  # on the measured frequency response
    # The data behind the plots. It is not saved with the controller.
    evidence: Evidence | None = field(default=None, compare=False, repr=False)

    @property
    def accepted(self) -> bool:
        return all(finding.status != "failed" for finding in self.findings)


class Refusal(PynmrError):
    """The data cannot support a safe controller. The command line exits with 3."""

    def __init__(self, assessment: Assessment) -> None:
        super().__init__(assessment)
        self.assessment = assessment

    def __str__(self) -> str:
        failed = (item.text for item in self.assessment.findings if item.status == "failed")
        return " ".join([*failed, self.assessment.remedy])


def refusal(problem: InadequateData, so_far: Assessment | None = None) -> Refusal:
    """The refusal for a problem that stopped learning."""
    so_far = so_far or Assessment()
    finding = Finding(problem.topic, "failed", problem.reason)
    return Refusal(replace(so_far, findings=(*so_far.findings, finding), remedy=problem.remedy))
