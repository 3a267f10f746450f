"""The numbers that make a controller, and what must be true of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import Any

import numpy as np

from pynmr.core.dataset import MAX_CHANNELS, Channel, Source
from pynmr.core.errors import InputError
from pynmr.core.law import ControlLaw
from pynmr.core.lti import Array, StateSpace
from pynmr.core.schedule import Schedule
from pynmr.core.verdict import Assessment

MAX_FILTER_ORDER = 256
MAX_DELAY = 100_000  # samples
MAX_GAIN_RATIO = 100  # of a schedule, either way; no single linear law holds further


@dataclass(frozen=True, eq=False)
class ControllerParameters:
    """A law with its model, operating point and limits, in the log's units."""

    law: ControlLaw
    model: StateSpace  # the learned plant at the controller's period, about the operating point
    trim: Array  # the command at the operating point
    level: Array  # the measurement at the operating point
    command_scale: Array  # each command's standard deviation in the log
    measurement_scale: Array  # each measurement's
    commands: tuple[Channel, ...]
    measurements: tuple[Channel, ...]
    limits: tuple[tuple[float, float], ...] | None = None
    axis: str | None = None
    stack: str | None = None
    method: str = "projected"
    sources: tuple[Source, ...] = ()
    assessment: Assessment = field(default_factory=Assessment)
    leak: float | None = None  # under a hold; None in format version 1, which derives it
    schedule: Schedule | None = None
    attitude_gain: float | None = None  # of the outer loop that it was designed under, in 1/s

    def __post_init__(self) -> None:
        frozen = _read_only_arrays(self)
        for name in ("law", "model"):
            frozen[name] = replace(getattr(self, name), **_read_only_arrays(getattr(self, name)))
        for name in ("commands", "measurements", "sources"):
            frozen[name] = tuple(getattr(self, name))
        if self.limits is not None:
            frozen["limits"] = tuple((float(low), float(high)) for low, high in self.limits)
        for name, value in frozen.items():
            object.__setattr__(self, name, value)
        _validate(self)

    @property
    def dt(self) -> float:
        """The period, in seconds, at which the controller must run."""
        return self.model.dt


def _validate(controller: ControllerParameters) -> None:
    """Raise `InputError` at the first field that is out of range or does not fit the others."""
    commands, outputs = len(controller.commands), len(controller.measurements)
    law, model = controller.law, controller.model
    _within("The number of commands", commands, 1, MAX_CHANNELS)
    _within("The number of measurements", outputs, 1, MAX_CHANNELS)
    _within("The filter's order", law.filter.order, 1, MAX_FILTER_ORDER)
    _within("The model's delay", model.delay, 0, MAX_DELAY)
    _within("The period dt", model.dt, 1e-12, 1e12)
    for pole in law.filter.sections:
        if not (math.hypot(pole.real, pole.imag) < 1 and pole.imag >= 0):
            raise InputError(
                f"The filter's pole {pole} must lie inside the unit circle, and not below the "
                "real axis."
            )
    _check_arrays(controller, commands, outputs)
    _within("The hold's leak", controller.leak or 0, 0, 1e6)
    _within("The attitude gain", controller.attitude_gain or 0, 0, 1e6)
    if controller.schedule:
        _check_schedule(controller.schedule)
    integrated = list(law.integrated)
    if len(set(integrated) & set(range(outputs))) != len(integrated) or len(integrated) > commands:
        raise InputError(
            f"The integrated outputs must be at most {commands} different indices below "
            f"{outputs}, but are {integrated}."
        )
    limits = controller.limits
    if limits is not None and (len(limits) != commands or not all(a < b for a, b in limits)):
        raise InputError(
            f"The limits must be {commands} pair(s) of a low and a higher value, but are {limits}."
        )


def _check_arrays(controller: ControllerParameters, commands: int, outputs: int) -> None:
    order, states = controller.law.filter.order, len(np.atleast_1d(controller.model.a))
    shapes = {
        "law.gain": (commands, order * (outputs + commands)),
        "law.measurement_gain": (commands, outputs),
        "law.shaping_gain": (commands, order * outputs),
        "law.setpoint_gain": (commands, outputs),
        "model.a": (states, states),
        "model.b": (states, commands),
        "model.c": (outputs, states),
        "model.d": (outputs, commands),
        "trim": (commands,),
        "level": (outputs,),
        "command_scale": (commands,),
        "measurement_scale": (outputs,),
    }
    for name, shape in shapes.items():
        values = attrgetter(name)(controller)
        if values.shape != shape:
            raise InputError(f"{name} must have the shape {shape}, but has {values.shape}.")
        if not np.isfinite(values).all():
            raise InputError(f"{name} must be finite, but holds a NaN or an infinity.")
        if name.endswith("scale") and values.min() <= 0:
            raise InputError(f"{name} must be positive, but is {values.tolist()}.")


def _check_schedule(schedule: Schedule) -> None:
    _within("schedule.low", schedule.low, -1e12, 1e12)
    _within("schedule.high", schedule.high, schedule.low, 1e12)
    _within("schedule.operating_point", schedule.operating_point, schedule.low, schedule.high)
    _within("schedule.slope", schedule.slope, -1e12, 1e12)
    _within("schedule.curvature", schedule.curvature, -1e24, 1e24)
    _within("schedule.lag", schedule.lag, 0, 1e12)
    for gain in schedule.gain_range:
        _within("The schedule's gain", gain, 1 / MAX_GAIN_RATIO, MAX_GAIN_RATIO)


def _within(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}, but is {value}.")


def _read_only_arrays(owner: Any) -> dict[str, Any]:
    arrays = {}
    for member in fields(owner):
        if member.type == "Array":
            arrays[member.name] = np.array(getattr(owner, member.name), dtype=float)
            arrays[member.name].flags.writeable = False
    return arrays
