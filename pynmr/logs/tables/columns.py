"""Giving a table's columns their clock."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pynmr.core.errors import InputError
from pynmr.core.lti import Array
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import matches, plain, unknown
from pynmr.logs.period import period_of
from pynmr.logs.selection import TIME_UNITS, Selection
from pynmr.logs.stamps import typical_step

_PER_SECOND = {
    spelling: count
    for count, spellings in {
        1.0: "s sec secs second seconds",
        1e3: "ms msec msecs millis millisec millisecond milliseconds",
        1e6: "us μs usec μsec micros microsec microsecond microseconds",
        1e9: "ns nsec nanos nanosecond nanoseconds",
        1 / 60: "min mins minute minutes",
        1 / 3600: "h hr hrs hour hours",
        1 / 86400: "day days",
    }.items()
    for spelling in spellings.split()
}
_WORDS = (
    "time|timestamps?|stamp|datetime|date/time|timeboot|elapsed|elapsedtime|timeelapsed|uptime|"
    "(?:sim|run|log|rel|relative|sample|unix|epoch|utc)time|tout|times|zeit|temps|tiempo|tempo"
)
# Past these, in seconds, bare stamps are as likely a fast loop's milliseconds.
_SLOWEST_STEP, _LONGEST_TEST = 4.5, 7200
_OWN_TIME = ("t_{}", "time_{}", "{}_t", "{}_time", "{}_timestamp", "timestamp_{}")
_TIME_NAME = re.compile(
    rf"(?:{_WORDS})(?:in|[/,.:])?({'|'.join(_PER_SECOND)})?|t(ms|us|μs|ns|sec|)|(millis|micros|seconds)"
)


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    values: NDArray[Any]
    unit: str = ""
    dates: bool = False  # read from date stamps, into seconds
    aliases: tuple[str, ...] = ()


def is_time_name(name: str) -> bool:
    return _TIME_NAME.fullmatch(plain(name)) is not None


def is_time_unit(unit: str) -> bool:
    return plain(unit).strip("()[]") in _PER_SECOND


def time_column(columns: Sequence[Column], selection: Selection, origin: str) -> Column | None:
    """The column that --time names, or the one that is plainly the time."""
    if selection.time is not None:
        signals = tuple(Signal(each.name, each.values, each.values, each.unit) for each in columns)
        found = matches(Log(origin, "", signals), selection.time)
        if not found:
            raise InputError("--time: " + unknown(Log(origin, "", signals), selection.time))
        return columns[signals.index(found[0])]
    taken = {str(name) for name in (*selection.command, *selection.measurement)}
    candidates = [
        column
        for column in columns
        if (column.dates or is_time_name(column.name) or _is_t_in_seconds(column))
        and column.name not in taken
    ]
    if len(candidates) > 1 or (candidates and plain(candidates[0].name) == "t"):
        candidates = [column for column in candidates if _advances(column)]  # T is a temperature
    if not candidates:  # such as host_time_ms, or an oscilloscope's x-axis in seconds
        named = [c for c in columns if "time" in plain(c.name) or is_time_unit(c.unit)]
        rising = [column for column in named if column.name not in taken and _advances(column)]
        return rising[0] if len(rising) == 1 else None
    if len(candidates) > 1:
        candidates = _without_echoes(candidates)
    if len(candidates) > 1:
        names = " or ".join(column.name for column in candidates)
        raise InputError(f"The time in {origin} could be {names}. Choose with --time.")
    return candidates[0]


def clocked(
    columns: Sequence[Column], clock: Column | None, selection: Selection, origin: str
) -> tuple[list[Signal], list[str]]:
    """The columns as signals on `clock` or their own (`t_u` for `u`), and what was assumed.

    Doubt about the time becomes each signal's fault, so that it stops only those who use them.
    """
    rows = np.arange(len(columns[0].values), dtype=float)
    notes: list[str] = []

    @functools.cache
    def read(source: Column | None) -> tuple[Array, str]:
        if source is None and selection.dt:
            return rows * selection.dt, ""
        if source is None:
            return rows * np.nan, (
                f"{origin} has no time column that pynmr recognises. Give the sample period with "
                "--dt SECONDS, or the column with --time."
            )
        try:
            time, assumed = _seconds(source, selection, origin)
        except InputError as error:
            return rows * np.nan, str(error)
        notes.extend(assumed)
        return time, ""

    named = {column.name.casefold(): column for column in columns} if selection.time is None else {}
    signals = []
    for column in columns:
        spellings = (form.format(column.name.casefold()) for form in _OWN_TIME)
        own = (named[name] for name in spellings if name in named and not is_time_name(name))
        time, fault = read(next(filter(_advances, own), clock))
        signals.append(Signal(column.name, time, column.values, column.unit, fault, column.aliases))
    return signals, notes


def _is_t_in_seconds(column: Column) -> bool:
    return column.name.casefold() == "t_s" and _advances(column)  # "Ts" is a period


def _advances(column: Column) -> bool:
    steps = np.diff(column.values[np.isfinite(column.values)].astype(float))
    forward, back = np.sum(steps > 0), np.sum(steps < 0)
    return bool(min(forward, back) < 0.05 * max(forward, back))


def _without_echoes(candidates: list[Column]) -> list[Column]:
    """Of clocks that tell the same time, the finest one that has a known unit."""
    known = [column for column in candidates if _stated_unit(column)] or candidates
    known = known if not all(column.dates for column in known) else candidates
    lengths = [
        (np.nanmax(column.values) - np.nanmin(column.values)) / (_stated_unit(column) or 1)
        for column in known
    ]
    if max(lengths) > 1.05 * min(lengths):
        return candidates
    return [max(known, key=lambda column: (len(np.unique(column.values)), not column.dates))]


def _stated_unit(clock: Column) -> float | None:
    """Stamps per second, if the column's name or unit gives it."""
    if clock.dates or clock.name == "tout":  # Simulink's is in seconds
        return 1.0
    match = _TIME_NAME.fullmatch(plain(clock.name))
    suffix = (match[1] or match[2] or match[3]) if match else re.split(r"[_ ]", clock.name)[-1]
    return _PER_SECOND.get(plain(clock.unit or suffix or ""))


