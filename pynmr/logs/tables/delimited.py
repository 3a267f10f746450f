"""Text tables: CSV, TSV and columns apart by white space."""

from __future__ import annotations

import codecs
import functools
import itertools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from pynmr.core.dataset import MAX_SAMPLES
from pynmr.core.errors import InputError
from pynmr.core.lti import Array
from pynmr.logs.log import Log, check_rows
from pynmr.logs.names import plain
from pynmr.logs.selection import Selection
from pynmr.logs.tables import cells, serial
from pynmr.logs.tables.columns import Column
from pynmr.logs.tables.layout import Layout, find_layout, is_blank, split
from pynmr.logs.tables.table import log_of_table

_HEAD_LINES, _HEAD_CHUNKS = 600, 4  # examined for the layout, and for the decimal mark
_LONGEST_LINE = 1 << 18
_BROKEN_CELL = re.compile(r'"(?<![^,;\t\n]")[^"\n]*(?:\n[^"\n]*){1,5}"(?![^,;\t\n])')
_CHUNK_BYTES = 1 << 17
_FEW_LINES = 100
_SHORTEST_ROW = 4  # bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp850",
    "mac_roman",
    "cp932",
    "gbk",
    "cp949",
)

Parser = Callable[[str], float]


def text_encoding(head: bytes, wanted: Sequence[str] = ()) -> str | None:
    """The encoding of a file that starts so, or None if it is not text.

    Code pages differ only in how names are spelled: the one that shows the `wanted` is right.
    """
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if not encoding and high_bytes.count(0) > 0.4 * len(head) > head.count(0) / 1.3:
            encoding = name
    if not encoding:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
            encoding = "utf-8"
        except UnicodeDecodeError:
            texts = {page: plain(head[:4096].decode(page, "replace")) for page in _CODE_PAGES}
            encoding = max(texts, key=lambda page: sum(plain(n) in texts[page] for n in wanted))
    text = head.decode(encoding, "replace").rstrip("\0")[:4096]
    controls = sum(letter < " " and letter not in "\t\n\r\f\x1a" for letter in text)
    return encoding if text and controls <= 0.01 * len(text) else None


def read_delimited(path: Path, selection: Selection) -> list[Log]:
    with path.open("rb") as raw:
        encoding = text_encoding(raw.read(1 << 16), _wanted(selection))
        if path.stat().st_size > _SHORTEST_ROW * MAX_SAMPLES:
            blocks = iter(functools.partial(raw.read, 1 << 20), b"")
            raw.seek(0)
            check_rows(path.name, sum(block.count(b"\n") for block in blocks), selection)
    with path.open(encoding=encoding, errors="replace") as stream:
        rest = _chunks(stream)
        head = next(rest, [])
        chunks: Iterable[list[str]] = itertools.chain([head], rest)
        if serial.is_labelled(head):
            columns = serial.labelled_columns(itertools.chain.from_iterable(chunks), path.name)
            return [log_of_table(columns, path.name, "serial output", selection)]
        if serial.is_stamped(head):
            chunks = serial.without_stamps(head[:_HEAD_LINES], chunks, path.name)
        return [log_of_lines(iter(chunks), path.name, "table", selection)]


def log_of_lines(chunks: Iterator[list[str]], origin: str, kind: str, selection: Selection) -> Log:
    """The table in these lines, which come many at a time."""
    head = list(itertools.chain(*itertools.islice(chunks, _HEAD_CHUNKS)))
    layout = find_layout(head[:_HEAD_LINES], origin, _wanted(selection))
    del head[: layout.first_row]
    mark = _decimal_mark(layout, head, selection, origin)
    parsers = _parsers(layout, mark)
    blocks, misfits = [], 0
    for chunk in itertools.chain([head], chunks):
        for block, count in _parse(chunk, layout, mark, parsers):
            blocks.append(block)
            misfits += count
    rows = sum(map(len, blocks))
    if misfits > max(2, 0.2 * rows):
        raise InputError(
            f"In {origin}, {misfits:,} of {rows:,} rows do not have the {len(parsers)} cells "
            "of the others. Export it again, with one separator that no cell contains."
        )
    columns: list[Column] = []
    for index, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True)):
        values = np.concatenate([block[:, index] for block in blocks])
        dates = isinstance(parsers[index], cells.StampReader)
        if name or not np.isnan(values).all():
            columns.append(Column(name or f"column{len(columns) + 1}", values, unit, dates))
    if layout.spacing:
        columns.append(Column("time", layout.spacing[0] + layout.spacing[1] * np.arange(rows), "s"))
    notes = [f"Skipped rows with too few or too many cells: {misfits}."] if misfits else []
    return log_of_table(columns, origin, kind, selection, notes)


