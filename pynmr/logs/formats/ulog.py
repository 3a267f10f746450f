"""PX4 logs: ULog files, through pyulog, and the CSV files that ulog2csv makes of them."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pynmr.core.errors import InputError
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import printable
from pynmr.logs.selection import Selection

MAGIC = b"ULog\x01\x12\x35"

_FIRST_KIND = 18  # the byte that gives the first message's type
_LONGEST_MESSAGE = 1 << 16
_EXPORT = re.compile(r"(.+)_(\d+)\.csv", re.IGNORECASE)
_FAMILIAR_TOPIC = re.compile(
    r"(.*_)(vehicle_(torque_setpoint|angular_velocity|rates_setpoint|attitude)|"
    r"actuator_(controls_0|armed|outputs|motors)|sensor_combined)_\d+\.csv"
)


class _Guarded(io.BytesIO):
    """Bounds pyulog's search through damage, which it makes by stepping back a message."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self._size, self._steps = len(data), 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._steps += 1
        if self._steps > 300_000 + self._size // 256:
            raise ValueError("much of it makes no sense")
        # After a short read it would step back too far, and come round again for ever.
        if whence == io.SEEK_CUR and self.tell() >= self._size:
            offset = 0
        return super().seek(offset, whence)


def read_ulog(path: Path, selection: Selection) -> list[Log]:
    from pyulog import ULog

    data = path.read_bytes()
    if data[_FIRST_KIND : _FIRST_KIND + 1] not in b"BFIMP":
        raise ValueError("its definitions are missing")
    # A card that lost power pads the file, and pyulog would search that byte by byte.
    stream = _Guarded(data[: len(data.rstrip(b"\x00\xff")) + _LONGEST_MESSAGE])
    with contextlib.redirect_stdout(io.StringIO()):
        ulog = ULog(stream)
    signals = tuple(
        signal
        for topic in ulog.data_list
        for signal in _topic_signals(printable(topic.name), topic.multi_id, topic.data)
    )
    if not signals:
        raise InputError(f"{path.name} ends before its first sample. Download the log again.")
    notes = ("Skipped damaged parts of the file.",) if ulog.file_corruption else ()
    changes: dict[str, list[tuple[float, Any]]] = {}
    for stamp, name, value in ulog.changed_parameters:
        changes.setdefault(name, []).append((stamp / 1e6, value))
    parameters = {name: values[0][1] for name, values in changes.items()} | ulog.initial_parameters
    log = Log(path.name, "PX4 ULog", signals, "px4", parameters, notes)
    return [replace(log, firmware=_firmware(ulog), changes=changes)]


def _firmware(ulog: Any) -> str:
    version = ulog.get_version_info()
    number = "{}.{}.{}".format(*version) if version else ""
    return printable(f"{ulog.msg_info_dict.get('sys_name', 'PX4')} {number}")


def export_prefix(names: Sequence[str], name: str) -> str | None:
    """What the ulog2csv files that belong with `name` begin with, if it is one of them."""
    prefixes = [match[1] for match in map(_FAMILIAR_TOPIC.fullmatch, names) if match]
    fitting = [prefix for prefix in prefixes if name.startswith(prefix)]
    return max(fitting, key=len) if fitting and _EXPORT.fullmatch(name) else None


def log_of_exports(prefix: str, tables: Sequence[Log]) -> Log:
    """One log from the tables that ulog2csv wrote, a topic each."""
    signals: list[Signal] = []
    for table in tables:
        match = _EXPORT.fullmatch(table.name.removeprefix(prefix))
        if match:
            fields = {signal.name: signal.values for signal in table.signals}
            signals += _topic_signals(match[1], int(match[2]), fields)
    notes = tuple(note for table in tables for note in table.notes)
    return Log(prefix + "*.csv", "PX4 ulog2csv export", tuple(signals), "px4", notes=notes)


def _topic_signals(topic: str, instance: int, fields: Mapping[str, NDArray[Any]]) -> list[Signal]:
    """A topic's fields, stamped with the time of the sensor sample behind them.

    A command then shares its stamp with the gyro sample that it was computed from, and the time
    taken to compute it stays part of the plant's delay, as it will be for the new controller.
    """
    if "timestamp" not in fields:
        return []
    time = fields["timestamp"] / 1e6
    sampled = fields.get("timestamp_sample", fields["timestamp"]) / 1e6
    if np.mean(np.abs(time - sampled) < 0.5) > 0.9:  # some publishers leave it at zero
        time = sampled
    prefix = f"{topic}[{instance}]" if instance else topic
    return [
        Signal(f"{prefix}.{printable(name)}", time, values)
        for name, values in fields.items()
        if not name.startswith(("timestamp", "_padding"))
    ]
