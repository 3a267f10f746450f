"""The log's period, the loop's, and how long each logged command acted."""

from __future__ import annotations

from dataclasses import dataclass

from pynmr.core.dataset import SLOWEST_RATE_LOOP_LOG
from pynmr.core.errors import InadequateData, InputError, PynmrError
from pynmr.logs.align import SAME_RATE, Tracks
from pynmr.logs.log import Log
from pynmr.logs.period import tidy
from pynmr.logs.selection import Selection
from pynmr.logs.stacks.known import STACK

_EVERY_STEP = 1.3  # a log within this factor of its loop's nominal period holds every step
_SLOWEST_LOOP = 1 / 200  # of a multirotor


@dataclass(frozen=True)
class Pace:
    """See `Dataset` for the fields."""

    dt: float
    hold: float
    loop_dt: float
    notes: tuple[str, ...] = ()


def pace(log: Log, tracks: Tracks, selection: Selection, command_period: float | None) -> Pace:
    dt = tracks.anchor.period
    logged = min(dt, *(track.period for track, _ in tracks.u))  # the command's own period
    logged = dt if logged > dt * (1 - SAME_RATE) else logged
    wanted = tidy(1 / selection.rate) if selection.rate else None
    notes = []
    if log.stack:
        stated = STACK[log.stack].loop_period(log)
        if not (stated or wanted) and logged > _SLOWEST_LOOP:
            raise _no_loop_rate(log, selection, STACK[log.stack].advice, dt, logged)
        flown = stated.seconds if stated else wanted or logged
        measured = stated is not None and stated.measured
        hold = flown if logged > (1.02 if measured else _EVERY_STEP) * flown else logged
        # The firmware's own figure is the one that its adapter will check.
        loop_dt = wanted or (flown if abs(hold / flown - 1) < 0.02 else hold)
        if not wanted:
            origin = stated.origin if stated and loop_dt == flown else "the log's own rate"
            notes.append(f"The loop runs at {1 / loop_dt:.4g} Hz, from {origin}; --rate sets it.")
    else:
        hold, loop_dt = logged, wanted or command_period or logged
        if command_period and not wanted:
            notes.append(f"The loop runs at the command's {1 / loop_dt:.4g} Hz; --rate sets it.")
        if loop_dt * _EVERY_STEP < logged and not selection.command_between:
            notes.append(
                f"Each command is taken as held for {logged:.4g} s. If the rows are points on a "
                "faster loop's command, give --command-between smooth."
            )
    if selection.command_between == "held":
        hold = logged
    elif selection.command_between == "smooth" and not (log.stack and hold < logged):
        # A faster loop still holds each of its own commands for one of its steps.
        hold = loop_dt if loop_dt * _EVERY_STEP < logged else 0.0
    return Pace(dt, hold, loop_dt, tuple(notes))


def _no_loop_rate(
    log: Log, selection: Selection, advice: str, dt: float, logged: float
) -> PynmrError:
    """Asking for the loop's rate is of no use if the log is too slow whatever the answer."""
    if 1 / dt < SLOWEST_RATE_LOOP_LOG and selection.axis:
        reason = f"{log.name} is logged at {1 / dt:.3g} Hz, which is too slow for a rate loop."
        return InadequateData("rate", reason, advice)
    return InputError(
        f"{log.name} is logged at {1 / logged:.4g} Hz, which is slower than a rate loop, and does "
        "not state the loop's rate. Give it with --rate."
    )
