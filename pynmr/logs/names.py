"""Finding signals by name, however the name is spelled."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pynmr.core.errors import InputError
from pynmr.logs.log import Log, Signal
from pynmr.logs.selection import Name

_UNIT = re.compile(r"(.+?)\s*(?:\((?!\d+\))([^()]*)\)|\[(?!\d+\])([^\[\]]*)\])")
_GEOGRAPHIC = re.compile(r"latitude|longitude|gps_?(coord|home|lat|lon|lng)|ecef", re.IGNORECASE)
_MAYBE_GEOGRAPHIC = re.compile(r"(?<![a-z])(lat|lon|lng|long)(?![a-z])", re.IGNORECASE)


def printable(text: str) -> str:
    """`text` on one line, without control characters or invisible marks."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def plain(name: str) -> str:
    """The form in which two spellings of a name are equal."""
    return re.sub(r"[\s_\-'\"]", "", unicodedata.normalize("NFKC", printable(name)).casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """Split "rate (deg/s)" or "rate [deg/s]" into name and unit. "gyro[0]" has no unit."""
    heading = printable(heading)
    match = _UNIT.fullmatch(heading)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (heading, "")


def listing(names: Sequence[str], most: int = 20) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def matches(log: Log, name: Name) -> list[Signal]:
    """The signals that `name` stands for: one, the columns of a matrix, or none."""
    text = str(name).strip()
    bare, unit = split_unit(text)
    wanted = plain(text)
    for fits in (
        lambda signal: signal.name == text,
        lambda signal: signal.name == bare and signal.unit == unit,
        lambda signal: plain(signal.name) == wanted,
        lambda signal: plain(signal.name + signal.unit) == plain(bare + unit),
        lambda signal: not signal.unit and plain(signal.name) == plain(bare),
    ):
        found = [number for number, signal in enumerate(log.signals, 1) if fits(signal)]
        if len(found) > 1:
            raise InputError(
                f"{text!r} could be any of columns {listing([str(k) for k in found])} of "
                f"{log.name}. Give the column's number instead."
            )
        if found:
            return [log.signals[found[0] - 1]]
    if text.isdecimal():
        return [log.signals[int(text) - 1]] if 1 <= int(text) <= len(log.signals) else []
    if known := [signal for signal in log.signals if wanted in map(plain, signal.aliases)]:
        if len(known) > 1:
            names = listing([signal.name for signal in known], 8)
            raise InputError(f"{text!r} could be any of {names} in {log.name}. Name one in full.")
        return known
    element = re.compile(re.escape(wanted) + r"(\[\d+\]|\(\d+\))")
    return [signal for signal in log.signals if element.fullmatch(plain(signal.name))]


def qualified(log: Log, prefix: str) -> Log:
    """With its signals named `prefix.name`, and still known by their own names."""
    prefix, signals = printable(prefix), []
    for signal in log.signals:
        aliases = (signal.name, f"{prefix}:{signal.name}", f"{prefix}/{signal.name}")
        name = f"{prefix}.{signal.name}"
        signals.append(replace(signal, name=name, aliases=(*signal.aliases, *aliases)))
    return replace(log, signals=tuple(signals))


def find(log: Log, name: Name) -> list[Signal]:
    """As `matches`, with "a+b" for a sum, and an error in place of nothing usable."""
    found = matches(log, name)
    terms = str(name).split("+")
    if not found and len(terms) > 1 and all(terms):
        return [total([signal for term in terms for signal in find(log, term)])]
    if not found:
        raise InputError(unknown(log, name))
    for signal in found:
        if _is_geographic(signal):
            raise InputError(
                f"{signal.name} is a geographic position, and pynmr keeps those out of what it "
                "writes. Use a velocity, or a distance from a local origin."
            )
        if signal.fault:
            raise InputError(signal.fault)
    return found


def total(terms: Sequence[Signal]) -> Signal:
    """The sum of signals that were logged together."""
    name, first = "+".join(term.name for term in terms), terms[0]
    if not all(np.array_equal(term.time, first.time, equal_nan=True) for term in terms):
        raise InputError(f"The terms of {name} have different time stamps. Name a single signal.")
    return Signal(name, first.time, np.sum([term.floats() for term in terms], axis=0), first.unit)


def unknown(log: Log, name: Name) -> str:
    """The message for a name that the log does not have."""
    if str(name).isdecimal():
        return f"{log.name} has no column {name}: they count from 1 to {len(log.signals)}."
    spelled = {plain(signal.name): signal.name for signal in log.signals}
    wanted = plain(str(name))
    near = difflib.get_close_matches(wanted, spelled, n=5)
    near += [key for key in spelled if len(wanted) > 2 and wanted in key and key not in near]
    if near:
        hint = f"Near matches: {listing([spelled[key] for key in near], 8)}."
    else:
        hint = f"It has: {listing([signal.name for signal in log.signals])}."
    missing = f"{log.name} has no signal {str(name)!r}. {hint} `pynmr inspect` lists them."
    return " ".join([missing, *(note for note in log.notes if note.startswith("Skipped"))])


def _is_geographic(signal: Signal) -> bool:
    if _GEOGRAPHIC.search(signal.name):
        return True
    if not _MAYBE_GEOGRAPHIC.search(signal.name):
        return False
    # A helicopter's cyclic commands are also called lat and lon, but they move.
    values = signal.floats()
    values = values[np.isfinite(values) & (values != 0)]
    return len(values) > 0 and bool(np.std(values) < 0.02 * abs(np.mean(values)))
