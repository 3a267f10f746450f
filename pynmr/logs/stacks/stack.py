"""What must be known of a flight stack to learn its rate loop."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary

from pynmr.core.lti import Array
from pynmr.logs import spans
from pynmr.logs.log import Log, Signal

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class RateLoop:
    """One axis's signals, with their units. Those that the log lacks are None."""

    command: Signal | None
    measurement: Signal | None
    setpoint: Signal | None
    limit: float  # the command's range is ± this
    notes: tuple[str, ...] = ()
    excitation: Signal | None = None  # added to the command from outside the loop
    # When the motors could not apply `command`, and when it is what they applied instead.
    not_applied: Array = field(default_factory=lambda: spans.NEVER)
    restored: Array = field(default_factory=lambda: spans.NEVER)
    unusable: tuple[str, str] | None = None  # why `command` is not the mixer's, and the remedy


@dataclass(frozen=True, eq=False)
class Flying:
    """When the vehicle flew, and the stretches to leave out, each under its reason."""

    armed: Array
    airborne: Array
    excluded: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class LoopPeriod(NamedTuple):
    seconds: float
    origin: str
    measured: bool  # or only asked for, which the log's own stamps may contradict


@dataclass(frozen=True)
class Stack:
    command_unit: str
    rate_unit: str
    limit: float
    advice: str  # how to log the rate loop, and fast enough
    rate_loop: Callable[[Log, int], RateLoop]  # the axis counts from 0 for roll
    flying: Callable[[Log], Flying]
    loop_period: Callable[[Log], LoopPeriod | None]  # None if the log does not say
    multirotor: Callable[[Log], bool]  # true unless the log says otherwise
    throttle: Callable[[Log], Signal | None]  # the collective that the mixer gets, from 0 to 1
    exact_stamps: bool = False  # the sensor's own time, not that of logging


def once_per_log(function: Callable[[Log], Result]) -> Callable[[Log], Result]:
    """Keep the result for as long as its log lives: the three axes share it."""
    results: WeakKeyDictionary[Log, Result] = WeakKeyDictionary()

    @functools.wraps(function)
    def remembered(log: Log) -> Result:
        if log not in results:
            results[log] = function(log)
        return results[log]

    return remembered


def in_unit(signal: Signal | None, unit: str, scale: float = 1.0) -> Signal | None:
    """`signal` times `scale`, which makes it `unit`."""
    return signal and replace(signal, values=signal.floats() * scale, unit=unit)
