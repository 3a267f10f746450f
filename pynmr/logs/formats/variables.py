"""Signals from the nested variables of MATLAB and NumPy files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.formats.columns import Column, clocked, time_column
from pynmr.logs.log import MAX_COLUMNS, Log, Signal
from pynmr.logs.names import printable
from pynmr.logs.selection import Selection

_PAYLOAD = (".value", ".values", ".data", ".Data", ".signals.values")


def log_of_variables(
    variables: Mapping[str, Any], name: str, kind: str, element: str, selection: Selection
) -> Log:
    """Each vector takes the time vector of its length that is nearest in the nesting.

    `element` formats the name of a matrix's column from its `index` (from 0) or `number`.
    """
    notes: list[str] = []

    def walk(scope: Mapping[str, Any], prefix: str, clocks: dict[int, Column]) -> Iterator[Signal]:
        by_length: dict[int, list[Column]] = {}
        for key, value in scope.items():
            for column in _columns(printable(key), value, element, name):
                by_length.setdefault(len(column.values), []).append(column)
        clocks = dict(clocks)
        for length, columns in by_length.items():
            try:
                clock = time_column(columns, selection, name)
            except InputError:
                if selection.time is None:
                    raise
                clock = time_column(columns, replace(selection, time=None), name)
            if clock is not None:
                clocks[length] = clock
            signals, assumed = clocked(columns, clocks.get(length), selection, name)
            notes.extend(assumed)
            for signal in signals:
                yield replace(signal, name=_short(prefix + signal.name))
        for key, value in scope.items():
            if isinstance(value, Mapping):
                yield from walk(value, f"{prefix}{printable(key)}.", clocks)

    signals = tuple(walk(variables, "", {}))
    if not signals:
        raise InputError(
            f"{name} holds no numeric vectors. Save the signals as plain arrays or structs of "
            "them; objects such as MATLAB's timeseries and table cannot be read."
        )
    return Log(name, kind, signals, notes=tuple(dict.fromkeys(notes)))


def _short(name: str) -> str:
    """A struct of a time and a value goes by the struct's own name."""
    for ending in _PAYLOAD[::-1]:
        stem, found, rest = name.rpartition(ending)
        if found and (not rest or rest[0] in "(["):
            return stem + rest
    return name


def _columns(key: str, value: Any, element: str, origin: str) -> list[Column]:
    if not isinstance(value, np.ndarray) or value.size < 2:
        return []
    value = np.squeeze(value)
    if value.dtype.kind in "Mm" and value.ndim == 1:
        return [Column(key, (value - value[0]) / np.timedelta64(1, "s"), dates=True)]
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
