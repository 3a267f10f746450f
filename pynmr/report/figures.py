"""Every plot that the evidence allows, in the order of the page."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from pynmr.analysis.responses import Responses, predict
from pynmr.core.errors import InputError
from pynmr.core.verdict import Assessment, Refusal
from pynmr.report import frequency_plots, log_plots, step_plots
from pynmr.report.drawing import house_style

if TYPE_CHECKING:
    from pynmr.controller.controller import Controller

NOT_SAVED = (
    "A controller file keeps the verdict but not the data behind it, so there is nothing to plot. "
    "Learn again from the log to see the plots."
)


def plots(result: Assessment | Controller | Refusal, /) -> dict[str, Figure]:
    """The report's plots, as matplotlib figures by name.

    After a refusal, those that learning did not get far enough for are absent. Raises InputError
    for a controller that was loaded from a file.
    """
    assessment = assessment_of(result)
    if assessment.evidence is None:
        raise InputError(NOT_SAVED)
    with house_style():
        return dict(draw(assessment, predict(assessment)))


def assessment_of(result: object) -> Assessment:
    assessment = getattr(result, "assessment", result)
    if not isinstance(assessment, Assessment):
        raise InputError(
            f"Give a Controller, a Refusal or an Assessment, not a {type(result).__name__}."
        )
    if not assessment.findings:
        raise InputError("There is no verdict to report. Give the result of learning from a log.")
    return assessment


def draw(assessment: Assessment, responses: Responses | None) -> Iterator[tuple[str, Figure]]:
    evidence, band = assessment.evidence, assessment.band_hz
    if evidence is None:
        return
    dataset, loop = evidence.dataset, evidence.loop
    if dataset:
        yield "log", log_plots.whole_log(dataset)
        yield "log-detail", log_plots.detail(dataset, band)
    if dataset and evidence.measured:
        yield from frequency_plots.plant_responses(
            dataset, evidence.measured, evidence.plants, band
        )
    if loop:
        yield "loop", frequency_plots.loop_gain(loop, assessment)
        if loop.learned.shape[-1] == 1:
            yield "nyquist", frequency_plots.nyquist(loop, assessment)
        yield "sensitivity", frequency_plots.sensitivity(loop, assessment)
    if dataset and responses:
        yield from step_plots.step_responses(dataset, responses)
    if evidence.convergence:
        yield "convergence", step_plots.convergence(evidence.convergence)
