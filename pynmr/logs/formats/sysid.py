"""The JSON files of WPILib's SysId: four runs, a ramp and a step in each direction."""

from __future__ import annotations

import json
import re
from pathlib import Path

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import printable
from pynmr.logs.selection import Selection

_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[{\[])')
_RUNS = ("slow-forward", "slow-backward", "fast-forward", "fast-backward")
_SIDES = [f"{s}_{kind}" for kind in ("voltage", "position", "velocity") for s in ("left", "right")]
_COLUMNS = {
    4: ("time", "voltage", "position", "velocity"),
    9: ("time", *_SIDES, "angle", "angular_rate"),
}
_UNITS = {"Meters": "m", "Feet": "ft", "Inches": "in", "Radians": "rad", "Degrees": "deg"}


def is_json(head: bytes) -> bool:
    """Whether it is one document. An object on each line is a table of labelled values."""
    return _START.match(head) is not None and not re.search(rb"\}\s*\n\{", head)


def read_sysid(path: Path, selection: Selection) -> list[Log]:
    content = path.read_bytes()
    if not any(run.encode() in content for run in _RUNS):
        raise InputError(
            f"{path.name} is JSON, but not a log of WPILib's SysId. Save the signals as CSV, or "
            "give pynmr.learn_log a dict of them."
        )
    data = json.loads(content)
    runs = sorted((data[run] for run in _RUNS if data.get(run)), key=lambda rows: rows[0][0])
    table = np.array([row for rows in runs for row in rows], float)
    if table.ndim != 2 or table.shape[1] not in _COLUMNS:
        raise InputError(
            f"{path.name} holds no runs with the 4 or 9 columns of SysId. If frc-characterization "
            "wrote it, convert it in SysId first."
        )
    # Encoders are logged in rotations. SysId's own analysis converts them in the same way.
    scale, stated = data.get("unitsPerRotation", 1.0), str(data.get("units", ""))
    length = _UNITS.get(stated, printable(stated).lower())
    kinds = {
        "time": (1, "s"),
        "voltage": (1, "V"),
        "position": (scale, length),
        "velocity": (scale, length and f"{length}/s"),
        "angle": (1, "rad"),
        "rate": (1, "rad/s"),
    }
    time, signals = table[:, 0], []
    for name, values in zip(_COLUMNS[table.shape[1]], table.T, strict=True):
        factor, unit = kinds[name.rpartition("_")[2]]
        signals.append(Signal(name, time, factor * values, unit))
    return [Log(path.name, "WPILib SysId", tuple(signals))]
