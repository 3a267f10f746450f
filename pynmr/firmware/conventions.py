"""Checking that a controller is in a firmware's units, signs and period, and converting them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pynmr.controller.controller import Controller
from pynmr.core.dataset import AXES
from pynmr.core.errors import InputError
from pynmr.firmware.manifest import controller_prefix
from pynmr.firmware.target import Firmware

RADIANS_PER_SECOND = {"rad/s": 1.0, "mrad/s": 1e-3, "deg/s": math.pi / 180}
_PERIOD_TOLERANCE = 1e-3  # relative; a log's clock is no better


@dataclass(frozen=True)
class Axis:
    """What the templates know of one axis. The factors turn the PID's terms into the log's."""

    name: str
    prefix: str
    index: int
    bit: int
    xyz: str
    command: str
    measurement: str
    rate_factor: float
    command_sign: int
    attitude_gain: float | None  # with which its margins were checked, in 1/s


def adapt(controller: Controller, firmware: Firmware) -> Axis:
    name = _check_origin(controller, firmware)
    _check_units(controller, firmware)
    (command,), (measurement,) = controller.commands, controller.measurements
    rate_sign = firmware.rate_signs.get(measurement.name.lower(), firmware.rate_signs.get(name, 1))
    command_sign = firmware.command_signs.get(name, 1)
    if _direction(controller) != rate_sign * command_sign:
        effect = "raises" if rate_sign == command_sign else "lowers"
        raise InputError(
            f"The {name} controller has the wrong sign for {firmware.name}: there a positive "
            f"command {effect} this rate, but in the log {command.name} has the opposite effect "
            f"on {measurement.name}. Learn it from the firmware's own log variables, signs "
            "unchanged."
        )
    scale = RADIANS_PER_SECOND[firmware.rate_unit] / RADIANS_PER_SECOND[measurement.unit]
    index = AXES.index(name)
    return Axis(
        name=name,
        prefix=controller_prefix(name),
        index=index,
        bit=1 << index,
        xyz="xyz"[index],
        command=command.name,
        measurement=f"{measurement.name} ({measurement.unit})",
        rate_factor=rate_sign * scale,
        command_sign=command_sign,
        attitude_gain=controller.attitude_gain,
    )


def _check_origin(controller: Controller, firmware: Firmware) -> str:
    """The controller's axis, if it is a rate loop of this firmware."""
    signals = controller.commands + controller.measurements
    subject = f"The controller for {', '.join(each.name for each in controller.measurements)}"
    if controller.stack is None or controller.axis not in AXES:
        raise InputError(
            f"{subject} does not say which flight stack and axis its units and signs belong to. "
            f"Learn it with --axis from a log of {firmware.name}, adding --stack {firmware.name} "
            "for a table."
        )
    if controller.stack != firmware.name:
        raise InputError(
            f"{subject} was learned on {controller.stack}, whose commands mean something else "
            f"to the mixer of {firmware.name}. Learn it again from a flight on {firmware.name}."
        )
    if len(signals) != 2:
        raise InputError(
            f"{subject} has several commands or measurements, but the adapter gives each axis "
            "one of each. Learn each axis on its own, with --axis."
        )
    for signal in signals:
        for names in firmware.variables:
            axis = dict(zip(names, AXES, strict=True)).get(signal.name.lower(), controller.axis)
            if axis != controller.axis:
                raise InputError(
                    f"{subject} is marked as {controller.axis}, but {signal.name} belongs to "
                    f"{axis}. Learn it again with --axis alone, which picks the signals."
                )
    return controller.axis


def _check_units(controller: Controller, firmware: Firmware) -> None:
    (command,), (measurement,) = controller.commands, controller.measurements
    for signal, known in (command, [firmware.command_unit]), (measurement, RADIANS_PER_SECOND):
        if signal.unit not in known:
            raise InputError(
                f"The {controller.axis} controller's {signal.name} is in "
                f"{signal.unit or 'an unknown unit'}, but the adapter for {firmware.name} needs "
                f"{' or '.join(known)}. Learn it again from the firmware's own log variables."
            )
    reach = firmware.command_range
    if controller.limits is None or np.abs(controller.limits).max() > reach:
        raise InputError(
            f"The {controller.axis} controller can command more than the ±{reach} that "
            f"{firmware.name} takes. Learn it again with --limit -{reach} {reach}, or with "
            "narrower limits."
        )


def _direction(controller: Controller) -> int:
    """Which way a positive command turns the learned plant, within 0.1 s of its delay."""
    model = controller.model
    response = model.step_response(model.delay + math.ceil(0.1 / model.dt) + 1).ravel()
    return int(np.sign(response[np.abs(response).argmax()]))


def shared_rate(controllers: Sequence[Controller], firmware: Firmware, given: float | None) -> int:
    """The rate of the loop that runs these controllers, to the nearest Hz."""
    settable = firmware.settable_rates
    rates = [1 / controller.dt for controller in controllers]
    own = round(rates[0])
    if given is not None and not (math.isfinite(given) and round(given) in settable):
        raise InputError(
            f"The rate loop of {firmware.name} cannot run at {given:g} Hz. Leave out --loop-rate."
        )
    if not math.isclose(min(rates), max(rates), rel_tol=_PERIOD_TOLERANCE):
        found = ", ".join(f"{each.axis} {1 / each.dt:.6g} Hz" for each in controllers)
        raise InputError(
            f"The axes run in one loop, but the controllers' rates differ: {found}. "
            "Learn them with the same --rate."
        )
    candidates = firmware.loop_rates if given is None else (given,)
    if not candidates:
        if own in settable:
            return own
        raise InputError(
            f"The controllers are for {rates[0]:.6g} Hz, but the rate loop of {firmware.name} runs "
            f"at {settable[0]} to {settable[-1]} Hz. Learn them again with its rate as --rate."
        )
    for rate in candidates:
        if math.isclose(rate, rates[0], rel_tol=_PERIOD_TOLERANCE):
            return round(rate)
    other_way = f", or give --loop-rate {own} if your firmware is set to that"
    raise InputError(
        f"The controllers are for {rates[0]:.6g} Hz, but the rate loop of {firmware.name} runs at "
        f"{candidates[0]:g} Hz. Learn them again with --rate {candidates[0]:g}"
        f"{other_way if own in settable else ''}."
    )
