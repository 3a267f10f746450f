"""An axis's three controllers side by side, as tables of text."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pynmr.report.wording import duration, quantity
from pynmr.stock.files import setting_text
from pynmr.stock.flown import flown_pid

if TYPE_CHECKING:
    from pynmr.multirotor.performance import Performance
    from pynmr.pipeline.tuning import AxisTuning

# By the field of `AxisTuning`.
CONTROLLERS = {"flown": "flown PID", "stock": "best PID", "learned": "learned"}
LEGEND = (
    "Lower is better, and all is predicted, not flown. Gust error is in attitude, and stick error "
    "in rate. Response is the time to 80% of a step. Motor noise is a share of the noisiest flown "
    "axis's. Margin is the peak sensitivity Ms at the worst throttle: thin if a safety limit is "
    "missed, at risk if the loop may be unstable."
)
_ABSENT = "–"
Row = tuple[str, tuple[str, ...]]


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    best: int | None = None  # the recommended column
    alarms: tuple[str, ...] = ()  # the cells that tell of a missed safety limit


def performances(axis: AxisTuning) -> dict[str, Performance]:
    """Those that are known, by the keys of `CONTROLLERS`."""
    return {kind: each for kind in CONTROLLERS if (each := getattr(axis, kind))}


def flown_noise(axes: Iterable[AxisTuning]) -> float:
    """The noisiest flown axis's. All axes drive the same motors, and yaw often flies near zero."""
    return max((each.flown.motor_noise for each in axes if each.flown), default=0.0)


def for_pilots(axis: AxisTuning, noise: float) -> Table:
    """Motor noise is a share of `noise`. The table has no rows if nothing is known."""
    known = performances(axis)

    def row(name: str, cell: Callable[[Performance], str]) -> Row:
        return name, tuple(cell(known[kind]) if kind in known else _ABSENT for kind in CONTROLLERS)

    gust, stick = (axis.flown.gust_error, axis.flown.tracking_error) if axis.flown else (0, 0)
    rows = (
        row("gust error", lambda each: _share(each.gust_error, gust)),
        row("stick error", lambda each: _share(each.tracking_error, stick)),
        row("response", lambda each: duration(float(f"{each.rise_time:.2g}"), "never")),
        row("motor noise", lambda each: _share(each.motor_noise, noise)),
        row("margin", _margin),
    )
    filled = tuple((name, cells) for name, cells in rows if set(cells) != {_ABSENT})
    best = {"keep": 0, "stock": 1, "learned": 2}.get(axis.recommendation)
    alarms = tuple(_margin(each) for each in known.values() if not each.safe)
    return Table(axis.axis, tuple(CONTROLLERS.values()), filled, best, alarms)


def for_engineers(axis: AxisTuning) -> Table:
    known = performances(axis)
    cells: dict[str, Callable[[Performance], str]] = {
        "Ms in a hover": lambda each: _peak(each.nominal.peak_sensitivity),
        "Ms, worst plant": lambda each: _peak(each.worst.peak_sensitivity),
        "Ms, any throttle": lambda each: _peak(each.peak_sensitivity_at_any_throttle),
        "gain may rise": lambda each: quantity(each.nominal.gain_up_db, " dB", "freely"),
        "gain may fall": lambda each: quantity(each.nominal.gain_down_db, " dB", "freely"),
        "phase margin": lambda each: quantity(each.nominal.phase_deg, "°", "unlimited"),
        "delay margin": lambda each: duration(each.nominal.delay_s, "unlimited"),
        "crossover": lambda each: quantity(each.nominal.crossover_hz, " Hz"),
        "settles at ¼ gain": lambda each: "yes" if each.settles_with_lost_authority else "no",
        "overshoot": lambda each: quantity(round(100 * each.overshoot, 0), "%", _ABSENT),
    }
    rows = tuple((name, tuple(map(cell, known.values()))) for name, cell in cells.items())
    return Table("", tuple(CONTROLLERS[kind] for kind in known), rows if known else ())


def gains(axis: AxisTuning) -> Table:
    """The flown PID's and, if there are better ones, those, as the parameter files set them."""
    dataset = axis.assessment.evidence and axis.assessment.evidence.dataset
    pid = dataset and flown_pid(dataset)
    columns = {"flown": {**axis.flown_gains, **dict(pid.overridden if pid else ())}}
    if axis.stock_gains:
        columns["new"] = {**axis.stock_gains, **dict(pid.overrides if pid else ())}
    rows = tuple(
        (name, tuple(setting_text(each[name]) for each in columns.values()))
        for name in columns["flown"]
    )
    return Table("parameter", tuple(columns), rows)


def _share(figure: float, flown: float) -> str:
    share = figure / flown if 0 < flown < math.inf else math.nan
    return f"{share:.0%}" if math.isfinite(share) else _ABSENT


def _margin(performance: Performance) -> str:
    peak = performance.peak_sensitivity_at_any_throttle
    return f"{'ok' if performance.safe else 'thin'} {peak:.1f}" if peak < math.inf else "at risk"


def _peak(peak: float) -> str:
    return f"{peak:.2f}" if math.isfinite(peak) else "unstable"
