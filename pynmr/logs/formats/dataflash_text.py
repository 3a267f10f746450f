"""ArduPilot's logs as text (.log), which ground stations make of a DataFlash log."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pynmr.logs.formats.dataflash import Message, log_of_messages
from pynmr.logs.log import Log
from pynmr.logs.selection import Selection
from pynmr.logs.tables.cells import number

MARK = re.compile(rb"(^|\A\xef\xbb\xbf)FMT, ?\d+, ?\d+, ?\w+, ?\w+,", re.MULTILINE)

_TEXTS = "nNZa"  # the format characters of what is not one number
_INSTANCE = "#"  # among a message's units


def read_dataflash_text(path: Path, selection: Selection) -> list[Log]:
    lines: dict[str, list[str]] = defaultdict(list)
    with path.open(encoding="utf-8-sig", errors="replace") as stream:
        for line in stream:
            if line.endswith("\n"):  # a last line without one may end in half a number
                name, _, rest = line.partition(",")
                lines[name].append(rest)
    units = {row[1]: row[2] for row in map(_cells, lines["FMTU"]) if len(row) > 2}
    formats = {row[2]: row for row in map(_cells, lines["FMT"]) if len(row) > 4}
    messages, misfits = [], 0
    for name, (kind, _, _, letters, *labels) in formats.items():
        if name == "FMT" or len(labels) != len(letters):
            continue
        most = len(letters) - 1 if letters[-1] == "Z" else -1  # a closing text may hold commas
        rows = [row for line in lines[name] if len(row := line.split(",", most)) == len(letters)]
        misfits += (len(lines[name]) - len(rows)) * (not set(letters) & set(_TEXTS))
        if rows:
            columns = map(_values, letters, zip(*rows, strict=True))
            marked = dict(zip(units.get(kind, ""), labels, strict=False))
            fields = dict(zip(labels, columns, strict=True))
            messages.append(Message(name, letters, fields, marked.get(_INSTANCE)))
    notes = [f"Skipped lines that do not fit their format: {misfits}."] if misfits else []
    return [log_of_messages(messages, path.name, "ArduPilot text log", notes)]


def _cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.split(",")]


def _values(letter: str, cells: tuple[str, ...]) -> NDArray[Any]:
    if letter in _TEXTS:
        return np.array([cell.strip().encode() for cell in cells])
    try:
        return np.array(cells, float)
    except ValueError:  # such as a mode's name
        return np.array([number(cell) for cell in cells])
