"""Working out a text table's layout from its first lines."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pynmr.core.errors import InputError
from pynmr.logs.log import MAX_COLUMNS
from pynmr.logs.names import plain, printable, split_unit
from pynmr.logs.tables.cells import is_missing, is_number, is_stamp, number
from pynmr.logs.tables.columns import is_time_name, is_time_unit

COMMENT = ("#", "%", "//")

_WORD = re.compile(r'"([^"]*)"|(\d[\d./-]{7,9} \d\d?:\S+|\S+(?:\s\(.*?\)|\s\[.*?\])?)')
_SIMPLE_UNIT = (
    r"([numμkc]?(s|m|v|a|n|nm|g|w|pa|hz|rad|bar|l)|sec(ond)?s?|m?sec|min|h|deg(ree)?s?c?|°[cf]?|k|"
    r"%|rpm|volts?|amps?|counts?|pwm|ft|kts?|dps|norm(ali[sz]ed)?|none|units?|1|)(\^?\d)?"
)
_UNIT_CELL = re.compile(rf"\(.*\)|\[.*\]|{_SIMPLE_UNIT}([/*·.]{_SIMPLE_UNIT})*")


@dataclass(frozen=True)
class Layout:
    separator: str | None  # None for white space
    first_row: int  # the line at which the numbers start
    names: list[str]  # "" where the table gives none
    units: list[str]
    rows: list[list[str]]  # the cells of the lines that were examined, from `first_row`
    spacing: tuple[float, float] | None = None  # the first row's time and the step, if stated


def split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [quoted or word for quoted, word in _WORD.findall(line)]
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.rstrip("\n").split(separator)


def is_blank(line: str) -> bool:
    """Whether a line holds no cells worth reading. "#N/A" is a cell, not a comment."""
    text = line.strip(' \t\n,;|"\x00\x1a\xa0\ufeff')
    return not text or (text.startswith(COMMENT) and not text.startswith("#N/A"))


def find_layout(lines: Sequence[str], origin: str, wanted: Sequence[str]) -> Layout:
    """`wanted` are names that the user expects, which tell the header from a title."""
    filled = [index for index, line in enumerate(lines) if not is_blank(line)]
    separator, width, measured = _separator([lines[index] for index in filled], origin)
    if width > MAX_COLUMNS:
        raise InputError(
            f"{origin} has {width:,} columns, and the limit is {MAX_COLUMNS:,}. Each signal "
            "belongs in a column, with a row for each sample."
        )
    rows = [split(lines[index], separator) for index in filled]

    def words(row: list[str]) -> int:
        return sum(not (_is_value(row[k]) or is_missing(row[k])) for k in measured if k < len(row))

    def is_data(row: list[str]) -> bool:
        return len(row) > max(measured) and not words(row) and any(map(_is_value, row))

    starts = (k for k in range(len(rows)) if all(map(is_data, rows[k : k + 3])))
    start = next(starts, None)
    if start is None:
        raise _no_table(origin)
    # Damaged rows may lie between the header and the first sound ones.
    while start and sum(map(_is_value, row := rows[start - 1])) > max(1, words(row)):
        if words(row) and (_gives_units(row) or _spacing(rows[start - 2], row)):
            break
        start -= 1
    above = [_heading(line, separator, width) for line in lines[: filled[start]]]
    above = [row for row in above if any(row)]
    if spacing := len(above) > 1 and _spacing(*above[-2:]):
        above = [row[: above[-2].index("Start")] for row in above[-2:]]
        names, units = above
    else:
        names, units = _header(_with_named_channels(above), measured, wanted)
    width = max(width, len(names))
    names, units = (row + [""] * (width - len(row)) for row in (names, units))
    return Layout(separator, filled[start], names, units, rows[start:], spacing or None)


def _no_table(origin: str) -> InputError:
    return InputError(
        f"{origin} holds no table of numbers. A table needs a column for each signal, at least "
        "two, separated by commas, semicolons, tabs or spaces."
    )


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell)


def _separator(lines: Sequence[str], origin: str) -> tuple[str | None, int, list[int]]:
    """The separator, the number of columns, and those that hold numbers or stamps."""
    lines = lines[len(lines) // 2 :][-30:]
    best: tuple[float, tuple[str | None, int, list[int]] | None] = (0.0, None)
    for separator in (";", "\t", "|", ",", None):
        rows = [split(line, separator) for line in lines]
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        rows = [row for row in rows if len(row) == width]
        columns = [
            [cell for cell in cells if not is_missing(cell)] for cells in zip(*rows, strict=True)
        ]
        measured = [
            index
            for index, cells in enumerate(columns)
            if cells and sum(map(_is_value, cells)) > 0.5 * len(cells)
        ]
        if width < 2 or not measured:
            continue
        share = count / len(lines) * len(measured) / sum(map(bool, columns))
        if separator not in (",", None) and len(measured) > 1 and count > 0.9 * len(lines):
            share = 2.0  # these never occur inside a number
        if share > best[0]:
            best = share, (separator, width, measured)
    if best[1] is None or best[0] < 0.2:
        raise _no_table(origin)
    return best[1]


def _heading(line: str, separator: str | None, width: int) -> list[str]:
    """The cells of a line above the numbers, read so as to fit their columns if it can be."""
    line = re.sub(r"^ *(#+|//|%(?![,;\t]))[ ]*", "", line)
    cells = split(line, separator)
    if separator in (None, "\t") and len(cells) != width:
        for apart in (r"\s*\t\s*|\s{2,}", r"\s*,\s*", r"\s+"):
            if len(other := re.split(apart, line.strip())) == width:
                cells = other
                break
        else:
            cells = cells if separator or len(cells) < width else [line]
    return [printable(cell).strip("\"'").strip() for cell in cells]


def is_unit(text: str) -> bool:
    return _UNIT_CELL.fullmatch(plain(text)) is not None


def _gives_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell.strip()]
    return sum(map(is_unit, cells)) > len(cells) / 2


def _spacing(names: list[str], below: list[str]) -> tuple[float, float] | None:
    """Rigol's oscilloscopes put the start and the step beside the channels' units."""
    stated = dict(zip(names, below, strict=False))
    start, step = (number(stated.get(name, "")) for name in ("Start", "Increment"))
    return (start, step) if step > 0 and math.isfinite(start) and _gives_units(below[1:2]) else None


def _with_named_channels(rows: list[list[str]]) -> list[list[str]]:
    """Oscilloscopes number their channels, above a row of units. To -u, a number is a column."""
    if len(rows) < 2 or not (is_time_unit(rows[-1][0]) and _gives_units(rows[-1])):
        return rows
    names = [f"CH{cell}" if cell.isdecimal() else cell for cell in rows[-2]]
    return [*rows[:-2], names, rows[-1]]


def _header(
    rows: Sequence[list[str]], measured: Sequence[int], wanted: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Names and units from the lines above the numbers, among which there may be titles."""

    def names_columns(row: list[str]) -> bool:
        cells = [row[k] for k in measured if k < len(row)]
        named = sum(any(map(str.isalpha, cell)) and not _is_value(cell) for cell in cells)
        return len(cells) == len(measured) and named >= max(min(2, len(cells)), len(cells) / 2)

    def likeness(index: int) -> tuple[int, bool, bool, int]:
        names = {plain(split_unit(cell)[0]) for cell in rows[index]}
        asked = names.intersection(plain(split_unit(name)[0]) for name in wanted)
        return len(asked), any(map(is_time_name, names)), not _gives_units(rows[index]), index

    full = [index for index, row in enumerate(rows) if names_columns(row)]
    if not full:
        return [], []
    index = max(full, key=likeness)
    names, units = map(list, zip(*map(split_unit, rows[index]), strict=True))
    for row in rows[index + 1 :]:
        under_time = [cell for name, cell in zip(names, row, strict=False) if is_time_name(name)]
        if _gives_units(row) or _gives_units(under_time):
            for column, cell in enumerate(row[: len(units)]):
                units[column] = units[column] or cell.strip("()[]- ")
    return names, [unit if unit != "-" else "" for unit in units]
