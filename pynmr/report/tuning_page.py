"""The report on a whole aircraft: a first screen for its pilot, then the evidence by axis."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pynmr.core.dataset import Dataset
from pynmr.core.errors import InputError
from pynmr.core.threads import single_threaded
from pynmr.report import comparison
from pynmr.report.axis_charts import charts
from pynmr.report.chart import HEIGHT, WIDTH, Chart
from pynmr.report.comparison import Table
from pynmr.report.document import REPORT_FILE, render
from pynmr.report.summary import of_tuning
from pynmr.stock.next_flight import NextFlight, advice

if TYPE_CHECKING:
    from pynmr.pipeline.tuning import AxisTuning, Tuning


@dataclass(frozen=True)
class _Section:
    tuning: AxisTuning
    dataset: Dataset | None
    brief: Table
    figures: Table
    gains: Table
    charts: tuple[Chart, ...]
    next_flight: NextFlight | None  # for an axis that was learned from a thin log


def write_tuning_report(
    tuning: Tuning, /, path: str | os.PathLike[str], *, command: str | Sequence[str] = ()
) -> None:
    """Write the result of `pynmr.tune` as a self-contained page.

    `command` reproduces the result: a text that is shown as it is, or words that are quoted for
    a POSIX shell. Only an earlier report at `path` is overwritten.
    """
    if not hasattr(tuning, "axes"):
        raise InputError(f"Give the result of pynmr.tune, not a {type(tuning).__name__}.")
    with single_threaded():
        sections = [_section(axis, comparison.flown_noise(tuning.axes)) for axis in tuning.axes]
    dataset = next((each.dataset for each in sections if each.dataset), None)
    page = render(
        "tuning.html.j2",
        command,
        summary=of_tuning(tuning),
        sections=sections,
        legend=comparison.LEGEND if any(each.brief.rows for each in sections) else "",
        firmware=dataset.firmware if dataset else "",
        sources=dataset.sources if dataset else (),
        verifications=tuning.verifications,
        unverified=tuning.unverified,
        width=WIDTH,
        height=HEIGHT,
    )
    REPORT_FILE.write({Path(path): page})


def _section(axis: AxisTuning, noise: float) -> _Section:
    assessment = axis.assessment
    return _Section(
        axis,
        assessment.evidence.dataset if assessment.evidence else None,
        comparison.for_pilots(axis, noise),
        comparison.for_engineers(axis),
        comparison.gains(axis),
        tuple(charts(axis)),
        advice(assessment) if assessment.accepted else None,
    )
