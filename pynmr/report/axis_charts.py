"""The evidence on one axis of a multirotor, as charts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pynmr.core.dataset import Dataset
from pynmr.core.evidence import Evidence
from pynmr.core.frequency_response import FrequencyResponse
from pynmr.core.lti import Array, StateSpace
from pynmr.core.sampling import hold_change
from pynmr.report.chart import WIDTH, Axis, Chart, Series, chart, spanning
from pynmr.report.comparison import CONTROLLERS, performances
from pynmr.report.curves import Curve, Response, decibels, thinned
from pynmr.report.spectrum import gyro_spectra

if TYPE_CHECKING:
    from pynmr.pipeline.tuning import AxisTuning

_SETTLED = 0.1  # of a step response's largest error
_SHORTEST_STEP_S = 0.2  # as shown
_THROTTLE_COLOURS = ("cool", "measured", "hot")
_FREQUENCY = "frequency (Hz)"


def charts(axis: AxisTuning) -> Iterator[Chart]:
    """Those that learning got far enough for."""
    evidence = axis.assessment.evidence or Evidence()
    dataset = evidence.dataset
    yield from _steps(axis, evidence)
    if dataset is None:
        return
    yield from _noise(dataset)
    if evidence.measured:
        yield from _plant(dataset, evidence.measured, evidence.plants, axis.assessment.band_hz)
    yield _flight(dataset)


def _steps(axis: AxisTuning, evidence: Evidence) -> Iterator[Chart]:
    dataset = evidence.dataset
    known = {k: x for k, x in performances(axis).items() if np.isfinite(x.nominal.peak_sensitivity)}
    if not known:
        return
    caption = "The rate after a step of its setpoint. Quick, and without overshoot, is best."
    logged = []
    if dataset and evidence.baseline_step is not None:
        time = dataset.dt * np.arange(len(evidence.baseline_step))
        logged = [Series("as logged", "measured", time, evidence.baseline_step, "dashed")]
        caption += " The dashed line is fitted to the log alone, and is rough."
    predicted = [Series(CONTROLLERS[k], k, x.time, x.setpoint_step) for k, x in known.items()]
    yield _until_settled("Step response", "share of the step", [*predicted, *logged], 1, caption)
    predicted = [Series(CONTROLLERS[k], k, x.time, x.load_step) for k, x in known.items()]
    label = f"{dataset.measurements[0].unit if dataset else 'rate'} per unit of command"
    caption = "The rate after a load at the mixer. The area under it is the attitude that is lost."
    yield _until_settled("Response to a steady gust", label, predicted, 0, caption)


def _until_settled(
    title: str, label: str, steps: Sequence[Series], final: float, caption: str
) -> Chart:
    """Step responses against seconds, which should end at `final`."""
    settled = max(
        each.x[off >= _SETTLED * off.max()].max(initial=0)
        for each in steps
        for off in [np.abs(each.y - final)]
    )
    seconds = min(max(2 * settled, _SHORTEST_STEP_S), steps[0].x[-1])
    time = np.linspace(0, seconds, WIDTH // 2)
    series = [
        replace(each, x=1000 * time, y=np.interp(time, each.x, each.y, right=np.nan))
        for each in steps
    ]
    y = spanning(label, np.array([0.0, final]), *(each.y for each in series))
    return chart(title, Axis("time (ms)", 0, 1000 * seconds), y, series, caption)


def _noise(dataset: Dataset) -> Iterator[Chart]:
    hz, spectra = gyro_spectra(dataset, WIDTH // 2)
    if not spectra:
        return

    series = [
        Series(name, colour, hz, decibels(np.sqrt(density)), "fine")
        for (name, density), colour in zip(spectra.items(), _THROTTLE_COLOURS, strict=False)
    ]
    y = spanning(f"dB of {dataset.measurements[0].unit} per √Hz", *(each.y for each in series))
    caption = (
        "The logged gyro, after the firmware's filters. A peak that moves with throttle is the "
        "rotors'; one that stays is the frame's, or a loop near oscillation."
    )
    if dataset.dt > 1.5 * dataset.loop_dt:
        caption += f" Vibration above {0.5 / dataset.dt:.0f} Hz folds into this log's range."
    yield chart("Gyro noise", Axis(_FREQUENCY, 0, 0.5 / dataset.dt), y, series, caption)


def _plant(
    dataset: Dataset,
    measured: FrequencyResponse,
    plants: Sequence[StateSpace],
    band: tuple[float, float] | None,
) -> Iterator[Chart]:
    low, high = (band[0] / 2, band[1] * 3) if band else (measured.hz[0] / 2, measured.hz[-1])
    x = Axis(_FREQUENCY, min(low, high / 10), min(high, 0.5 / dataset.dt), logarithmic=True)
    hz = np.geomspace(x.low, x.high, 70)
    modelled = np.reshape([plant.response(hz) for plant in plants], (len(plants), len(hz)))
    # The models hold each command for the loop's period, so the measured points must too.
    points = measured.response[:, 0, 0] * hold_change(measured.hz, dataset.hold, dataset.loop_dt)
    response = Response(hz, modelled, measured.hz, points, measured.informative)
    units = f"{dataset.measurements[0].unit} per unit of command"
    gain, phase = response.gain(), response.phase(measured.hz[measured.informative.argmax()], 100)
    caption = "Dots are measured without any model. The line should pass through the dark ones."
    yield chart("Plant: gain", x, spanning(f"dB of {units}", *_main(gain)), _bode(gain), caption)
    y = spanning("degrees", *_main(phase), steps=(1, 1.5, 3, 4.5, 9, 10))
    caption = "The shade spans the plants that the log allows."
    yield chart("Plant: phase", x, y, _bode(phase), caption if plants else "")


def _main(curve: Curve) -> tuple[Array, Array]:
    """Points that are mostly noise set the scale only if there is nothing else."""
    return curve.modelled[:1].ravel(), curve.measured[curve.trusted | ~curve.trusted.any()]


def _bode(curve: Curve) -> list[Series]:
    hz, trusted = curve.measured_hz, curve.trusted
    dots = [
        Series("too noisy", "faint", hz[~trusted], curve.measured[~trusted], "dots"),
        Series("measured", "measured", hz[trusted], curve.measured[trusted], "dots"),
    ]
    if not len(curve.modelled):
        return dots
    spread = np.array([curve.modelled.min(axis=0), curve.modelled.max(axis=0)])
    model = Series("model", "learned", curve.hz, curve.modelled[0])
    return [Series("", "learned", curve.hz, spread, "band"), model, *dots]


def _flight(dataset: Dataset) -> Chart:
    """The gyro, in the recording of which most is used."""
    used = [(each.start + dataset.dt * np.arange(len(each.y)), each.y) for each in dataset.segments]
    whole, caption = used, ""
    if dataset.overview:
        index = np.argmax([np.diff(each.used).sum() for each in dataset.overview])
        recording = dataset.overview[index]
        first = sum(len(each.used) for each in dataset.overview[:index])
        used, whole = used[first : first + len(recording.used)], [(recording.time, recording.y)]
        caption = f"The gyro in {recording.label}."
    start, end = min(time[0] for time, _ in whole), max(time[-1] for time, _ in whole) + dataset.dt
    series = [
        Series(name, colour, line[0], line[1], "fine")
        for name, colour, pieces in (("left out", "faint", whole), ("used", "learned", used))
        for line in [thinned([(time, y[:, 0]) for time, y in pieces], end - start, WIDTH // 2)]
    ]
    x = Axis("time on the log's clock (s)", start, end)
    return chart(
        "The flight", x, spanning(dataset.measurements[0].unit, series[1].y), series, caption
    )
