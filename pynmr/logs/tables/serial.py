"""What a microcontroller prints: `label: value` lines, and the Arduino serial monitor's stamps."""

from __future__ import annotations

import functools
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.log import check_size
from pynmr.logs.names import split_unit
from pynmr.logs.tables.cells import StampReader, number
from pynmr.logs.tables.columns import Column, is_time_name
from pynmr.logs.tables.layout import find_layout, is_unit

_RECEIVED = "received"  # the column of the monitor's stamps
_STAMP = re.compile(r"\[?(\d\d:\d\d:\d\d[.:]\d{3})(?:\]| ->| >) ?")
_VALUE = re.compile(r"[:=]\s*([-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf|ovf))", re.I)
_APART = re.compile(r"[,;|\t]")
_WORDED = re.compile(r"\b\w+ ?[:=] ?[^\W\d]\w*(?=[\s,;|]+[^\s\0]|[\s,;|]*$)")  # mode:auto
_QUOTES = str.maketrans("", "", "\"'{}\0")
_MOST = 0.6  # of the lines: the rest may be a banner, or garbled


class Heading(NamedTuple):
    name: str
    unit: str


def _unstamped(line: str) -> tuple[str, str]:
    """A line's stamp, or "", and the rest of it."""
    match = _STAMP.match(line)
    return (f"{match[1][:8]}.{match[1][9:]}", line[match.end() :]) if match else ("", line)


def _sample(head: Sequence[str]) -> list[str]:
    return [line for line in head[-200:] if line.strip()]


def is_stamped(head: Sequence[str]) -> bool:
    return sum(bool(_STAMP.match(line)) for line in _sample(head)) > _MOST * len(_sample(head))


def is_labelled(head: Sequence[str]) -> bool:
    lines = (tuple(_VALUE.split(_unstamped(line)[1])[::2]) for line in _sample(head))
    return sum(bool(_headings(texts)) for texts in lines) > _MOST * len(_sample(head))


def without_stamps(
    head: Sequence[str], chunks: Iterable[list[str]], origin: str
) -> Iterable[list[str]]:
    """The board's own table. Unless that tells the time, the stamps are its last column."""
    layout = find_layout([_unstamped(line)[1] for line in head], origin, ())
    own_time, apart = any(map(is_time_name, layout.names)), layout.separator or " "

    def rewritten(line: str) -> str:
        stamp, rest = _unstamped(line)
        if own_time or not rest.strip():
            return rest
        last = _RECEIVED if rest.lstrip()[0].isalpha() else stamp
        return rest.rstrip().rstrip(apart) + apart + last

    return ([rewritten(line) for line in chunk] for chunk in chunks)


def labelled_columns(lines: Iterable[str], origin: str) -> list[Column]:
    """A row for each line with a labelled number, blank where it lacks a label or is garbled."""
    found: dict[str, tuple[array[int], array[float]]] = defaultdict(
        lambda: (array("q"), array("d"))
    )
    forms: Counter[tuple[Heading, ...]] = Counter()
    read_stamp, stamps = StampReader(), array("d")
    for stamp, line in map(_unstamped, lines):
        if len(parts := _VALUE.split(line)) == 1:
            continue
        forms[headings := _headings(tuple(parts[::2]))] += 1
        for heading, cell in zip(headings, parts[1::2], strict=False):
            found[heading.name][0].append(len(stamps))
            found[heading.name][1].append(number(cell))
        stamps.append(read_stamp(stamp) if stamp else np.nan)
    usual: dict[str, Heading] = {}
    for heading in (heading for form, _ in forms.most_common() for heading in form):
        if len(found[heading.name][0]) > 1 or len(stamps) == 1:  # once is a banner
            usual.setdefault(heading.name, heading)
    stamped = bool(np.isfinite(stamps).any())
    if not usual or not (stamped or len(forms.most_common(1)[0][0]) > 1):
        raise InputError(
            f"{origin} has one value on each line, so it does not say which belong together. "
            "Print each sample on one line, such as millis:120,u:1.5,y:0.3."
        )
    check_size(origin, 8 * len(usual) * len(stamps))
    columns = []
    for name, unit in usual.values():
        rows, values = found[name]
        columns.append(Column(name, np.full(len(stamps), np.nan), unit))
        columns[-1].values[rows] = values
    if stamped and not any(is_time_name(column.name) for column in columns):
        columns.append(Column(_RECEIVED, np.array(stamps), dates=True))
    return columns


@functools.lru_cache(256)
def _headings(texts: tuple[str, ...]) -> tuple[Heading, ...]:
    """From the texts around a line's numbers: each may hold a unit, and then the next label."""
    if len(texts) < 2:
        return ()
    first, *inner, last = _WORDED.sub("", "\0".join(x.translate(_QUOTES) for x in texts)).split(
        "\0"
    )
    labels, units = [first.strip(" \t,;|>")], []
    for text in inner:
        unit, *rest = _APART.split(text, maxsplit=1)
        if not rest:
            word, _, others = text.strip().partition(" ")
            unit, rest = (word, [others]) if others and is_unit(word) else ("", [text])
        units.append(unit.strip())
        labels.append(rest[0].strip(" \t,;|"))
    units.append(last.strip(" \t,;|"))
    named = all(label[:1].isalpha() and not _APART.search(label) for label in labels)
    if not named or any(re.match(r"[\d:]|.*[,;]", unit) for unit in units):
        return ()
    stated = zip(map(split_unit, labels), units, strict=True)
    return tuple(Heading(name, own or unit) for (name, own), unit in stated)
