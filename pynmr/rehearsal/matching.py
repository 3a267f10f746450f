"""Making the simulated craft respond as the one from which controllers were learned."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from pynmr.controller.controller import Controller
from pynmr.core.errors import InputError
from pynmr.core.lti import Array, ComplexArray
from pynmr.firmware.conventions import RADIANS_PER_SECOND, adapt
from pynmr.firmware.target import Firmware
from pynmr.rehearsal.airframe import GRAVITY, Airframe
from pynmr.rehearsal.simulator import SignalPath, Simulator

# Where rate loops cross over. Below it, a flight log says little.
_BAND = np.geomspace(2, 15, 16)
_FITTED = ("roll_inertia", "pitch_inertia", "torque_per_thrust", "rotor_inertia", "spin_up")
_WIDEST_FACTOR = 100.0  # by which a constant may differ from the default craft's
_LONGEST_DELAY = 0.05  # s
_HOVER_RANGE = (0.2, 0.85)  # of a motor's command: above idle, with room to climb
_PRIOR = 0.02  # just enough to hold a constant that no given axis depends on


def rate_response(frame: Airframe, path: SignalPath, axis: int, hz: Array) -> ComplexArray:
    """From the rate loop's command to its filtered gyro in rad/s, linearised in a hover.

    G(s) = 4·g·(2·l·T_max·w + J·w_max·s)·e^(−s·delay) / ((I·s + I·d)·(τ·s + 1)), where g is the
    mixer's gain and l a rotor's torque per thrust. J, the rotor's inertia, acts on yaw alone.
    """
    s = 2j * np.pi * hz
    lever = frame.torque_per_thrust if axis == 2 else frame.arm / math.sqrt(2)
    torque = 2 * lever * frame.max_thrust * frame.hover
    reaction = frame.rotor_inertia * frame.max_rotor_speed * (axis == 2)
    inertia = (frame.roll_inertia, frame.pitch_inertia, frame.yaw_inertia)[axis]
    lags = (s + frame.rate_damping) * (1 + s * (frame.spin_up + frame.spin_down) / 2)
    delay = np.exp(-s * (frame.delay + path.delay))
    drive = 4 * path.gain(axis, frame.hover) * (torque + reaction * s)
    return np.asarray(drive * delay / (inertia * lags), dtype=complex)


def match_airframe(
    controllers: Sequence[Controller], firmware: Firmware, driver: type[Simulator]
) -> tuple[Airframe, float]:
    """The driver's craft, fitted to the controllers' models, and the RMS relative misfit.

    Least squares on the complex logarithm of the frequency response (Pintelon and Schoukens,
    "System Identification: A Frequency Domain Approach", 2012).
    """
    base, path = driver.airframe, driver.signal_path
    if path is None:
        raise InputError(f"--like does not work with {firmware.name}. Give --airframe.")
    targets = {}
    for controller in controllers:
        axis = adapt(controller, firmware)
        in_radians = RADIANS_PER_SECOND[firmware.rate_unit] * axis.command_sign / axis.rate_factor
        targets[axis.index] = in_radians * controller.model.response(_BAND).ravel()
        if controller.schedule:
            hover = np.clip(path.motor_command(controller.schedule.operating_point), *_HOVER_RANGE)
            base = replace(base, mass=float(4 * base.max_thrust * hover**2 / GRAVITY))

    def craft(x: Array) -> Airframe:
        values = {name: getattr(base, name) * math.exp(x[n]) for n, name in enumerate(_FITTED)}
        bulk = (values["roll_inertia"] + values["pitch_inertia"]) / (
            base.roll_inertia + base.pitch_inertia
        )
        return replace(
            base,
            **values,
            yaw_inertia=base.yaw_inertia * bulk,
            spin_down=base.spin_down * values["spin_up"] / base.spin_up,
            delay=float(x[-1]) * _LONGEST_DELAY,
        )

    def misfit(x: Array) -> ComplexArray:
        frame = craft(x)
        ratios = [rate_response(frame, path, axis, _BAND) / g for axis, g in targets.items()]
        return np.log(np.concatenate(ratios))

    widest = np.full(len(_FITTED), math.log(_WIDEST_FACTOR))
    fit = least_squares(
        lambda x: np.append(misfit(x).view(float), _PRIOR * x),
        np.append(np.zeros(len(_FITTED)), 0.05),
        bounds=(np.append(-widest, 0), np.append(widest, 1)),
    )
    return craft(fit.x), float(np.sqrt(np.mean(np.abs(misfit(fit.x)) ** 2)))
