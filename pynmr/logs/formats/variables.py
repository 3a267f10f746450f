"""Signals from the nested variables of MATLAB and NumPy files, and of dicts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.log import MAX_COLUMNS, Log, Signal
from pynmr.logs.names import matches, plain, printable, unknown
from pynmr.logs.selection import Selection
from pynmr.logs.tables.columns import Column, clocked, time_column
from pynmr.logs.tables.frames import column_of

_PAYLOAD = (".value", ".values", ".data", ".Data", ".signals.values")
_PERIODS = ("ts", "dt", "tsample", "sampletime", "samplingtime", "sampleperiod", "samplingperiod")
_RATES = ("fs", "samplerate", "samplingrate", "samplingfrequency")

Period = tuple[str, float]  # the variable that states it, and its seconds


def log_of_variables(
    variables: Mapping[str, Any],
    name: str,
    kind: str,
    element: str,
    selection: Selection,
    notes: Sequence[str] = (),
) -> Log:
    """Each vector takes the nearest time vector of its length, or else the nearest stated period.

    `element` formats the name of a matrix's column from its `index` (from 0) or `number`.
    """
    notes = list(notes)

    def walk(
        scope: Mapping[str, Any], prefix: str, clocks: dict[int, Column], periods: list[Period]
    ) -> Iterator[Signal]:
        by_length: dict[int, list[Column]] = {}
        for key, value in scope.items():
            for column in _columns(printable(key), value, element, name):
                by_length.setdefault(len(column.values), []).append(column)
        clocks, periods = dict(clocks), _periods(scope) or periods
        doubts: dict[int, str] = {}
        for length, columns in by_length.items():
            try:
                own = None if length in named else _own_clock(columns, selection, name)
                clocks |= {length: own} if own else {}
            except InputError as doubt:  # it stops only those who use these vectors
                doubts[length] = str(doubt)
        for length, columns in by_length.items():
            clock, fault = clocks.get(length), ""
            if clock is None and not selection.dt:
                clock, fault = _stated_clock(periods, length, clocks, name, notes)
            signals, assumed = clocked(columns, clock, selection, name)
            notes.extend(assumed)
            for signal in signals:
                cause = doubts.get(length) or (signal.fault and (fault or signal.fault))
                yield replace(signal, name=_short(prefix + signal.name), fault=cause)
        for key, value in scope.items():
            if isinstance(value, Mapping):
                yield from walk(value, f"{prefix}{printable(key)}.", clocks, periods)

    named = _named_clock(variables, element, selection, name)
    signals = tuple(walk(variables, "", named, []))
    if not signals:
        remedy = notes or ["Save the signals as plain arrays, or structs of them."]
        raise InputError(" ".join([f"{name} holds no vectors of numbers.", *remedy]))
    return Log(name, kind, signals, notes=tuple(dict.fromkeys(notes)))


def _named_clock(
    variables: Mapping[str, Any], element: str, selection: Selection, origin: str
) -> dict[int, Column]:
    """The vector that --time names in full, under its length. A bare name may recur in structs."""

    def flat(scope: Mapping[str, Any], prefix: str) -> Iterator[Column]:
        for key, value in scope.items():
            if isinstance(value, Mapping):
                yield from flat(value, f"{prefix}{printable(key)}.")
            yield from _columns(prefix + printable(key), value, element, origin)

    if selection.time is None:
        return {}
    columns = list(flat(variables, ""))
    signals = tuple(Signal(_short(c.name), c.values, c.values, aliases=(c.name,)) for c in columns)
    everything, bare = Log(origin, "", signals), plain(str(selection.time))
    if found := matches(everything, selection.time):
        return {len(found[0].values): columns[signals.index(found[0])]}
    if not any(plain(column.name).endswith(f".{bare}") for column in columns):
        raise InputError("--time: " + unknown(everything, selection.time))
    return {}


def _own_clock(columns: list[Column], selection: Selection, origin: str) -> Column | None:
    try:
        return time_column(columns, selection, origin)
    except InputError:
        if selection.time is None:
            raise
        return time_column(columns, replace(selection, time=None), origin)


def _periods(scope: Mapping[str, Any]) -> list[Period]:
    found = []
    for key, value in scope.items():
        scalar = isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "iuf"
        if scalar and plain(key) in (*_PERIODS, *_RATES) and 1e-9 < value.item() < 1e9:
            found.append((key, float(value.item()) ** (-1 if plain(key) in _RATES else 1)))
    return found


def _stated_clock(
    periods: list[Period], length: int, clocks: dict[int, Column], origin: str, notes: list[str]
) -> tuple[Column | None, str]:
    """A clock for vectors that have no time vector, or why there is none."""
    seconds = [period for _, period in periods]
    if periods and max(seconds) < 1.001 * min(seconds):
        notes.append(f"{periods[0][0]} is taken to state a period of {seconds[0]:.6g} s.")
        return Column(periods[0][0], seconds[0] * np.arange(length), "s"), ""
    if periods:
        each = " and ".join(f"{period:.6g} s by {key}" for key, period in periods)
        return None, f"The period in {origin} is {each}. Choose with --dt SECONDS."
    if clocks:
        each = ", ".join(f"{clock.name} has {count:,}" for count, clock in clocks.items())
        return None, (
            f"In {origin}, a signal has {length:,} samples, but {each}. Give it a time vector of "
            "its own length, or the period with --dt SECONDS."
        )
    return None, ""


def _short(name: str) -> str:
    """A struct of a time and a value goes by the struct's own name."""
    for ending in _PAYLOAD[::-1]:
        stem, found, rest = name.rpartition(ending)
        if found and (not rest or rest[0] in "(["):
            return stem + rest
    return name


def _columns(key: str, value: Any, element: str, origin: str) -> list[Column]:
    if isinstance(value, Column):
        return [replace(value, name=key)] * (len(value.values) > 1)
    if not isinstance(value, np.ndarray) or value.size < 2:
        return []
    value = np.squeeze(value)
    if value.dtype.kind in "Mm" and value.ndim == 1:
        return [column_of(key, value)]
    if value.dtype.kind not in "biuf" or value.ndim > 2:
        return []
    if value.ndim == 1:
        return [Column(key, value)]
    rows = value if value.shape[0] < value.shape[1] else value.T
    if len(rows) > MAX_COLUMNS:
        raise InputError(f"{key} in {origin} has over {MAX_COLUMNS:,} columns. Save fewer.")
    return [
        Column(key + element.format(index=index, number=index + 1), row)
        for index, row in enumerate(rows)
    ]
