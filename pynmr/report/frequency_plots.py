"""The plant and the loop against frequency."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from pynmr.analysis.loop import return_difference, singular_range
from pynmr.core.dataset import Channel, Dataset
from pynmr.core.evidence import LoopGains
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.lti import StateSpace
from pynmr.core.sampling import hold_change
from pynmr.core.verdict import Assessment
from pynmr.report import drawing
from pynmr.report.curves import Curve, Response, decibels, of_loop, single_loop
from pynmr.report.drawing import COLOURS, FAINT, GUIDE, LEARNED, LIMIT, MEASURED, key, label, panels

Band = tuple[float, float] | None

_FREQUENCY = "frequency (Hz)"
_MOST_PAIRS = 9  # of a command and a measurement that get a plot each
_BEYOND_BAND = 4  # how far a plot reaches on either side, as a factor
_DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.2, "markeredgewidth": 0}


def plant_responses(
    dataset: Dataset, measured: FrequencyResponse, plants: Sequence[StateSpace], band: Band
) -> Iterator[tuple[str, Figure]]:
    """A plot for each pair of signals or, if there are many, for each measurement."""
    hz = np.geomspace(measured.hz[0] / 1.3, measured.hz[-1] * 1.05, 220)
    if band:
        top = min(band[1] * _BEYOND_BAND, 0.5 / dataset.loop_dt, 0.5 / dataset.dt)
        hz = np.geomspace(min(band[0] / 2, top / 10), top, 220)
    shape = (len(plants), len(hz), *measured.response.shape[1:])
    modelled = np.reshape([plant.response(hz) for plant in plants], shape)
    # The models hold each command for the loop's period, so the measured points must too.
    held = hold_change(measured.hz, dataset.hold, dataset.loop_dt) if plants else np.ones(1)
    points = measured.response * held[:, None, None]
    commands, measurements = dataset.commands, dataset.measurements

    def pair(row: int, column: int) -> Response:
        one = np.s_[..., row, column]
        # A band can be informative as a whole while one weak pair is lost in the noise.
        trusted = measured.informative & (measured.error[one] < np.abs(points[one]) / 3)
        return Response(hz, modelled[one], measured.hz, points[one], trusted, measured.error[one])

    for row, measurement in enumerate(measurements):
        pairs = [pair(row, column) for column in range(len(commands))]
        figures = {}
        if points[0].size > _MOST_PAIRS:
            figures[f"plant-{row + 1}"] = _all_commands(pairs, commands, measurement)
        else:
            for column, command in enumerate(commands):
                name = f"plant-{row + 1}-{column + 1}" if points[0].size > 1 else "plant"
                figures[name] = _one_command(pairs[column], command, measurement)
        for name, figure in figures.items():
            _coherence(figure.axes[-1], measured, row)
            yield name, _over_frequency(figure, hz[0], hz[-1], band)


def loop_gain(loop: LoopGains, assessment: Assessment) -> Figure:
    loop = _near_the_band(loop, assessment)
    crossover = assessment.nominal.crossover_hz if assessment.nominal else None
    if loop.learned.shape[-1] == 1:
        figure, (gain, phase) = panels([1.7, 1.3], _FREQUENCY)
        response = single_loop(loop)
        label(gain, "Loop gain L", "dB")
        _compare(gain, response.gain())
        _compare(_in_degrees(phase), response.phase(crossover or loop.hz[0], 0))
        phase.axhline(-180, **GUIDE)
        phase.set_ylim(max(phase.get_ylim()[0], -370), np.clip(phase.get_ylim()[1], -80, 100))
    else:
        figure, (gain,) = panels([2.4], _FREQUENCY)
        label(gain, "Loop gain L: largest and smallest singular value", "dB")
        _compare(gain, of_loop(loop, lambda gains: decibels(singular_range(gains)[0])))
        _compare(gain, of_loop(loop, lambda gains: decibels(singular_range(gains)[1])))
    gain.axhline(0, **GUIDE)
    gain.set_ylim(np.clip(gain.get_ylim()[0], -60, -5), np.clip(gain.get_ylim()[1], 5, 80))
    for axes in figure.axes if crossover else ():
        axes.axvline(crossover or 0, linestyle=":", **GUIDE, **key("crossover"))
    return _over_frequency(figure, loop.hz[0], loop.hz[-1], assessment.band_hz)


def sensitivity(loop: LoopGains, assessment: Assessment) -> Figure:
    loop = _near_the_band(loop, assessment)
    figure, (axes,) = panels([2.4], _FREQUENCY)
    several = loop.learned.shape[-1] > 1
    label(
        axes, "Sensitivity" + (": largest singular value" if several else " |1/(1 + L)|"), "ratio"
    )
    _compare(axes, of_loop(loop, lambda gains: 1 / return_difference(gains)))
    axes.axhline(1, **GUIDE)
    axes.set_ylim(0, np.clip(axes.get_ylim()[1], 1.2, 10))
    return _over_frequency(figure, loop.hz[0], loop.hz[-1], assessment.band_hz)


def nyquist(loop: LoopGains, assessment: Assessment) -> Figure:
    """One loop's L, near −1."""
    figure, (axes,) = panels([3.3], "real part (ratio)")
    label(axes, "Loop gain L near −1", "imaginary part (ratio)")
    response = single_loop(loop)
    # Points out of sight, or lost in the origin, would only make the page larger.
    size = np.abs(response.modelled)
    near = np.where((size < 30) & (size > 0.03), response.modelled, np.nan)
    axes.plot(near[0].real, near[0].imag, color=LEARNED, zorder=3, **key("learned"))
    others = np.column_stack([near[1:], np.full(len(near) - 1, np.nan)]).ravel()
    axes.plot(others.real, others.imag, color="#b5d6ea", linewidth=0.8, **key("uncertainty"))
    if len(points := response.measured):
        axes.plot(points.real, points.imag, color=MEASURED, zorder=4, **_DOTS, **key("measured"))
    axes.add_patch(Circle((0, 0), 1, fill=False, linestyle=":", **GUIDE))
    if assessment.worst:
        peak = assessment.worst.peak_sensitivity
        clear = Circle((-1, 0), 1 / peak, color=LIMIT, alpha=0.2, linewidth=0)
        axes.add_patch(clear).set(**key(f"Ms {peak:.2f}"))
    axes.plot(-1, 0, "+", color=LIMIT, markersize=9, markeredgewidth=1.5)
    axes.set(xlim=(-2.7, 1.3), ylim=(-2.05, 1.2), aspect="equal")
    drawing.legend(figure)
    return figure


