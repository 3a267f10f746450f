"""Which signals of a log the selection means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pynmr.core.dataset import AXES, MAX_CHANNELS, THROTTLE
from pynmr.core.errors import InadequateData, InputError
from pynmr.logs.log import Log, Signal
from pynmr.logs.names import find, listing, plain
from pynmr.logs.selection import Name, Selection
from pynmr.logs.stacks.known import STACK
from pynmr.logs.stacks.stack import RateLoop

_RATE_UNITS = {
    f"{spelling}{per}": unit
    for unit, spellings in {"rad/s": ("rad",), "deg/s": ("deg", "°", "degrees", "d")}.items()
    for spelling in spellings
    for per in ("/s", "/sec", "ps")
}


@dataclass(frozen=True, eq=False)
class Chosen:
    u: list[Signal]
    y: list[Signal]
    setpoint: list[Signal]
    limit: float | None = None  # the actuator's range, where the flight stack fixes it
    notes: tuple[str, ...] = ()
    schedule: Signal | None = None
    excitation: Sequence[Signal] = ()  # one for each command, or none
    loop: RateLoop | None = None  # the flight stack's, if the command is that loop's
    command_period: float | None = None  # of commands from a slower clock, before they were held


def choose(log: Log, selection: Selection) -> Chosen:
    """The signals that are named, and for the rest those of the axis."""

    def named(names: tuple[Name, ...]) -> list[Signal]:
        return [signal for name in names for signal in find(log, name)]

    chosen = Chosen(
        named(selection.command), named(selection.measurement), named(selection.setpoint)
    )
    if log.stack and selection.stack not in (None, log.stack):
        raise InputError(f"{log.name} comes from {log.stack}. Leave out --stack {selection.stack}.")
    if log.stack and selection.axis:
        chosen = _with_axis(chosen, log, log.stack, selection.axis)
    if not (chosen.u and chosen.y):
        raise InputError(_how_to_choose(log, selection))
    if selection.stack:
        chosen = _declared(chosen, selection.stack)
    if selection.schedule is not None:
        schedule, *others = find(log, selection.schedule)
        if others:
            raise InputError(f"--schedule takes one signal, such as {schedule.name}.")
        chosen = replace(chosen, schedule=schedule)
    if selection.excitation:
        chosen = replace(chosen, excitation=named(selection.excitation))
    _check(chosen)
    return chosen


def _with_axis(chosen: Chosen, log: Log, stack: str, axis: str) -> Chosen:
    loop = STACK[stack].rate_loop(log, AXES.index(axis))

    def fill(given: list[Signal], usual: Signal | None, role: str) -> tuple[list[Signal], bool]:
        if usual and [signal.name for signal in given] in ([], [usual.name]):
            return [usual], True
        if not given:
            raise InadequateData(
                "signals",
                f"{log.name} does not hold the {role} of the {axis} rate loop.",
                STACK[stack].advice,
            )
        return given, False

    u, usual_command = fill(chosen.u, loop.command, "command")
    if usual_command and loop.unusable:
        raise InadequateData("signals", *loop.unusable)
    y, usual_measurement = fill(chosen.y, loop.measurement, "measurement")
    setpoint = chosen.setpoint
    if not setpoint and usual_measurement and loop.setpoint:
        setpoint = [loop.setpoint] if np.isfinite(loop.setpoint.values).sum() > 1 else []
    notes = loop.notes if usual_measurement else ()
    chosen = Chosen(u, y, setpoint, None, notes, _throttle(log, stack))
    if not usual_command:
        return chosen
    excitation = [loop.excitation] if loop.excitation else []
    return replace(chosen, limit=loop.limit, excitation=excitation, loop=loop)


def _throttle(log: Log, stack: str) -> Signal | None:
    throttle = STACK[stack].throttle(log) if STACK[stack].multirotor(log) else None
    if throttle is None or np.sum(throttle.values > 0) < 2:
        return None
    return Signal(THROTTLE, throttle.time, throttle.values.clip(0, 1))


def _declared(chosen: Chosen, name: str) -> Chosen:
    """Give the stack's units and range to signals that state none of their own."""
    if len(chosen.u) > 1 or len(chosen.y) > 1:
        raise InputError("--stack describes one axis: give one command and one measurement.")
    stack, command, rate = STACK[name], chosen.u[0], chosen.y[0]
    if plain(command.unit) in ("", "1"):
        command = replace(command, unit=stack.command_unit)
    rate = replace(rate, unit=_RATE_UNITS.get(plain(rate.unit), rate.unit) or stack.rate_unit)
    limit = chosen.limit or (stack.limit if command.unit == stack.command_unit else None)
    return replace(chosen, u=[command], y=[rate], limit=limit)


def _how_to_choose(log: Log, selection: Selection) -> str:
    if log.stack:
        return f"Choose a loop of {log.name}: give --axis roll, pitch or yaw, or both -u and -y."
    hint = " For a Crazyflie log, add --stack crazyflie." * (
        selection.axis is not None and selection.stack is None
    )
    names = listing([signal.name for signal in log.signals])
    return f"Name the command with -u and the measurement with -y. {log.name} has: {names}.{hint}"


def _check(chosen: Chosen) -> None:
    if max(len(chosen.u), len(chosen.y)) > MAX_CHANNELS:
        raise InputError(
            f"There are {len(chosen.u)} commands and {len(chosen.y)} measurements, and the limit "
            f"is {MAX_CHANNELS} of each. Name single columns."
        )
    if chosen.setpoint and len(chosen.setpoint) != len(chosen.y):
        raise InputError(
            f"Give one --setpoint for each measurement ({len(chosen.y)}), or none; "
            f"there are {len(chosen.setpoint)}."
        )
    if chosen.excitation and len(chosen.excitation) != len(chosen.u):
        raise InputError(
            f"Give one --excitation for each command ({len(chosen.u)}), or none; "
            f"there are {len(chosen.excitation)}."
        )
    signals = [*chosen.u, *chosen.y]
    for signal in signals:
        if signals.count(signal) > 1:
            raise InputError(f"{signal.name} is chosen twice. Give each signal to -u or -y once.")
