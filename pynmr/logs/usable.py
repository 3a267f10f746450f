"""The time in a log that learning may use."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pynmr.core.dataset import AXES
from pynmr.core.errors import InadequateData, InputError
from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log
from pynmr.logs.selection import Selection
from pynmr.logs.stacks.known import STACK
from pynmr.logs.stacks.motion import IMPACT

_SETTLE = 1.0  # seconds after take-off and before touchdown in which the legs may touch
_FLY = "Record a flight: take off, then move the sticks briskly on each axis for a minute."


def flights(log: Log) -> Array:
    """When the vehicle was armed and airborne."""
    if not log.stack:
        return spans.NEVER
    flying = STACK[log.stack].flying(log, None)
    return spans.lasting(spans.intersection(flying.armed, flying.airborne), 2 * _SETTLE)


def chosen_recordings(logs: Sequence[Log], selection: Selection) -> list[Log]:
    """The recordings of one file that --flight picks."""
    numbers = [log.flight for log in logs if log.flight]
    numbers = numbers or list(range(1, len(flights(logs[0])) + 1) if selection.flights else ())
    for number in selection.flights:
        if number not in numbers:
            has = f"flights {', '.join(map(str, numbers))}" if numbers else "no flights"
            raise InputError(f"There is no --flight {number}: {logs[0].name} has {has}.")
    wanted = selection.flights or numbers
    return [log for log in logs if log.flight is None or log.flight in wanted]


def usable_time(log: Log, selection: Selection, extent: Array) -> tuple[Array, list[str]]:
    """The part of `extent` to learn from, and a note on each kind of stretch left out."""
    notes: list[str] = []
    removals: dict[str, Array] = {}
    if log.stack:
        axis = AXES.index(selection.axis) if selection.axis else None
        flying = STACK[log.stack].flying(log, axis)
        if not spans.duration(spans.intersection(flying.armed, extent)):
            raise InadequateData("flight", f"The vehicle was never armed in {log.name}.", _FLY)
        airborne = flights(log)
        if selection.flights and log.flight is None:
            airborne = airborne[np.unique(selection.flights) - 1]
        kept = spans.intersection(spans.union(selection.keep), flying.armed)
        usable = spans.union(spans.widened(airborne, -_SETTLE, -_SETTLE), kept)
        usable = spans.intersection(usable, extent)
        if not spans.duration(usable):
            raise InadequateData("flight", f"{log.name} holds no time in the air.", _FLY)
        notes += flying.notes
        removals = {"on or near the ground": spans.complement(usable), **flying.excluded}
        removals[IMPACT] = spans.without(removals[IMPACT], kept)
    windows = spans.union(selection.windows) if selection.windows else spans.ALWAYS
    usable = spans.intersection(extent, windows)
    for reason, removed in removals.items():
        lost = spans.intersection(usable, removed)
        if len(lost):
            notes.append(
                f"Left out {spans.duration(lost):.1f} s {reason} ({spans.describe(lost)})."
            )
            usable = spans.without(usable, removed)
    return usable, notes
