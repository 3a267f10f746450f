"""From a table's columns to a log, knowing the tables that flight stacks' own tools write."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.log import Log
from pynmr.logs.selection import Selection
from pynmr.logs.stacks import betaflight, crazyflie
from pynmr.logs.tables.columns import Column, clocked, time_column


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
