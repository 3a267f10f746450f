"""MATLAB's structs, cells and objects as nested dicts of arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pynmr.logs.tables.columns import Column
from pynmr.logs.tables.frames import frame_columns, is_frame


@dataclass(frozen=True)
class Unread:
    """An object of which only the class is known."""

    classname: str


def plain_value(value: Any, name: str, unread: list[str]) -> Any:
    """Arrays of structs and cells count from 1: `runs.2.u`. Objects left out go into `unread`."""

    def inside(items: Mapping[Any, Any]) -> dict[str, Any]:
        prefix = f"{name}." * bool(name)
        return {str(key): plain_value(x, f"{prefix}{key}", unread) for key, x in items.items()}

    kind = getattr(value, "classname", None)
    if is_frame(value):
        return {column.name: column for column in frame_columns(value)} if len(value) else {}
    if isinstance(value, Mapping):
        return _with_dspace_clocks(inside(value))
    if isinstance(value, np.void):  # one of an array of structs
        value = np.array(value)
    if not isinstance(value, np.ndarray):
        properties = getattr(value, "properties", None)
        if kind == "timeseries" and isinstance(properties, dict) and (found := _series(properties)):
            return found
        if kind == "Simulink.SimulationOutput" and isinstance(properties, dict):
            return plain_value(properties.get("Data"), name, unread)
        unread += [f"{name} ({kind})"] if kind else []
        return None
    if type(value).__name__ == "MatlabOpaque":  # SciPy's: the name, the type system, the class
        own, _, kind = (text.decode(errors="replace") for text in tuple(value.flat[0])[:3])
        unread.append(f"{own or name} ({kind})")
        return None
    if value.dtype.kind == "U":
        return str(value.flat[0]) if value.size == 1 else None
    if value.dtype.kind not in "OV":
        return value
    if value.size != 1:
        return inside(dict(enumerate(value.flat, 1)))
    if not value.dtype.names:
        return plain_value(value.flat[0], name, unread)
    fields = plain_value({key: value.flat[0][key] for key in value.dtype.names}, name, unread)
    return _experiments(fields) if kind == "iddata" else fields


def _series(properties: dict[str, Any]) -> dict[str, Any] | None:
    """A timeseries keeps even stamps as a start and a step, and Simulink's data in a store."""

    def part(name: str) -> dict[str, Any]:
        return getattr(properties.get(name), "properties", None) or {}

    def first(*choices: Any) -> Any:
        return next((x for x in choices if isinstance(x, np.ndarray) and x.size), None)

    clock = part("TimeInfo")
    data = first(properties.get("Data_"), part("Storage_").get("Data"))
    time = first(properties.get("Time_"), clock.get("Time_"))
    if time is None and first(clock.get("Increment_")) is not None:
        start, step, length = (clock[key].item() for key in ("Start_", "Increment_", "Length"))
        time = start + step * np.arange(min(int(length), np.size(data)))
    if data is None or time is None:
        return None
    unit = first(clock.get("Units"))
    return {
        "Time": Column("", time.ravel(), "" if unit is None else str(unit.item())),
        "Data": data,
    }


def _experiments(fields: dict[str, Any]) -> dict[str, Any]:
    """An iddata's signals as `u` and `y`, with each experiment under its number if several."""
    if fields.get("Domain") != "Time":
        return {}
    if isinstance(outputs := fields["OutputData"], dict):
        keys = ("InputData", "OutputData", "Ts", "SamplingInstants")
        return {k: _experiments(fields | {key: fields[key][k] for key in keys}) for k in outputs}
    time, step = fields["SamplingInstants"].ravel(), fields["Ts"]
    time = step.item() * np.arange(len(outputs)) if step.size and not time.size else time
    unit = fields.get("TimeUnit") or "s"
    return {"time": Column("", time, unit), "u": fields["InputData"], "y": outputs}


def _with_dspace_clocks(fields: dict[str, Any]) -> dict[str, Any]:
    """ControlDesk keeps the clocks in X, and in Y the signals, each naming its clock."""

    def items(key: str) -> dict[str, Any]:
        value = fields.get(key)
        found = {"1": value} if isinstance(value, dict) and "Data" in value else value
        sound = isinstance(found, dict) and all(
            isinstance(x, dict) and isinstance(x.get("Data"), np.ndarray) for x in found.values()
        )
        return found if sound and isinstance(found, dict) else {}

    def text(item: dict[str, Any], key: str) -> str:
        return item[key] if isinstance(item.get(key), str) else ""

    clocks, signals = items("X"), items("Y")
    for signal in signals.values() if clocks else ():
        index = signal.pop("XIndex", np.ones(1))
        raster = (x for x in clocks.values() if text(x, "Raster") == text(signal, "Raster") != "")
        clock = next(raster, clocks.get(f"{index.flat[0]:.0f}" if np.size(index) else "1"))
        if clock:
            signal["time"] = Column("", clock["Data"].ravel(), text(clock, "Unit") or "s")
        names = (text(signal, "Name"),) if text(signal, "Name") else ()
        signal["Data"] = Column("", signal["Data"].ravel(), text(signal, "Unit"), aliases=names)
    for clock in clocks.values() if signals else ():
        clock["time"] = Column("", clock["Data"].ravel(), text(clock, "Unit") or "s")
    return fields
