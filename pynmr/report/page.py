"""The report as one HTML file that needs nothing else."""

from __future__ import annotations

import math
import os
import shlex
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
from threadpoolctl import threadpool_limits

from pynmr.analysis.responses import predict
from pynmr.assessment.choices import duration
from pynmr.core.evidence import Evidence
from pynmr.core.files import FileKind
from pynmr.core.verdict import Assessment, Refusal
from pynmr.report import drawing
from pynmr.report.figures import NOT_SAVED, assessment_of, draw

if TYPE_CHECKING:
    from pynmr.controller.controller import Controller

REPORT_FILE = FileKind("a pynmr report", b'<meta name="generator" content="pynmr ')


def write_report(
    result: Assessment | Controller | Refusal,
    /,
    path: str | os.PathLike[str],
    *,
    command: str | Sequence[str] = (),
) -> None:
    """Write the verdict and its evidence as a self-contained page.

    `command` reproduces the result: a text that is shown as it is, or words that are quoted for
    a POSIX shell. Only an earlier report is overwritten.
    """
    assessment = assessment_of(result)
    line = command if isinstance(command, str) else shlex.join(map(str, command))
    REPORT_FILE.write({Path(path): _render(assessment, line)})


def _render(assessment: Assessment, command: str) -> str:
    with threadpool_limits(1), drawing.house_style():
        responses = predict(assessment)
        svgs = {name: drawing.to_svg(figure, name) for name, figure in draw(assessment, responses)}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pynmr.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(quantity=_quantity, duration=_duration, number=drawing.number)
    evidence = assessment.evidence or Evidence()
    return environment.get_template("page.html.j2").render(
        assessment=assessment,
        evidence=evidence,
        dataset=evidence.dataset,
        responses=responses,
        svgs=svgs,
        command=command,
        not_saved=NOT_SAVED if assessment.evidence is None else "",
        version=metadata.version("pynmr-control"),
    )


def _quantity(value: float | None, unit: str = "", absent: str = "none") -> str:
    if value is None or not math.isfinite(value):
        return absent
    return drawing.number(value, 3) + unit


def _duration(seconds: float, absent: str = "none") -> str:
    return duration(seconds) if math.isfinite(seconds) else absent
