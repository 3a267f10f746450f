"""The report on one learned controller, as one HTML file that needs nothing else."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pynmr.analysis.responses import predict
from pynmr.core.evidence import Evidence
from pynmr.core.threads import single_threaded
from pynmr.core.verdict import Assessment, Refusal
from pynmr.report import drawing
from pynmr.report.document import REPORT_FILE, render
from pynmr.report.figures import NOT_SAVED, assessment_of, draw
from pynmr.report.summary import of_learning

if TYPE_CHECKING:
    from pynmr.controller.controller import Controller


def write_report(
    result: Assessment | Controller | Refusal,
    /,
    path: str | os.PathLike[str],
    *,
    command: str | Sequence[str] = (),
    controller_file: str | os.PathLike[str] | None = None,
) -> None:
    """Write the verdict and its evidence as a self-contained page.

    `command` reproduces the result: a text that is shown as it is, or words that are quoted for
    a POSIX shell. `controller_file` is where the controller was saved, for the next step to name.
    Only an earlier report at `path` is overwritten.
    """
    assessment = assessment_of(result)
    with single_threaded(), drawing.house_style():
        responses = predict(assessment)
        svgs = {name: drawing.to_svg(figure, name) for name, figure in draw(assessment, responses)}
    evidence = assessment.evidence or Evidence()
    page = render(
        "learning.html.j2",
        command,
        summary=of_learning(assessment, None if controller_file is None else Path(controller_file)),
        assessment=assessment,
        evidence=evidence,
        dataset=evidence.dataset,
        sources=evidence.dataset.sources if evidence.dataset else (),
        responses=responses,
        svgs=svgs,
        not_saved=NOT_SAVED if assessment.evidence is None else "",
    )
    REPORT_FILE.write({Path(path): page})
