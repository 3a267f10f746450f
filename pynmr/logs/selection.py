"""The user's choice of what to take from a log."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from pynmr.core.dataset import AXES, MAX_CHANNELS
from pynmr.core.errors import InputError

STACKS = ("px4", "ardupilot", "betaflight", "crazyflie")
COMMAND_BETWEEN = ("held", "smooth")
TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "day")
DECIMAL_MARKS = ("point", "comma")

Name = str | int  # a signal's name, or a table's column counted from 1


@dataclass(frozen=True)
class Selection:
    """Each field is the command-line flag of the same name."""

    command: tuple[Name, ...] = ()
    measurement: tuple[Name, ...] = ()
    setpoint: tuple[Name, ...] = ()
    axis: str | None = None
    stack: str | None = None
    windows: tuple[tuple[float, float], ...] = ()
    flights: tuple[int, ...] = ()
    dt: float | None = None
    rate: float | None = None
    command_between: str | None = None
    limits: tuple[tuple[float, float], ...] = ()  # one pair for all commands, or one for each
    time: Name | None = None
    time_unit: str | None = None
    decimal: str | None = None
    schedule: Name | None = None
    excitation: tuple[Name, ...] = ()
    keep: tuple[tuple[float, float], ...] = ()

    @property
    def names(self) -> tuple[Name, ...]:
        """Every signal that is named."""
        schedule = () if self.schedule is None else (self.schedule,)
        return (*self.command, *self.measurement, *self.setpoint, *self.excitation, *schedule)

    def __post_init__(self) -> None:
        for flag, choice, allowed in (
            ("--axis", self.axis, AXES),
            ("--stack", self.stack, STACKS),
            ("--command-between", self.command_between, COMMAND_BETWEEN),
            ("--time-unit", self.time_unit, TIME_UNITS),
            ("--decimal", self.decimal, DECIMAL_MARKS),
        ):
            if choice is not None and choice not in allowed:
                raise InputError(f"{flag} must be one of {', '.join(allowed)}, not {choice!r}.")
        for flag, number in (("--dt", self.dt), ("--rate", self.rate)):
            if number is not None and not (isinstance(number, Real) and 1e-9 <= number <= 1e9):
                raise InputError(f"{flag} must be a number from 1e-9 to 1e9, not {number}.")
        for flag, stretches in (("--window", self.windows), ("--keep", self.keep)):
            for start, end in stretches:
                if not start < end:
                    raise InputError(f"{flag} {start:g} {end:g}: START must be less than END.")
        for low, high in self.limits:
            if not (low < high and math.isfinite(high - low)):
                raise InputError(f"--limit {low:g} {high:g}: give finite numbers, LOW below HIGH.")
        for kind, names in (("commands", self.command), ("measurements", self.measurement)):
            if len(names) > MAX_CHANNELS:
                raise InputError(
                    f"There are {len(names)} {kind}, and the limit is {MAX_CHANNELS}. "
                    "Learn loops that do not interact one at a time."
                )
        if self.stack and not self.axis:
            raise InputError("--stack declares the conventions of a rate loop: add --axis.")


def pairs(given: ArrayLike | None, name: str) -> tuple[tuple[float, float], ...]:
    """None, one pair of numbers or a list of pairs, as `Selection` takes them."""
    try:
        rows = np.array(() if given is None else given, float).reshape(-1, 2)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair of numbers or a list of pairs.") from None
    return tuple((low, high) for low, high in rows.tolist())