def _wanted(selection: Selection) -> list[str]:
    return [str(name) for name in (*selection.command, *selection.measurement)]


def _decimal_mark(layout: Layout, lines: list[str], selection: Selection, origin: str) -> str:
    if selection.decimal:
        return "," if selection.decimal == "comma" else "."
    # A log often starts at rest, with nothing but whole numbers.
    rows = [*layout.rows[:50], *(split(line, layout.separator) for line in lines[::-50])]
    return cells.decimal_mark(filter(cells.is_number, itertools.chain(*rows)), origin)


def _parsers(layout: Layout, mark: str) -> list[Parser]:
    """A parser for the cells of each column."""
    careful = functools.lru_cache(256)(functools.partial(cells.number, mark=mark))
    parsers: list[Parser] = []
    for index in range(len(layout.names)):
        column = [row[index] for row in layout.rows[:30] if index < len(row)]
        stamps = sum(map(cells.is_stamp, column)) > len(column) / 2
        parsers.append(cells.StampReader() if stamps else careful)
    return parsers


def _chunks(stream: TextIO) -> Iterator[list[str]]:
    """Whole lines, many at a time. A line break within a quoted cell becomes a space."""
    while text := stream.read(_CHUNK_BYTES):
        text += stream.readline(_LONGEST_LINE)
        if '"' in text:
            text = _BROKEN_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
        yield text.removesuffix("\n").split("\n")


def _parse(
    lines: list[str], layout: Layout, mark: str, parsers: list[Parser]
) -> Iterator[tuple[Array, int]]:
    """Blocks of rows with their misfits. An odd cell slows only the few lines around it."""
    block = _parse_quickly(lines, layout, mark, parsers)
    if block is not None:
        yield block, 0
    elif len(lines) <= _FEW_LINES:
        yield _parse_carefully(lines, layout, parsers)
    else:
        size = max(_FEW_LINES, len(lines) // 8)
        for start in range(0, len(lines), size):
            yield from _parse(lines[start : start + size], layout, mark, parsers)


def _parse_quickly(
    lines: list[str], layout: Layout, mark: str, parsers: list[Parser]
) -> Array | None:
    """The chunk through NumPy's compiled reader, or None if anything in it is irregular."""
    odd: dict[int | str, Parser] = {
        index: parser
        for index, (cell, parser) in enumerate(zip(layout.rows[0], parsers, strict=False))
        if not cells.is_number(cell) or cell.strip().isalpha()
    }
    if mark == ",":
        text = "\n".join(lines)
        if "." in text or layout.separator == ",":
            return None
        lines = text.replace(",", ".").split("\n")
        odd = {k: p if isinstance(p, cells.StampReader) else cells.number for k, p in odd.items()}
    try:
        with warnings.catch_warnings(action="ignore"):  # about a chunk of empty lines
            block = np.loadtxt(
                lines,
                delimiter=layout.separator,
                converters=odd,
                comments=None,
                quotechar='"',
                ndmin=2,
                encoding=None,
            )
    except ValueError:
        return None
    regular = block.shape[1] == len(parsers) and not np.isnan(block).all(axis=1).any()
    return block if regular else None


def _parse_carefully(lines: list[str], layout: Layout, parsers: list[Parser]) -> tuple[Array, int]:
    """The chunk cell by cell, and how many of its rows were blanked for not fitting."""
    width, rows, misfits = len(parsers), [], 0
    least = min(width, sorted(map(len, layout.rows))[len(layout.rows) // 4])
    for line in itertools.filterfalse(is_blank, lines):
        row = split(line, layout.separator)
        # A row that was cut short may end in half a number.
        if len(row) < least or any(cell.strip() for cell in row[width:]):
            row, misfits = [], misfits + 1
        values = [parse(cell) for parse, cell in zip(parsers, row, strict=False)]
        rows.append(values + [np.nan] * (width - len(values)))
    return np.array(rows).reshape(-1, width), misfits
