"""A pilot who moves the sticks, holds a height, and notes what the craft does."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pynmr.rehearsal.airframe import GRAVITY
from pynmr.rehearsal.simulator import Simulator, Sticks, nearest_steps
from pynmr.rehearsal.vehicle import MIX

_TICK = 0.01  # s between stick movements
_TUMBLE = 120.0  # degrees of tilt
_HOVER_HEIGHT = 3.0  # m
_CLIMB_RATE = 2.0  # m/s
_HEIGHT_GAIN, _CLIMB_GAIN, _TRIM_GAIN = 1.5, 4.0, 3.0  # well below any rate loop's bandwidth


class Crash(Exception):
    """The craft tumbled, hit the ground, or never left it."""


class Sample(NamedTuple):
    """The true motion, in degrees and degrees per second."""

    roll: float
    pitch: float
    tilt: float
    rate: float
    commands: tuple[float, ...]  # the roll, pitch and yaw shares of the motor commands

    @property
    def effort(self) -> float:
        return max(map(abs, self.commands))


class Pilot:
    """Flies one simulator. `pynmr` says which controller this flight is a test of."""

    def __init__(self, simulator: Simulator, pynmr: bool, seed: int = 0) -> None:
        self.simulator, self.vehicle = simulator, simulator.vehicle
        self.pynmr, self.seed = pynmr, seed
        self.height = _HOVER_HEIGHT
        self.aerobatic = False  # so that being upside down is no crash
        self.hover_throttle = simulator.hover_throttle
        self._steps = nearest_steps(_TICK, simulator.period)
        self.tick = len(self._steps) * simulator.period

    def fly(
        self,
        seconds: float,
        sticks: Callable[[float], Sticks],
        until: Callable[[], bool] = lambda: False,
    ) -> list[Sample]:
        """Fly `sticks`, a function of the time since this call, for that long or `until`."""
        samples = []
        for tick in nearest_steps(seconds, self.tick):
            self.simulator.sticks(sticks(tick * self.tick))
            for _ in self._steps:
                self.simulator.step()
            samples.append(self._sample())
            if self.vehicle.crashed or not (self.aerobatic or samples[-1].tilt < _TUMBLE):
                raise Crash
            if until():
                break
        return samples

    def hover(self, seconds: float) -> list[Sample]:
        return self.fly(seconds, lambda _: Sticks(throttle=self.hold_height()))

    def take_off(self) -> None:
        """Climb to a steady hover."""
        self.hover(6.0)
        if self.vehicle.on_ground:
            raise Crash

    def hold_height(self) -> float:
        """The throttle for this tick that leads to `height`."""
        wanted = _HEIGHT_GAIN * (self.height - self.vehicle.height)
        return self.hold_climb(max(-_CLIMB_RATE, min(_CLIMB_RATE, wanted)))

    def hold_climb(self, rate: float) -> float:
        """The throttle for this tick that leads to that rate of climb, in m/s."""
        error = (rate + self.vehicle.velocity[2]) * self.simulator.hover_throttle / GRAVITY
        trimmed = self.hover_throttle + _TRIM_GAIN * error * self.tick / 2
        self.hover_throttle = max(0.1, min(0.9, trimmed))
        return max(0.1, min(1.0, self.hover_throttle + _CLIMB_GAIN * error / 2))

    def _sample(self) -> Sample:
        vehicle = self.vehicle
        roll, pitch, _ = vehicle.euler
        shares = (
            sum(mix[axis] * command for mix, command in zip(MIX, vehicle.commands, strict=True))
            for axis in range(3)
        )
        angles = map(math.degrees, (roll, pitch, vehicle.tilt, math.hypot(*vehicle.rates)))
        return Sample._make([*angles, tuple(share / 4 for share in shares)])