def _seconds(clock: Column, selection: Selection, origin: str) -> tuple[Array, list[str]]:
    stamps, notes = np.asarray(clock.values, dtype=float), []
    step = typical_step(stamps[np.isfinite(stamps)])
    if np.isnan(step):
        if selection.dt or len(stamps) < 2:
            return np.arange(len(stamps), dtype=float) * (selection.dt or 1.0), []
        raise InputError(
            f"The column {clock.name} of {origin} holds no times that advance. Give the sample "
            "period with --dt, or another column with --time."
        )
    given = None if clock.dates else _PER_SECOND.get(selection.time_unit or "")
    per_second = given or _stated_unit(clock)
    whole = bool(np.all(stamps == np.rint(stamps), where=np.isfinite(stamps)))
    if selection.dt:
        implied = period_of(stamps) / selection.dt
        mean = (np.ptp(stamps[np.isfinite(stamps)]) + step) / len(stamps)  # rows may share stamps
        units = [per_second] if per_second else [1.0, 1e3, 1e6, 1e9]
        ratios = (implied, mean / selection.dt)
        fitting = next((x for x in units for each in ratios if abs(each / x - 1) < 0.02), None)
        if fitting is None and (per_second or not whole):
            raise InputError(
                f"--dt {selection.dt:g} contradicts the column {clock.name} of {origin}, which "
                f"steps by {step / (per_second or 1):.6g} s. Leave out --dt; --rate sets the "
                "controller's rate."
            )
        per_second = fitting or implied
    elif per_second is None:
        per_second = _evident_unit(clock, step, whole, selection, origin)
        if per_second != 1 or step >= 1:
            unit = next(name for name, count in _PER_SECOND.items() if count == per_second)
            notes.append(
                f"The column {clock.name} states no unit: taken as {unit}, a step of "
                f"{step / per_second:.4g} s. --time-unit sets another."
            )
    return stamps / per_second, notes


def _evident_unit(
    clock: Column, step: float, whole: bool, selection: Selection, origin: str
) -> float:
    """Stamps per second for a column that does not say, where there is little doubt."""
    if not clock.unit:
        size, rows = float(np.nanmedian(clock.values)), len(clock.values)
        for per_second in (1.0, 1e3, 1e6, 1e9):
            if 1e9 < size / per_second < 4e9 and step / per_second <= 60:  # Unix time
                return per_second
        named_ticks = "stamp" in plain(clock.name) and (whole or step >= 1)
        long = step >= _SLOWEST_STEP or step * rows > _LONGEST_TEST
        too_slow = step > 0.9 and step % 60 and long
        unlike_loop = step >= 1 and step * (selection.rate or 0) > 100
        serial_date = size > 2e4 and step < 9e-4 and abs(step * 1e6 - round(step * 1e6)) > 1e-3
        if not (named_ticks or too_slow or unlike_loop or serial_date):
            return 1.0
    stated = f" in {clock.unit!r}" if clock.unit else ""
    raise InputError(
        f"The column {clock.name} of {origin} steps by {step:.6g}{stated}, and its unit is "
        f"unclear. Give --time-unit, as one of {', '.join(TIME_UNITS)}."
    )
