"""ArduPilot DataFlash logs, indexed by pymavlink and unpacked a message type at a time."""

from __future__ import annotations

import contextlib
import io
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pynmr.core.errors import InputError
from pynmr.core.extras import require
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import printable
from pynmr.logs.selection import Selection

MAGIC = b"\xa3\x95\x80"

_HEAD = 3  # bytes before a message's fields
_LONGEST_MESSAGE = 255
_DESCRIPTIONS = ("FMT", "FMTU", "UNIT", "MULT", "PARM")
_FIRMWARE = re.compile(r"(Ardu|APM:)\w+ V\d")
_COORDINATE = "L"  # the format character of latitudes and longitudes


@dataclass(frozen=True, eq=False)
class Message:
    """Every record of one type."""

    name: str
    letters: str  # a format character for each field
    fields: dict[str, NDArray[Any]]
    instance: str | None  # the field that numbers the sensors of a kind
    units: Sequence[str] = ()


class _SoundFormats(dict[int, Any]):
    """Ignores a format whose stated length is wrong: at zero, indexing would never end."""

    def __setitem__(self, key: int, layout: Any) -> None:
        if layout.len == _HEAD + struct.calcsize(layout.msg_struct):
            super().__setitem__(key, layout)


class _Complaints(io.StringIO):
    """Takes pymavlink's line for each damaged byte, and gives up on a file that is mostly those."""

    def write(self, text: str) -> int:
        if self.tell() > 30_000_000:
            raise ValueError("about a megabyte of it makes no sense")
        return super().write(text)


def read_dataflash(path: Path, selection: Selection) -> list[Log]:
    module = require("pymavlink.DFReader", "ardupilot", f"Reading {path.name}, an ArduPilot log,")

    content = path.read_bytes()
    data, unpadded = np.frombuffer(content, np.uint8), len(content.rstrip(b"\x00\xff"))

    class Index(module.DFReader_binary):  # type: ignore[name-defined]
        def init_arrays(self, progress_callback: None = None) -> None:
            self.formats: _SoundFormats = _SoundFormats(self.formats)
            self.data_len: int = min(self.data_len, unpadded + _LONGEST_MESSAGE)
            try:
                super().init_arrays()
            finally:
                self.filehandle.close()

        init_arrays_fast = init_arrays  # the compiled one ends the process on a damaged file

        def init_clock(self) -> None:
            """Finding the date can take a pass over the whole file, and it is not needed."""

    complaints = _Complaints()
    with contextlib.redirect_stdout(complaints), contextlib.redirect_stderr(complaints):
        index = Index(str(path))
    index.close()
    messages, end = [], 0
    for number, layout in index.formats.items():
        offsets = np.array(index.offsets[number], dtype=np.int64)
        offsets = offsets[offsets + layout.len <= len(data)]
        if not len(offsets):
            continue
        end = max(end, offsets[-1] + layout.len)
        codes = [module.FORMAT_TO_STRUCT[letter][0] for letter in layout.format]
        fields = _unpack(data, offsets, codes, layout.columns)
        for name, scale in zip(fields, layout.msg_mults, strict=False):
            fields[name] = fields[name] * scale if scale else fields[name]
        units = layout.units or ()
        messages.append(Message(layout.name, layout.format, fields, layout.instance_field, units))
    notes = ["Skipped damaged parts of the file."] if "bad header" in complaints.getvalue() else []
    if "unknown msg type" in complaints.getvalue():
        notes.append(f"The last {1 - end / len(data):.0%} of the file is unreadable after damage.")
    return [log_of_messages(messages, path.name, "ArduPilot DataFlash", notes)]


def log_of_messages(messages: Sequence[Message], name: str, kind: str, notes: Sequence[str]) -> Log:
    samples = [message for message in messages if message.name not in _DESCRIPTIONS]
    signals = tuple(signal for message in samples for signal in _signals(message))
    if samples and not signals:
        raise InputError(f"{name} is too old to have time stamps. Fly again with newer firmware.")
    if not signals:
        raise InputError(f"{name} ends before its first sample. Download the log again.")
    by_name = {message.name: message.fields for message in messages}
    parameters, changes = _parameters(by_name.get("PARM", {}))
    lines = [*by_name.get("VER", {}).get("FWS", ()), *by_name.get("MSG", {}).get("Message", ())]
    firmware = next(filter(_FIRMWARE.match, map(_text, lines)), "")
    log = Log(name, kind, signals, "ardupilot", parameters, tuple(notes))
    return replace(log, firmware=firmware, changes=changes)


def _text(field: bytes) -> str:
    return printable(field.partition(b"\0")[0].decode("latin-1"))


def _parameters(
    fields: dict[str, NDArray[Any]],
) -> tuple[dict[str, float], dict[str, list[tuple[float, float]]]]:
    """Each parameter's first value, and its later ones with their times."""
    first: dict[str, float] = {}
    changes: dict[str, list[tuple[float, float]]] = {}
    if not fields:
        return first, changes
    times = fields.get("TimeUS", np.zeros(len(fields["Name"]))) / 1e6
    names = map(_text, fields["Name"])
    for time, name, value in zip(times.tolist(), names, fields["Value"].tolist(), strict=True):
        if name in first:
            changes.setdefault(name, []).append((time, value))
        first.setdefault(name, value)
    return first, changes


def _unpack(
    data: NDArray[np.uint8], offsets: NDArray[np.int64], codes: list[str], names: list[str]
) -> dict[str, NDArray[Any]]:
    layout = np.dtype([("", f"S{code[:-1]}" if "s" in code else f"<{code}") for code in codes])
    records = sliding_window_view(data, layout.itemsize)[offsets + _HEAD].view(layout)[:, 0]
    return {name: records[f"f{index}"] for index, name in enumerate(names[: len(codes)])}


def _signals(message: Message) -> Iterator[Signal]:
    fields = message.fields
    # In old GPS messages TimeMS is the time of the week, and T, if anything, the log's clock.
    clocks = ("TimeUS", "T" if "Week" in fields else "TimeMS")
    clock = next((name for name in clocks if name in fields), None)
    if clock is None:
        return
    time = fields[clock] / (1e6 if clock == "TimeUS" else 1e3)
    instances: dict[str, Any] = {message.name: slice(None)}
    which = fields.get(message.instance or "")
    if which is not None and which.dtype.kind != "S" and np.isin(which, range(256)).all():
        instances = {f"{message.name}[{k:.0f}]": which == k for k in np.unique(which).tolist()}
    for prefix, rows in instances.items():
        stamps = time[rows]
        for index, (name, values) in enumerate(fields.items()):
            hidden = name in (clock, message.instance) or message.letters[index] == _COORDINATE
            if values.dtype.kind != "S" and not hidden:
                unit = printable(message.units[index]) if index < len(message.units) else ""
                yield Signal(printable(f"{prefix}.{name}"), stamps, values[rows], unit)
