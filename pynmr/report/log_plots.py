"""The logged signals against time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pynmr.core.dataset import Dataset, Overview, Segment
from pynmr.core.lti import Array
from pynmr.report import drawing
from pynmr.report.curves import thinned
from pynmr.report.drawing import FAINT, FLOWN, GUIDE, LEARNED, key, panels

_CLOCK = "time on the log's clock (s)"
_DETAIL_PERIODS = 40  # of the band's highest frequency


def whole_log(dataset: Dataset) -> Figure:
    """The stretches used, in colour, among all that was recorded. Logs are laid end to end."""
    recordings = dataset.overview or [_alone(segment, dataset.dt) for segment in dataset.segments]
    spans = [recording.time[-1] - recording.time[0] + dataset.dt for recording in recordings]
    starts = np.cumsum([0, *spans[:-1]]) if recordings[1:] else recordings[0].time[:1]
    figure, rows = _rows(dataset, "time, with the logs end to end (s)" if spans[1:] else _CLOCK)
    segments, used, unused = iter(dataset.segments), [], []
    for recording, start in zip(recordings, starts, strict=True):
        shift = start - recording.time[0]
        for segment in islice(segments, len(recording.used)):
            used.append((_time(segment, dataset.dt) + shift, segment))
        unused.append((recording.time + shift, _left_out(recording, dataset.dt)))

    _draw(rows, used, sum(spans), "used")
    for index, axes in enumerate(rows):
        axes.set_ylim(axes.get_ylim())  # a crash that was left out must not set the scale
        pieces = [(time, signals[:, index]) for time, signals in unused]
        if any(np.isfinite(signal).any() for _, signal in pieces):
            axes.plot(*thinned(pieces, sum(spans)), color=FAINT, linewidth=0.8, **key("not used"))
        if spans[1:]:
            across = axes.get_xaxis_transform()
            axes.vlines(starts[1:], 0, 1, transform=across, **GUIDE, **key("next log"))
    rows[-1].set_xlim(starts[0], starts[0] + sum(spans))
    return _finished(figure, dataset)


def detail(dataset: Dataset, band: tuple[float, float] | None) -> Figure:
    """A short stretch, where the first command moves most."""
    wanted = _DETAIL_PERIODS / (band[1] * dataset.dt) if band else 400
    samples = max(round(min(wanted, dataset.samples / 5)), 50)
    stretches = [
        (segment, slice(first, first + samples))
        for segment in dataset.segments
        for first in range(0, max(len(segment.u) - samples, 0) + 1, samples // 2)
    ]
    segment, part = max(stretches, key=lambda stretch: stretch[0].u[stretch[1], 0].std())
    setpoint = None if segment.setpoint is None else segment.setpoint[part]
    shown = Segment(segment.u[part], segment.y[part], setpoint)
    figure, rows = _rows(dataset, _CLOCK)
    _draw(rows, [(_time(segment, dataset.dt)[part], shown)], len(shown.u) * dataset.dt, "logged")
    return _finished(figure, dataset)


def _rows(dataset: Dataset, x_label: str) -> tuple[Figure, list[Axes]]:
    count = len(dataset.measurements) + len(dataset.commands)
    figure, rows = panels([1.25 if count < 4 else 0.7] * count, x_label)
    drawing.label_signals(rows, dataset)
    return figure, rows


def _draw(
    rows: list[Axes], stretches: Sequence[tuple[Array, Segment]], seconds: float, name: str
) -> None:
    """On plots that are `seconds` wide."""
    signals = [(time, np.hstack([part.y, part.u])) for time, part in stretches]
    setpoints = [(time, part.setpoint) for time, part in stretches if part.setpoint is not None]
    for index, axes in enumerate(rows):
        points = thinned([(time, each[:, index]) for time, each in signals], seconds)
        axes.plot(*points, color=LEARNED, linewidth=0.8, **key(name))
        if pieces := [(time, each[:, index]) for time, each in setpoints if index < each.shape[1]]:
            points = thinned(pieces, seconds)
            axes.plot(*points, color=FLOWN, linewidth=1.7, zorder=1.9, **key("setpoint"))


def _left_out(recording: Overview, dt: float) -> Array:
    """The measurements and commands, blank where they were used."""
    signals = np.hstack([recording.y, recording.u])
    for start, end in recording.used:
        signals[(recording.time > start - 2 * dt) & (recording.time < end + 2 * dt)] = np.nan
    # A corrupt value would overflow the plot's coordinates.
    return np.where(np.abs(signals) < 1e30, signals, np.nan)


def _alone(segment: Segment, dt: float) -> Overview:
    time = _time(segment, dt)
    return Overview("", time, segment.u, segment.y, None, ((time[0], time[-1]),))


def _finished(figure: Figure, dataset: Dataset) -> Figure:
    drawing.mark_limits(figure.axes, dataset)
    drawing.legend(figure)
    return figure


def _time(segment: Segment, dt: float) -> Array:
    return segment.start + dt * np.arange(len(segment.u))