def _one_command(response: Response, command: Channel, measurement: Channel) -> Figure:
    figure, (gain, phase, _) = panels([1.6, 1.15, 0.6], _FREQUENCY)
    drawing.heading(figure, f"From {command.name}")
    known = measurement.unit and command.unit
    units = f"{measurement.unit} per {command.unit}" if known else "the log's units"
    label(gain, f"Gain to {measurement.name}", f"dB of {units}" if len(units) < 21 else "dB")
    _compare(gain, response.gain())
    _compare(_in_degrees(phase), response.phase(_first_trusted(response), 100))
    return figure


def _all_commands(
    responses: Sequence[Response], commands: Sequence[Channel], measurement: Channel
) -> Figure:
    figure, (gain, phase, _) = panels([2.2, 1.6, 0.6], _FREQUENCY)
    label(gain, f"Gain to {measurement.name}", "dB")
    _in_degrees(phase)
    for response, command, colour in zip(responses, commands, COLOURS, strict=False):
        angles = response.phase(_first_trusted(response), 100)
        for axes, curve in ((gain, response.gain()), (phase, angles)):
            drawing.spread(axes, curve.hz, curve.modelled, colour, points=50)
            for learned in curve.modelled[:1]:
                axes.plot(curve.hz, learned, color=colour, linewidth=1)
            points = curve.measured_hz[curve.trusted], curve.measured[curve.trusted]
            axes.plot(*points, color=colour, **_DOTS, **key(f"from {command.name}"))
    return figure


def _first_trusted(response: Response) -> float:
    return float(response.measured_hz[np.argmax(response.trusted)])


def _in_degrees(axes: Axes) -> Axes:
    label(axes, "Phase", "degrees")
    drawing.ticks_at(axes, (1, 1.5, 1.8, 3, 3.6, 4.5, 9, 10))
    return axes


def _compare(axes: Axes, curve: Curve) -> None:
    """The model and its uncertainty, under the measured points with their errors."""
    for learned in curve.modelled[:1]:
        axes.plot(curve.hz, learned, color=LEARNED, **key("learned"))
    drawing.spread(axes, curve.hz, curve.modelled, **key("uncertainty"))
    hz, trusted = curve.measured_hz, curve.trusted
    if trusted.any():
        axes.plot(hz[trusted], curve.measured[trusted], color=MEASURED, **_DOTS, **key("measured"))
        if curve.bounds is not None:
            axes.vlines(hz[trusted], *curve.bounds[:, trusted], color=MEASURED, linewidth=0.6)
    if not trusted.all():
        points = hz[~trusted], curve.measured[~trusted]
        if len(curve.modelled):
            axes.set_ylim(axes.get_ylim())  # points that are mostly noise must not set the scale
        axes.plot(*points, color=FAINT, zorder=1, **_DOTS, **key("not informative"))


def _coherence(axes: Axes, measured: FrequencyResponse, output: int) -> None:
    label(axes, f"Coherence with the {measured.instrument}", "0 to 1")
    for shown, colour in ((~measured.informative, FAINT), (measured.informative, MEASURED)):
        axes.plot(measured.hz[shown], measured.coherence[shown, output], color=colour, **_DOTS)
    axes.set(ylim=(-0.05, 1.08), yticks=(0, 0.5, 1))


def _near_the_band(loop: LoopGains, assessment: Assessment) -> LoopGains:
    """The frequencies around the band, the crossover and the learned and worst peaks of S."""
    nearest = of_loop(loop, return_difference).modelled
    peaks = loop.hz[[nearest[0].argmin(), nearest.min(axis=0).argmin()]]
    marks = [*(assessment.band_hz or ()), *peaks]
    if assessment.nominal and assessment.nominal.crossover_hz:
        marks.append(assessment.nominal.crossover_hz)
    shown = (loop.hz >= min(marks) / _BEYOND_BAND) & (loop.hz <= max(marks) * _BEYOND_BAND)
    learned, uncertain = loop.learned[shown], loop.uncertain[:, shown]
    return replace(loop, hz=loop.hz[shown], learned=learned, uncertain=uncertain)


def _over_frequency(figure: Figure, low: float, high: float, band: Band) -> Figure:
    """Set the range, and shade the part of it where the log shows nothing."""
    drawing.logarithmic(figure.axes[-1], "x", low, high)
    outside = [(low, band[0]), (band[1], high)] if band else []
    for axes in figure.axes:
        for start, end in outside:
            if start < end:
                axes.axvspan(start, end, color="#eff0f2", zorder=0, **key("outside the band"))
    drawing.legend(figure)
    return figure
