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
from pynmr.logs.stacks.stack import RateLoop

_SETTLE = 1.0  # seconds after take-off and before touchdown in which the legs may touch
_FLY = "Record a flight: take off, then move the sticks briskly on each axis for a minute."
_KEEP = "If it did fly, say when with --keep START END."


def flights(log: Log) -> Array:
    """When the vehicle was armed and airborne."""
    if not log.stack:
        return spans.NEVER
    flying = STACK[log.stack].flying(log)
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


def usable_time(
    log: Log, selection: Selection, extent: Array, loop: RateLoop | None
) -> tuple[Array, list[str]]:
    """The part of `extent` to learn from, and a note on each kind of stretch left out.

    `loop` is the flight stack's rate loop, if its command is the one in use.
    """
    windows = spans.union(selection.windows) if selection.windows else spans.ALWAYS
    usable = spans.intersection(extent, windows)
    if not log.stack:
        return usable, []
    flying = STACK[log.stack].flying(log)
    if not spans.duration(spans.intersection(flying.armed, extent)):
        raise InadequateData("flight", f"The vehicle was never armed in {log.name}.", _FLY)
    airborne = flights(log)
    if selection.flights and log.flight is None:
        airborne = airborne[np.unique(selection.flights) - 1]
    airborne = spans.widened(airborne, -_SETTLE, -_SETTLE)
    kept = spans.intersection(spans.union(selection.keep), flying.armed)
    if not spans.duration(spans.intersection(spans.union(airborne, kept), extent)):
        raise InadequateData("flight", f"{log.name} holds no time in the air.", f"{_FLY} {_KEEP}")
    removals = {
        "on or near the ground": spans.complement(airborne),
        **flying.excluded,
        "in which the motors could not apply the command": (
            loop.not_applied if loop else _saturated(log, log.stack, selection.axis)
        ),
    }
    notes, overruled = list(flying.notes), spans.NEVER
    for reason, removed in removals.items():
        lost = spans.intersection(usable, removed)
        overruled = spans.union(overruled, spans.intersection(lost, kept))
        if len(lost := spans.without(lost, kept)):
            notes.append(f"Left out {_amount(lost, reason)}.")
            usable = spans.without(usable, lost)
    if len(overruled):
        notes.append(f"Used {_amount(overruled, 'only because of --keep')}.")
    if loop and len(restored := spans.intersection(usable, loop.restored)):
        notes.append(
            f"Through {spans.duration(restored):.2g} s of saturation, the command is what the "
            "motors were given, not what was asked."
        )
    return usable, notes


def _saturated(log: Log, stack: str, axis: str | None) -> Array:
    """When the motors did not apply the logged command of this axis, or of any."""
    loops = [STACK[stack].rate_loop(log, k) for k in range(3) if axis in (AXES[k], None)]
    return spans.union(*(each for loop in loops for each in (loop.not_applied, loop.restored)))


def _amount(stretches: Array, reason: str) -> str:
    seconds = spans.duration(stretches)
    return f"{seconds:.{1 if seconds >= 0.1 else 3}f} s {reason} ({spans.describe(stretches)})"
