"""What every reader gives: named signals, each on its own clock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pynmr.core.dataset import MAX_SAMPLES
from pynmr.core.errors import InputError
from pynmr.core.lti import Array
from pynmr.logs.selection import Selection

MAX_BYTES = 2 * 1024**3  # of a file, and of what a compressed one unpacks to
MAX_COLUMNS = 10_000  # of a table

_HEADINGS = 1000  # rows that may hold no samples


@dataclass(frozen=True, eq=False)
class Signal:
    """Samples as they were logged. Stamps are in seconds and may be out of order or NaN."""

    name: str
    time: Array
    values: NDArray[Any]  # in the log's own number type, so that unused signals cost no copy
    unit: str = ""
    fault: str = ""  # why it cannot be used, and the remedy
    aliases: tuple[str, ...] = ()  # other names for it, which several signals may share

    def floats(self) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray(self.values, dtype=float)


@dataclass(frozen=True, eq=False)
class Log:
    """One recording. A table's signals are its columns, in order."""

    name: str
    kind: str  # the format, as people call it
    signals: tuple[Signal, ...]
    stack: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)  # as first logged
    notes: tuple[str, ...] = ()
    flight: int | None = None  # its number, when the file holds several recordings
    firmware: str = ""
    # Each later value of a parameter, after the time at which it was set.
    changes: Mapping[str, Sequence[tuple[float, Any]]] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.name}, flight {self.flight}" if self.flight else self.name

    @cached_property
    def named(self) -> dict[str, Signal]:
        return {signal.name: signal for signal in self.signals}

    def first(self, *names: str) -> Signal | None:
        """The first of these signals that the log has."""
        return next((self.named[name] for name in names if name in self.named), None)

    def parameter(self, name: str, time: float) -> Any:
        """Its value at that time, or None if the log does not have it."""
        later = [value for since, value in self.changes.get(name, ()) if since <= time]
        return later[-1] if later else self.parameters.get(name)


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} is too large: unpacked or not, the limit is {MAX_BYTES // 1024**3} GiB. "
            "Cut it down to the signals and the time that you need."
        )


def check_rows(name: str, rows: int, selection: Selection) -> None:
    """Refuse a table before it is parsed, if all of it is to be used and that is too much."""
    if rows > MAX_SAMPLES + _HEADINGS and not selection.windows:
        raise InputError(
            f"{name} has {rows:,} rows, and the limit is {MAX_SAMPLES:,}. Cut it down, or choose a "
            "part with --window."
        )
