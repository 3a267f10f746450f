"""The outcome of one check, and the assessment that such outcomes add up to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from pynmr.core.dataset import Dataset
from pynmr.core.evidence import Evidence
from pynmr.core.verdict import Assessment, Finding, Refusal


@dataclass(frozen=True)
class Check:
    finding: Finding
    remedy: str = ""


def ok(topic: str, text: str) -> Check:
    return Check(Finding(topic, "ok", text))


def warning(topic: str, text: str) -> Check:
    return Check(Finding(topic, "warning", text))


def failed(topic: str, text: str, remedy: str) -> Check:
    return Check(Finding(topic, "failed", text), remedy)


class Ledger:
    """What is known so far. It alone accumulates while learning, so that a refusal can carry it."""

    def __init__(self, dataset: Dataset) -> None:
        self.assessment = Assessment(evidence=Evidence(dataset))

    def state(self, **figures: Any) -> None:
        """Set fields of the assessment."""
        self.assessment = replace(self.assessment, **figures)

    def show(self, **data: Any) -> None:
        """Set fields of its evidence."""
        self.state(evidence=replace(self.assessment.evidence or Evidence(), **data))

    def check(self, *checks: Check | None) -> None:
        """Add the findings, and raise Refusal if one of them failed."""
        made = [check for check in checks if check]
        self.state(findings=(*self.assessment.findings, *(check.finding for check in made)))
        for check in made:
            if check.finding.status == "failed":
                raise Refusal(replace(self.assessment, remedy=check.remedy))
