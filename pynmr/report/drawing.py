"""The look that all plots share, and users' names as plain text in them."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pynmr.core.dataset import Dataset
from pynmr.core.lti import Array
from pynmr.report.wording import number

# Okabe and Ito's colours, which stay distinct to the colour-blind.
LEARNED, FLOWN, MEASURED, LIMIT, FAINT = "#0072b2", "#e69f00", "#222222", "#d55e00", "#b4b9c0"
COLOURS = (LEARNED, LIMIT, "#009e73", "#cc79a7", FLOWN, "#56b4e9", MEASURED, "#8c8c8c")
GUIDE: dict[str, Any] = {"color": "#666666", "linewidth": 0.8}

# In inches. Fixed margins take half the time of a layout engine, and line the plots up.
_WIDTH, _LEFT, _RIGHT, _BOTTOM, _TITLE, _LINE = 5.0, 0.78, 0.22, 0.48, 0.3, 0.22
_LETTERS, _LEGEND_LETTERS = 56, 80  # that fit across a plot, and across the figure
_STYLE = {
    "axes.edgecolor": "#8a9099",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.offset_threshold": 5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titlesize": 10,
    "axes.titley": 1,
    "axes.xmargin": 0,
    "font.sans-serif": ["Liberation Sans", "Arial", "Helvetica", "DejaVu Sans"],
    "font.size": 9.5,
    "grid.color": "#e6e8eb",
    "lines.linewidth": 1.5,
    "path.simplify_threshold": 0.2,
    "svg.fonttype": "none",
    "text.parse_math": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """In place of the user's own matplotlib settings, which are back afterwards."""
    with style.context(["default", _STYLE]):
        yield


def panels(heights: Sequence[float], x_label: str) -> tuple[Figure, list[Axes]]:
    """A figure of stacked plots that share their x axis, with room for a title over each."""
    total = _BOTTOM + sum(heights) + _TITLE * len(heights)
    figure, top = Figure(figsize=(_WIDTH, total)), total
    stack: list[Axes] = []
    for height in heights:
        top -= _TITLE + height
        box = (_LEFT / _WIDTH, top / total, 1 - (_LEFT + _RIGHT) / _WIDTH, height / total)
        axes = figure.add_axes(box, sharex=stack[0] if stack else None)
        axes.yaxis.set_label_coords(-0.135, 0.5)
        ticks_at(axes, (1, 2, 5, 10))
        axes.yaxis.set_major_formatter(_tick)
        axes.tick_params(labelbottom=False, length=0, pad=4)
        stack.append(axes)
    stack[-1].tick_params(labelbottom=True)
    stack[-1].set_xlabel(x_label)
    stack[-1].xaxis.set_major_locator(ticker.MaxNLocator(6, steps=(1, 2, 5, 10)))
    return figure, stack


