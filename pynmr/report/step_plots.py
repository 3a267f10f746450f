"""Predicted responses against time, and the value iteration's progress."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pynmr.analysis.responses import Responses, Steps
from pynmr.core.dataset import Channel, Dataset
from pynmr.core.lti import Array
from pynmr.core.value_iteration import Convergence
from pynmr.report import drawing
from pynmr.report.drawing import COLOURS, FLOWN, GUIDE, LEARNED, key, label, panels
from pynmr.report.wording import number
from pynmr.signals.scaling import Scaling

_MOST_ROWS = 5  # signals that get a plot each


def step_responses(dataset: Dataset, responses: Responses) -> Iterator[tuple[str, Figure]]:
    """A figure for each setpoint that the law follows, and for a load on each command."""
    kinds = (
        ("setpoint", dataset.measurements, responses.setpoint, responses.baseline_setpoint),
        ("load", dataset.commands, responses.load, responses.baseline_load),
    )
    for kind, channels, steps, flown in kinds:
        for stepped, channel in enumerate(channels):
            if not steps.y[..., stepped].any():
                continue
            if len(dataset.measurements) + len(dataset.commands) > _MOST_ROWS:
                figure = _overlaid(dataset, steps, stepped, responses.scaling)
            else:
                figure = _row_by_row(dataset, steps, stepped, flown)
                drawing.mark_limits(figure.axes, dataset, responses.scaling.command_mean)
                if kind == "setpoint":
                    target = figure.axes[stepped]
                    target.axhline(steps.sizes[stepped], linestyle="--", **GUIDE, **key(kind))
            size = f"{number(steps.sizes[stepped])} {channel.unit}".strip()
            where = f" on {drawing.short(channel.name, 24)}" if len(channels) > 1 else ""
            drawing.heading(figure, f"{kind.capitalize()} step of {size}{where}")
            drawing.legend(figure)
            yield f"{kind}-{stepped + 1}" if len(channels) > 1 else kind, figure


def convergence(record: Convergence) -> Figure:
    figure, (axes,) = panels([1.9], "iterations (count)")
    label(axes, "Change of the value matrix P", "share of its size")
    iterations = np.maximum(record.iterations, 1)
    change = np.clip(record.change, 1e-17, 1e17)
    axes.plot(iterations, change, color=LEARNED, marker="o" * (len(change) < 50), markersize=3.5)
    drawing.logarithmic(axes, "x", 0.8, 1.3 * iterations.max())
    drawing.logarithmic(axes, "y", change.min() / 5, change.max() * 5)
    return figure


def _row_by_row(dataset: Dataset, steps: Steps, stepped: int, flown: Steps | None) -> Figure:
    seconds, time_label = _clock(steps)
    count = len(dataset.measurements) + len(dataset.commands)
    figure, rows = panels([1.7, 1.1] if count == 2 else [0.9] * count, time_label)
    drawing.label_signals(rows, dataset)
    lead = 0.03 * steps.time[-1]

    def draw(shown: Steps, colour: str, name: str) -> None:
        # From rest, so that a jump at the step is seen as one.
        time = np.append([-lead, 0], shown.time) / seconds
        signals = np.pad(_signals(shown, stepped), ((0, 0), (0, 0), (2, 0)))
        for axes, curves in zip(rows, signals, strict=False):
            axes.plot(time, curves[0], color=colour, **key(name))
            drawing.spread(axes, time[2:], curves[:, 2:], points=200, **key("uncertainty"))

    if flown:
        draw(flown, FLOWN, "flown")
    draw(steps, LEARNED, "learned")
    rows[-1].set_xlim(-lead / seconds, steps.time[-1] / seconds)
    return figure


def _overlaid(dataset: Dataset, steps: Steps, stepped: int, scaling: Scaling) -> Figure:
    """Signals of any unit on shared axes, each as a multiple of its spread in the log."""
    seconds, time_label = _clock(steps)
    figure, (above, below) = panels([1.8, 1.4], time_label)
    signals, time = _signals(steps, stepped), steps.time / seconds

    def draw(axes: Axes, channels: Sequence[Channel], each: Array, style: str) -> None:
        for channel, curves, colour in zip(channels, each, COLOURS, strict=False):
            axes.plot(time, curves[0], style, color=colour, linewidth=1.1, **key(channel.name))
            drawing.spread(axes, time, curves, colour, points=40)

    outputs = len(dataset.measurements)
    draw(above, dataset.measurements, signals[:outputs] / scaling.measurement[:, None, None], "-")
    draw(below, dataset.commands, signals[outputs:] / scaling.command[:, None, None], "--")
    label(above, "Measurements", "× spread in the log")
    label(below, "Commands", "× spread in the log")
    return figure


def _signals(steps: Steps, stepped: int) -> Array:
    """The measurements, then the commands, as [signal, plant, time]."""
    both = steps.y if steps.u is None else np.concatenate([steps.y, steps.u], axis=2)
    return both[..., stepped].transpose(2, 0, 1)


def _clock(steps: Steps) -> tuple[float, str]:
    seconds, unit = (1e-3, "ms") if steps.time[-1] < 1 else (1.0, "s")
    return seconds, f"time after the step ({unit})"
