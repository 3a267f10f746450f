"""The constants of a simulated quadrotor."""

from __future__ import annotations

import math
import tomllib
from dataclasses import dataclass, fields, replace
from pathlib import Path

from pynmr.core.errors import InputError

GRAVITY = 9.80665
_SIGNED = {"mass_forward", "mass_right"}
_MAY_BE_ZERO = {"rotor_inertia", "drag", "rate_damping", "gyro_noise", "vibration", "delay"}


@dataclass(frozen=True)
class Airframe:
    """An X quadrotor, in SI units. The defaults are a craft of 1.5 kg with 10-inch propellers."""

    mass: float = 1.5
    arm: float = 0.225  # from the centre to a motor
    roll_inertia: float = 0.020
    pitch_inertia: float = 0.023
    yaw_inertia: float = 0.036
    mass_forward: float = 0.004  # the centre of mass, from the centre of the rotors
    mass_right: float = 0.003
    max_thrust: float = 9.5  # of one rotor
    max_rotor_speed: float = 900.0
    spin_up: float = 0.035  # the motors' time constants
    spin_down: float = 0.045
    delay: float = 0.0  # before a command reaches its motor, to the nearest step
    torque_per_thrust: float = 0.016
    rotor_inertia: float = 3e-5
    drag: float = 0.35  # deceleration per unit of speed
    rate_damping: float = 0.3  # angular deceleration per unit of rate
    gyro_noise: float = 2e-4  # rad/s per √Hz
    vibration: float = 0.05  # rad/s at the gyro, from one rotor at full speed

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise InputError(f"The airframe's {name} must be a number, not {value!r}.")
            allowed = value > 0 or name in _SIGNED or (value == 0 and name in _MAY_BE_ZERO)
            if not (allowed and math.isfinite(value)):
                raise InputError(f"The airframe's {name} cannot be {value}. Give it in SI units.")
        if self.hover >= 1:
            raise InputError("The airframe cannot lift itself. Check its mass and max_thrust.")

    @property
    def hover(self) -> float:
        """The motor command, from 0 to 1, that carries the weight."""
        return math.sqrt(self.mass * GRAVITY / (4 * self.max_thrust))

    @property
    def roll_authority(self) -> float:
        """The roll acceleration with one side at full thrust and the other at none."""
        return math.sqrt(2) * self.arm * self.max_thrust / self.roll_inertia

    def updated_from(self, path: Path) -> Airframe:
        """This airframe, with the values that a TOML file gives."""
        try:
            values = tomllib.loads(path.read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot read the airframe {path}: {error}. It needs lines such as 'mass = 1.2'."
            ) from None
        names = [field.name for field in fields(self)]
        if unknown := sorted(values.keys() - names):
            raise InputError(f"An airframe has no {unknown[0]!r}. Use: {', '.join(names)}.")
        return replace(self, **values)


# A 5-inch craft, which is what Betaflight's default gains are for.
RACER = Airframe(
    mass=0.7,
    arm=0.113,
    roll_inertia=0.0022,
    pitch_inertia=0.0026,
    yaw_inertia=0.0042,
    mass_forward=0.002,
    mass_right=0.0015,
    max_thrust=9.0,
    max_rotor_speed=2600.0,
    torque_per_thrust=0.012,
    rotor_inertia=3e-6,
    vibration=0.15,
)
