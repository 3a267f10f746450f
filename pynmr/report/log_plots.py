"""The logged signals against time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pynmr.dataset import Dataset, Segment
from pynmr.linear import Array
from pynmr.report import drawing
from pynmr.report.drawing import FLOWN, LEARNED, LIMIT, key, panels

_CLOCK = "time on the log's clock (s)"
_COLUMNS = 300  # nearly one to a pixel
_DETAIL_PERIODS = 40  # of the band's highest frequency


def whole_log(dataset: Dataset) -> Figure:
    """The stretches used, in colour, over all that was recorded."""
    figure, rows = _rows(dataset, _CLOCK)
    for segment in dataset.segments:
        _draw(rows, _time(segment, dataset.dt), segment, len(segment.u) / dataset.samples, "used")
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
    _draw(rows, _time(segment, dataset.dt)[part], shown, 1, "logged")
    return _finished(figure, dataset)


def _rows(dataset: Dataset, x_label: str) -> tuple[Figure, list[Axes]]:
    count = len(dataset.measurements) + len(dataset.commands)
    figure, rows = panels([1.25 if count < 4 else 0.7] * count, x_label)
    drawing.label_signals(rows, dataset)
    return figure, rows


def _draw(rows: list[Axes], time: Array, signals: Segment, width: float, name: str) -> None:
    """`width` is the share of the plot that `time` spans."""
    columns = int(width * _COLUMNS) + 1
    for axes, signal in zip(rows, [*signals.y.T, *signals.u.T], strict=True):
        _trace(axes, time, signal, columns, color=LEARNED, **key(name))
    if signals.setpoint is not None:
        for axes, signal in zip(rows, signals.setpoint.T, strict=False):
            _trace(axes, time, signal, columns, color=FLOWN, **key("setpoint"))


def _trace(axes: Axes, time: Array, signal: Array, columns: int, **options: Any) -> None:
    """Thinned to the extremes in each column, which hides no peak."""
    if len(time) > 2 * columns:
        starts = np.linspace(0, len(time), columns, endpoint=False, dtype=int)
        extremes = [extreme.reduceat(signal, starts) for extreme in (np.fmin, np.fmax)]
        time, signal = time[starts].repeat(2), np.column_stack(extremes).ravel()
    axes.plot(time, signal, linewidth=0.9, **options)


def _finished(figure: Figure, dataset: Dataset) -> Figure:
    commands = figure.axes[len(dataset.measurements) :]
    for axes, limits in zip(commands, dataset.limits or (), strict=False):
        low, high = axes.get_ylim()
        for limit in limits:
            if low < limit < high:
                axes.axhline(limit, color=LIMIT, linewidth=0.8, linestyle="--", **key("limit"))
    drawing.legend(figure)
    return figure


def _time(segment: Segment, dt: float) -> Array:
    return segment.start + dt * np.arange(len(segment.u))
