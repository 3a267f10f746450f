"""Tables in memory: pandas and polars frames, Arrow tables, and dicts of columns."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.log import MAX_COLUMNS, Log
from pynmr.logs.names import split_unit
from pynmr.logs.selection import Selection
from pynmr.logs.tables.cells import StampReader, is_stamp, number
from pynmr.logs.tables.columns import Column
from pynmr.logs.tables.table import log_of_table


def is_frame(source: object) -> bool:
    return hasattr(source, "shape") and hasattr(source, "columns")


def log_of_frame(frame: Any, name: str, kind: str, selection: Selection) -> Log:
    rows, width = frame.shape
    if not (0 < width <= MAX_COLUMNS and rows):
        raise InputError(
            f"{name} has {rows:,} rows and {width:,} columns. It needs a row for each sample and a "
            f"column for each signal, {MAX_COLUMNS:,} at most."
        )
    return log_of_table(frame_columns(frame), name, kind, selection)


def frame_columns(frame: Any) -> list[Column]:
    """A pandas index counts as a last column if it has a name or holds times."""
    if hasattr(frame, "column_names"):
        pairs = zip(frame.column_names, frame.columns, strict=True)
        return [column_of(label, cells.to_numpy()) for label, cells in pairs]
    if not hasattr(frame, "iloc"):
        return [column_of(label, frame[label].to_numpy()) for label in frame.columns]
    columns = [_pandas_column(label, series) for label, series in frame.items()]
    index = frame.index
    if index.nlevels == 1 and (index.name is not None or index.dtype.kind in "Mm"):
        columns.append(_pandas_column(index.name or "index", index.to_series()))
    return columns


def _pandas_column(label: object, series: Any) -> Column:
    if series.dtype.kind in "biuf":
        return column_of(label, series.to_numpy(float, na_value=np.nan))
    dates = series.dtype.kind == "M"  # with a time zone, they would come out as objects
    return column_of(label, (series - series.min() if dates else series).to_numpy())


def column_of(label: object, cells: Any) -> Column:
    """Numbers, dates, durations or text of them. What is none of these is blank."""
    name, unit = split_unit(".".join(map(str, label)) if isinstance(label, tuple) else str(label))
    cells = np.asarray(cells)
    if cells.dtype.kind in "OU" and cells.ndim == 1:
        first = next((cell for cell in cells if cell is not None), None)
        if isinstance(first, datetime.timedelta):
            return column_of(label, cells.astype("m8[us]"))
        if is_stamp(str(first)):
            return Column(name, np.array(list(map(StampReader(), map(str, cells)))), dates=True)
        return Column(name, np.array([number(str(cell)) for cell in cells]), unit)
    if cells.dtype.kind in "Mm" and np.datetime_data(cells.dtype)[0] not in ("Y", "M"):
        start = cells[np.argmin(np.isnat(cells))]
        return Column(name, (cells - start) / np.timedelta64(1, "s"), dates=True)
    numeric = cells.dtype.kind in "biuf" and cells.ndim == 1
    return Column(name, cells if numeric else np.full(len(cells), np.nan), unit)


def variables_of(columns: Mapping[Any, Any], origin: str) -> dict[str, Any]:
    """A dict as a MATLAB or NumPy file would hold it. Keys may state units."""
    variables: dict[str, Any] = {}
    for label, given in columns.items():
        if isinstance(given, Mapping):
            variables[str(label)] = variables_of(given, origin)
            continue
        try:
            cells = np.ma.filled(given.astype(float), np.nan) if np.ma.isMA(given) else given
            cells = np.asarray(cells)
        except ValueError as error:
            raise InputError(f"The rows of {label} in {origin} differ in length.") from error
        column = column_of(label, cells) if cells.ndim == 1 and len(cells) > 1 else None
        variables[column.name if column else str(label)] = column or cells
    return variables
