"""Excel and OpenDocument workbooks, through calamine. Each sheet is read as a text table is."""

from __future__ import annotations

import datetime
from pathlib import Path

from pynmr.core.errors import InputError
from pynmr.core.extras import require
from pynmr.logs.log import Log
from pynmr.logs.names import qualified
from pynmr.logs.selection import Selection
from pynmr.logs.tables.delimited import log_of_lines

OLD_MAGIC = b"\xd0\xcf\x11\xe0"  # of .xls, and of any workbook that has a password
MEMBERS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")  # of those that are zip files

_CHUNK = 2000  # rows


def read_workbook(path: Path, selection: Selection) -> list[Log]:
    calamine = require("python_calamine", "excel", f"Reading {path.name}, a workbook,")
    try:
        with path.open("rb") as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
    except calamine.CalamineError as error:
        raise InputError(
            f"{path.name} is no workbook that can be opened ({error}). If it is one, save it again "
            "as .xlsx, without a password."
        ) from error
    sheets, failures = {}, {}
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        lines = ["\t".join(map(_text, row)) for row in rows]
        chunks = (lines[start : start + _CHUNK] for start in range(0, len(lines), _CHUNK))
        try:
            sheets[name] = log_of_lines(chunks, path.name, "workbook", selection)
        except InputError as error:
            failures[name] = (len(rows), error)
    if not sheets:
        raise max(failures.values(), key=lambda failure: failure[0])[1]
    if len(sheets) == 1:
        return list(sheets.values())
    logs = [qualified(log, name) for name, log in sheets.items()]
    signals = tuple(signal for log in logs for signal in log.signals)
    notes = tuple(dict.fromkeys(note for log in logs for note in log.notes))
    return [Log(path.name, "workbook", signals, notes=notes)]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if type(cell) is datetime.date:  # a stamp that falls on midnight
        return f"{cell} 00:00:00"
    return " ".join(str(cell).split())
