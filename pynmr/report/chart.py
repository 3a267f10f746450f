"""Line charts laid out for inline SVG, at a width that suits a phone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pynmr.core.lti import Array
from pynmr.report.wording import number

WIDTH, HEIGHT = 290, 140  # of the plotting area, in pixels
_MOST_TICKS = 6


@dataclass(frozen=True, eq=False)
class Series:
    """A line is broken at NaN. A band's `y` is indexed [lower or upper, point]."""

    name: str  # in the legend, if it is not empty
    colour: str  # a class of the style sheet
    x: Array
    y: Array
    shape: Literal["line", "fine", "dashed", "dots", "band"] = "line"


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    logarithmic: bool = False
    steps: tuple[float, ...] = (1, 2, 5, 10)  # between ticks, times a power of ten

    def share(self, values: Array) -> Array:
        """How far along the axis they lie."""
        scale = np.log if self.logarithmic else np.asarray
        return (scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def ticks(self) -> Array:
        if self.logarithmic:
            powers = np.arange(math.floor(math.log10(self.low)), math.log10(self.high) + 1)
            marks = np.outer(10.0**powers, (1, 2, 5) if self.high < 500 * self.low else 1).ravel()
            return np.asarray(marks, float)[(marks >= self.low) & (marks <= self.high)]
        least = (self.high - self.low) / _MOST_TICKS
        power = 10.0 ** math.floor(math.log10(least))
        step = next(each * power for each in self.steps if each * power >= least)
        return step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1.0)


@dataclass(frozen=True)
class Chart:
    """Positions are in pixels from the plotting area's top left corner."""

    title: str
    caption: str
    x_label: str
    y_label: str
    x_ticks: tuple[tuple[int, str], ...]
    y_ticks: tuple[tuple[int, str], ...]
    paths: tuple[tuple[str, str], ...]  # classes, and SVG path data
    legend: tuple[tuple[str, str], ...]  # classes, and name


def spanning(label: str, *values: Array, steps: tuple[float, ...] = Axis.steps) -> Axis:
    """A linear axis that holds all the finite values, with a little room."""
    finite = np.concatenate([each[np.isfinite(each)] for each in values])
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    room = max(0.05 * (high - low), 1e-6 * abs(high)) or 1.0
    return Axis(label, low - room, high + room, steps=steps)


def chart(title: str, x: Axis, y: Axis, series: Sequence[Series], caption: str = "") -> Chart:
    x_ticks, y_ticks = x.ticks(), y.ticks()
    return Chart(
        title,
        caption,
        x.label,
        y.label,
        _labelled(x_ticks, WIDTH * x.share(x_ticks)),
        _labelled(y_ticks, HEIGHT * (1 - y.share(y_ticks))),
        tuple((f"{each.colour} {each.shape}", _path(each, x, y)) for each in series),
        tuple((f"{each.colour} {each.shape}", each.name) for each in series if each.name),
    )


def _labelled(ticks: Array, positions: Array) -> tuple[tuple[int, str], ...]:
    return tuple((round(at), number(tick)) for tick, at in zip(ticks, positions, strict=True))


def _path(series: Series, x_axis: Axis, y_axis: Axis) -> str:
    x, y = series.x, series.y
    if series.shape == "band":
        x, y = np.r_[x, x[::-1]], np.r_[y[0], y[1][::-1]]
    # Far outside the area, where they are cut off, coordinates would only cost digits.
    across = WIDTH * np.clip(x_axis.share(x), -9, 9)
    down = HEIGHT * np.clip(1 - y_axis.share(y), -9, 9)
    drawn = np.isfinite(across + down)
    if series.shape == "dots":
        return "".join(
            f"M{a:.1f} {b:.1f}h0" for a, b in zip(across[drawn], down[drawn], strict=True)
        )
    pens = np.where(np.r_[False, drawn[:-1]], "L", "M")
    points = zip(pens[drawn], across[drawn], down[drawn], strict=True)
    return "".join(f"{pen}{a:.1f} {b:.1f}" for pen, a, b in points)
