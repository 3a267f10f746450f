"""Numbers and date stamps as people and spreadsheets write them."""

from __future__ import annotations

import contextlib
import datetime
import math
import re
import unicodedata
from collections.abc import Iterable

from pynmr.core.errors import InputError

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"}
_SIGNS = str.maketrans("−–‑", "---", "\"'’=\u200b\u200e\u200f\ufeff\x00\x1a")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,\s])\d{3})(?:\1\d{3})*")
_NEGATIVE = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")  # as accountants write it
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SECONDS = re.compile(r"([^:]{9,}:\d\d:)(\d\d(?:\.\d+)?)((?![\d,]).*)")
_STAMP = re.compile(
    r"(?:(.*?\d)(?:[T_-]|,?\s+)|\d+ days? )??(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)\s*([AP]M)?\s*"
    r"(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def _tidied(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip().casefold()


def is_missing(cell: str) -> bool:
    return _tidied(cell) in _MISSING


def number(cell: str, mark: str = ".") -> float:
    """The cell's value, or NaN. `mark` is the decimal mark; the other one may group digits."""
    if mark == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    text = _NEGATIVE.sub(r"-\1\2", _tidied(cell))
    whole, _, fraction = text.partition(mark)
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    elif "." in whole:
        return math.nan
    try:
        return float((f"{whole}.{fraction}" if fraction else whole).replace("d", "e"))  # Fortran
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(text, math.nan)


def is_number(cell: str) -> bool:
    """Whether it is one with either decimal mark."""
    text = cell.strip()
    either = not (math.isnan(number(text)) and math.isnan(number(text, ",")))
    return either and not text.endswith(",")


def is_stamp(cell: str) -> bool:
    return _STAMP.fullmatch(cell.strip()) is not None


def decimal_mark(cells: Iterable[str], origin: str) -> str:
    """The decimal mark that these numbers show."""
    votes, doubtful = {".": 0, ",": 0}, ""
    for cell in cells:
        text = _tidied(cell).strip("()-")
        marks = re.findall("[.,]", text)
        if not marks:
            continue
        if not _GROUPED.fullmatch(text):
            votes[marks[-1]] += 1
        elif len(marks) > 1:
            votes["," if marks[0] == "." else "."] += 1
        elif marks == [","]:
            doubtful = text
    if doubtful and not any(votes.values()):
        raise InputError(
            f"In {origin}, {doubtful} could have a decimal comma or a thousands separator. "
            "Give --decimal comma or --decimal point."
        )
    return "," if votes[","] > votes["."] else "."


class StampReader:
    """Turns one column's date stamps into seconds since the midnight before its first."""

    def __init__(self) -> None:
        self._days: dict[str, float] = {}
        self._minutes: dict[tuple[str, str], float] = {}
        self._first: list[float] = []
        self._last = self._turns = 0.0

    def __call__(self, cell: str) -> float:
        match = _SECONDS.fullmatch(cell)
        if not match:
            return self._read(cell)
        minute = match[1], match[3]  # most stamps differ from the last only in their seconds
        if minute not in self._minutes:
            self._minutes[minute] = self._read("00".join(minute))
        return self._minutes[minute] + float(match[2])

    def _read(self, cell: str) -> float:
        match = _STAMP.fullmatch(cell.strip().strip('"'))
        if not match:
            return math.nan
        date, hours, minutes, seconds, half, zone_hours, zone_minutes = match.groups()
        hour = int(hours or 0)
        if half:
            hour = hour % 12 + 12 * (half.upper() == "PM")
        time = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", "."))
        if date and not hours:  # a date goes with hours and minutes
            time *= 60
        if zone_hours:
            time -= 3600 * int(zone_hours) + 60 * int(zone_hours[0] + (zone_minutes or "0"))
        if date:
            if date not in self._days:
                self._days[date] = self._day(date)
            return 86400 * self._days[date] + time
        turn = 86400 if hours else 3600  # a clock without a date comes round
        self._turns += turn * (time < self._last - 0.9 * turn)
        self._last = time
        return time + self._turns

    def _day(self, date: str) -> float:
        """Days since the first. Of the two readings of 01/02, a log's own is the nearer one."""
        readings = _readings(date)
        self._first = self._first or readings
        offsets = [day - first for day, first in zip(readings, self._first, strict=True)]
        return min((day for day in offsets if not math.isnan(day)), key=abs, default=math.nan)


def _readings(date: str) -> list[float]:
    """The day's number if written year first, day first, and month first; NaN if it cannot be."""
    parts = [int(part) for part in re.findall(r"\d+", date)]
    if len(parts) == 1:
        parts = [parts[0] // 10000, parts[0] // 100 % 100, parts[0] % 100]
    month = next((k for k, name in enumerate(_MONTHS, 1) if name in date.casefold()), None)
    if month and len(parts) == 2:
        parts.insert(1, month)
    days = [math.nan] * 3
    for index, order in enumerate(((0, 1, 2), (2, 1, 0), (2, 0, 1))):
        with contextlib.suppress(ValueError, IndexError, OverflowError):
            year, month, day = (parts[k] for k in order)
            days[index] = datetime.date(year + 2000 * (year < 100), month, day).toordinal()
    return days
