"""What the manoeuvres need from a firmware's simulator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, NamedTuple

from scipy.optimize import brentq

from pynmr.rehearsal.airframe import Airframe
from pynmr.rehearsal.vehicle import Quadrotor


class Sticks(NamedTuple):
    """From −1 to 1, positive for right side down, nose up and nose right. Throttle is 0 to 1."""

    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0
    throttle: float = 0.0


@dataclass(frozen=True)
class Setup:
    """One flight's settings. `parameters` are the firmware's own, and override the driver's."""

    program: Path  # absolute
    folder: Path  # empty, and for this flight alone
    stiff: bool = False  # attitude gains near 15/s in place of the defaults
    parameters: Mapping[str, str] = field(default_factory=dict)
    rate: int | None = None  # Hz of the rate loop, if not the simulator's default


@dataclass(frozen=True)
class SignalPath:
    """What the firmware puts between its rate loop and the craft, as the driver sets it up."""

    shares: tuple[float, float, float]  # of a motor's throttle, per unit of roll, pitch and yaw
    motor_command: Callable[[float], float]  # from that throttle, as logged; both from 0 to 1
    delay: float  # s, of the default gyro filters at low frequencies

    def gain(self, axis: int, hover: float) -> float:
        """The change in a motor's command per unit of that axis's, about the command `hover`."""
        throttle = brentq(lambda x: self.motor_command(x) - hover, 0, 1)
        slope = (self.motor_command(throttle + 1e-6) - hover) / 1e-6
        return self.shares[axis] * slope


class Simulator(ABC):
    """One boot of a firmware, in lockstep with `vehicle`, self-levelling with manual throttle.

    The calls come in this order: `start`, `engage`, `arm`, any of `sticks`, `step` and `engage`,
    then `disarm`, `stop`, `fallback` and `log`. `stop` also follows an error at any point.
    """

    airframe: ClassVar[Airframe] = Airframe()  # one that the firmware's default gains can fly
    full_stick_tilt: ClassVar[float]  # degrees
    signal_path: ClassVar[SignalPath | None] = None  # needed to match a learned craft
    learning_reach: ClassVar = (15.0, 0.3)  # degrees of tilt, and yaw stick, short of saturation
    log_suffix: ClassVar[str]
    period: float  # seconds that one `step` takes
    hover_throttle: float  # the stick that about carries the weight

    def __init__(self, setup: Setup, vehicle: Quadrotor) -> None:
        self.setup, self.vehicle = setup, vehicle

    @abstractmethod
    def start(self) -> None:
        """Boot with the setup's parameters, and step until the firmware is ready to arm."""

    @abstractmethod
    def arm(self) -> None:
        """Step, with the throttle closed, until the motors idle."""

    @abstractmethod
    def sticks(self, sticks: Sticks) -> None:
        """Hold these sticks from the next step on."""

    @abstractmethod
    def engage(self, pynmr: bool) -> None:
        """Switch to pynmr or to the stock PID, as the pilot would."""

    @abstractmethod
    def step(self) -> None:
        """Give the firmware the vehicle's sensors, and step the vehicle with its motor commands."""

    @abstractmethod
    def disarm(self) -> None:
        """Disarm, even in the air, and step until the log is complete."""

    @abstractmethod
    def stop(self) -> None:
        """End the simulator's processes. It may be called twice, or before `start`."""

    @abstractmethod
    def fallback(self) -> str | None:
        """Why the stock PID flew at some time when pynmr was selected, or None if it never did."""

    @abstractmethod
    def log(self) -> Path:
        """The firmware's own log of the flight."""

    def set_parameters(self, parameters: Mapping[str, float]) -> None:
        """Change parameters in flight. Only a stack's own manoeuvres need it."""
        raise NotImplementedError(f"{type(self).__name__} takes parameters only at boot.")


def nearest_steps(seconds: float, period: float) -> Sequence[int]:
    """As many steps as come nearest to that time, and at least one."""
    return range(max(1, round(seconds / period)))
