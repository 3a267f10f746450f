"""From a table's columns to a log, knowing the tables that flight stacks' own tools write."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.formats.cells import StampReader, is_stamp
from pynmr.logs.formats.columns import Column, clocked, time_column
from pynmr.logs.log import MAX_COLUMNS, Log
from pynmr.logs.names import split_unit
from pynmr.logs.selection import Selection
from pynmr.logs.stacks import betaflight, crazyflie


def log_of_table(
    columns: Sequence[Column], name: str, kind: str, selection: Selection, notes: Sequence[str] = ()
) -> Log:
    names, stack, unit = [column.name for column in columns], None, ""
    if betaflight.is_export(names):
        kind, stack, unit = "Betaflight blackbox export", "betaflight", "us"
    elif crazyflie.is_export(names):
        kind, stack, unit = "Crazyflie client log", "crazyflie", "ms"
    elif selection.stack == "crazyflie" and names[0] == "Timestamp":
        unit = "ms" if np.all(columns[0].values % 1 == 0) else ""
    elif "timestamp_sample" in names:
        unit = "us"
    clock = time_column(columns, selection, name)
    if clock is not None:
        origin = clock.values[np.isfinite(clock.values)][:1].sum() if clock.dates else 0
        clock = replace(clock, values=clock.values - origin, unit=clock.unit or unit)
    signals, assumed = clocked(columns, clock, selection, name)
    if stack and signals[0].fault:
        raise InputError(signals[0].fault)
    return Log(name, kind, tuple(signals), stack, notes=(*notes, *assumed))


def log_of_frame(frame: Any, name: str, selection: Selection) -> Log:
    """A pandas frame. Its index counts as a last column if it has a name or holds times."""
    if not 0 < frame.shape[1] <= MAX_COLUMNS or not len(frame):
        raise InputError(
            f"{name} has {len(frame):,} rows and {frame.shape[1]:,} columns. It needs a row for "
            f"each sample and a column for each signal, {MAX_COLUMNS:,} at most."
        )
    columns = [_frame_column(label, series) for label, series in frame.items()]
    index = frame.index
    if index.nlevels == 1 and (index.name is not None or index.dtype.kind in "Mm"):
        columns.append(_frame_column(index.name or "index", index.to_series()))
    return log_of_table(columns, name, "pandas frame", selection)


def _frame_column(label: object, series: Any) -> Column:
    from pandas import to_numeric

    heading = ".".join(map(str, label)) if isinstance(label, tuple) else str(label)
    name, unit = split_unit(heading)
    if series.dtype.kind in "Mm":
        return Column(name, (series - series.min()).dt.total_seconds().to_numpy(), dates=True)
    if series.dtype.kind == "c":
        return Column(name, np.full(len(series), np.nan), unit)
    if series.dtype.kind == "O" and is_stamp(str(series.iloc[0])):
        return Column(name, np.array(list(map(StampReader(), map(str, series)))), dates=True)
    return Column(name, to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan), unit)