def label(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(short(title, _LETTERS))
    axes.set_ylabel(short(unit, 28) or "log's unit")


def label_signals(rows: Sequence[Axes], dataset: Dataset) -> None:
    """For a plot of each measurement, then of each command."""
    roles = (("Measurement", dataset.measurements), ("Command", dataset.commands))
    titled = [(f"{role}: {each.name}", each.unit) for role, listed in roles for each in listed]
    for axes, (title, unit) in zip(rows, titled, strict=True):
        label(axes, title, unit)


def mark_limits(rows: Sequence[Axes], dataset: Dataset, origin: Array | float = 0.0) -> None:
    """On the commands' plots, the limits that are in view, counted from `origin`."""
    limits = np.transpose(dataset.limits) - origin if dataset.limits else np.zeros((2, 0))
    for axes, pair in zip(rows[len(dataset.measurements) :], limits.T, strict=False):
        low, high = axes.get_ylim()
        for limit in pair[(low < pair) & (pair < high)]:
            axes.axhline(limit, color=LIMIT, linewidth=0.9, linestyle="--", **key("limit"))


def heading(figure: Figure, text: str) -> None:
    _grow(figure, above=_LINE)
    top = 1 - 0.04 / figure.get_figheight()
    figure.suptitle(
        short(text, _LETTERS - 4), x=_LEFT / _WIDTH, y=top, ha="left", size=10, weight="bold"
    )


def legend(figure: Figure) -> None:
    """Add a legend, under the plots, of all that was drawn with a `key`."""
    keyed = [each for axes in figure.axes for each in axes.get_children() if each.get_gid()]
    entries = {str(artist.get_label()): artist for artist in keyed}
    for artist in keyed:
        artist.set_gid(None)
    if len(entries) < 2:
        return
    widths = [len(name) + 7 for name in entries]
    columns = len(widths) if sum(widths) < _LEGEND_LETTERS else _LEGEND_LETTERS // max(widths)
    _grow(figure, below=_LINE * -(-len(widths) // columns) + 0.04)
    spacing = {"handlelength": 1.5, "handletextpad": 0.5, "columnspacing": 1.3, "borderpad": 0}
    figure.legend(
        entries.values(), list(entries), loc="lower center", ncols=columns, frameon=False, **spacing
    )


def key(name: str) -> dict[str, Any]:
    """Arguments that put what is drawn in the legend, even if its name starts with "_"."""
    return {"label": short(name, 30), "gid": "key"}


def spread(
    axes: Axes, x: Array, curves: Array, colour: str = LEARNED, points: int = 2000, **options: Any
) -> None:
    """Shade between the lowest and highest of `curves`, indexed [curve, x], at so many points."""
    if len(curves) > 1:
        kept = np.linspace(0, len(x) - 1, min(points, len(x)), dtype=int)
        outline = np.append(curves[:, kept].min(axis=0), curves[:, kept[::-1]].max(axis=0))
        there_and_back = np.append(x[kept], x[kept[::-1]])
        axes.fill(there_and_back, outline, color=colour, alpha=0.22, linewidth=0, **options)


def logarithmic(axes: Axes, name: str, low: float, high: float) -> None:
    """Make the "x" or "y" axis logarithmic, with plain numbers."""
    axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    axis = axes.xaxis if name == "x" else axes.yaxis
    steps = (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(_tick)


def ticks_at(axes: Axes, steps: Sequence[float]) -> None:
    """As many ticks on the y axis as fit, a power of ten times one of `steps` apart."""
    room = int(np.clip(axes.bbox.height / axes.figure.dpi / 0.22, 3, 8))
    axes.yaxis.set_major_locator(ticker.MaxNLocator(room, steps=steps))


def short(text: str, letters: int) -> str:
    """One printable line. The middle goes, as names of signals tend to differ at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) <= letters:
        return text
    return f"{text[: letters // 2 - 1]}…{text[-(letters // 2) :]}"


def to_svg(figure: Figure, name: str) -> str:
    """An <svg> element whose ids differ from those of figures with other names."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name}), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(stream, format="svg", metadata=blank)
    svg = stream.getvalue()
    return re.sub(r"\s*(<[^>]*>)", _compact, svg[svg.index("<svg") :])


def _compact(match: re.Match[str]) -> str:
    """A tag without what the page does not need: repeated ids and fonts, and invisible digits."""
    tag = " ".join(match[1].split())
    tag = re.sub(
        r'(?<=<g) id="[^"]*"| font-family:[^;"]*;?| transform="rotate\(-?0 [^"]*"', "", tag
    )
    if tag.startswith(("<path", "<use")):
        tag = re.sub(r"(\d\d\.\d|\d\.\d\d)\d+", r"\1", tag)
    return tag


def _tick(value: float, _position: float) -> str:
    return number(value, 9)  # a small signal may ride on a large offset


def _grow(figure: Figure, above: float = 0, below: float = 0) -> None:
    old = figure.get_figheight()
    new = old + above + below
    figure.set_figheight(new)
    for axes in figure.axes:
        left, bottom, width, height = axes.get_position(original=True).bounds
        axes.set_position((left, (bottom * old + below) / new, width, height * old / new))
    for text in figure.texts:
        text.set_y((text.get_position()[1] * old + below) / new)
