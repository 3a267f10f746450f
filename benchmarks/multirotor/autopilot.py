"""An autopilot in PX4's style: gyro filter, attitude loop, rate controllers and mixer.

It shares no code with `pynmr.stock`, so that flying it tests that package's laws too.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from scipy import signal

from pynmr.controller.controller import Controller
from pynmr.core.dataset import AXES
from pynmr.rehearsal.simulator import Sticks
from pynmr.rehearsal.vehicle import MIX, Quadrotor

_SHARES = [(roll * math.sqrt(0.5), pitch * math.sqrt(0.5), yaw) for roll, pitch, yaw in MIX]
_IDLE = 0.1  # of a motor's range
_FULL_STICK_RATE = 3.5  # rad/s, and the most that the attitude loop asks for
_STICK_LAG = 0.05  # s, of a thumb
_INTEGRAL_LIMIT = 0.3


def _weight(hz: float, dt: float) -> float:
    return dt / (dt + 1 / (math.tau * hz)) if hz else 1.0


def _clip(x: float, low: float, high: float) -> float:
    return low if x < low else high if x > high else x


class StockLaw:
    """u = L_yaw [(P + I/s)(r − y) − D s L y + FF r], whose integral stops in saturation."""

    def __init__(self, parameters: Mapping[str, float], axis: str, dt: float) -> None:
        self._gains = [parameters[f"MC_{axis.upper()}RATE_{x}"] for x in ("P", "I", "D", "FF")]
        self._slope_weight = _weight(parameters["IMU_DGYRO_CUTOFF"], dt)
        self._output_weight = _weight(parameters["MC_YAW_TQ_CUTOFF"] * (axis == "yaw"), dt)
        self._dt = dt
        self._integral = self._slope = self._rate = self._command = 0.0

    def step(self, setpoint: float, rate: float, throttle: float, shortfall: float) -> float:
        """`shortfall` is what the mixer left out of the last command."""
        (p, i, d, ff), error = self._gains, setpoint - rate
        self._slope += self._slope_weight * ((rate - self._rate) / self._dt - self._slope)
        total = p * error + self._integral - d * self._slope + ff * setpoint
        self._command += self._output_weight * (total - self._command)
        if shortfall * error <= 0:
            fade = max(0.0, 1 - (error / math.radians(400)) ** 2)
            grown = self._integral + fade * i * error * self._dt
            self._integral = _clip(grown, -_INTEGRAL_LIMIT, _INTEGRAL_LIMIT)
        self._rate = rate
        return self._command


class LearnedLaw:
    """The Python reference, called as an adapter calls the C."""

    def __init__(self, controller: Controller) -> None:
        self._reference, self._command = controller.reference("float32"), 0.0

    def step(self, setpoint: float, rate: float, throttle: float, shortfall: float) -> float:
        if shortfall:
            self._reference.applied(self._command - shortfall)
        self._reference.schedule(throttle)
        self._command = self._reference.step(setpoint, rate).item()
        return self._command


class Autopilot:
    """What a rehearsal's `Pilot` needs of a simulator. Axes without a controller keep the PID."""

    full_stick_tilt = 35.0
    learning_reach = (15.0, 0.25)

    def __init__(
        self,
        vehicle: Quadrotor,
        parameters: Mapping[str, float],
        controllers: Mapping[str, Controller],
    ) -> None:
        self.vehicle, self.period = vehicle, 1 / parameters["IMU_GYRO_RATEMAX"]
        self._linearised = bool(parameters["THR_MDL_FAC"])
        hover = (vehicle.airframe.hover - _IDLE) / (1 - _IDLE)
        self.hover_throttle = hover**2 if self._linearised else hover
        self._laws = [
            LearnedLaw(controllers[axis])
            if axis in controllers
            else StockLaw(parameters, axis, self.period)
            for axis in AXES
        ]
        self._attitude_gains = [parameters[f"MC_{axis.upper()}_P"] for axis in AXES]
        b, a = signal.butter(2, parameters["IMU_GYRO_CUTOFF"], fs=1 / self.period)
        self._filter, self._filter_states = [*b.tolist(), *a[1:].tolist()], [(0.0, 0.0)] * 3
        self._held, self._moved, self._heading = Sticks(), [0.0] * 3, 0.0

        self.acro = False  # the sticks then ask for rates
        self.authority = 1.0  # the share of each command that the mixer gets, unknown to the laws
        self.injection: Sequence[float] = (0.0, 0.0, 0.0)  # added to the commands, likewise
        self.throttle = 0.0
        self.setpoint, self.rate, self.command, self.shortfall = ([0.0] * 3 for _ in range(4))

    def sticks(self, sticks: Sticks) -> None:
        self._held = sticks

    def step(self) -> None:
        self.throttle = self._held.throttle
        self.rate = [self._filtered(axis, x) for axis, x in enumerate(self.vehicle.gyro)]
        self.setpoint = self._rate_setpoint()
        self.command = [
            law.step(setpoint, rate, self.throttle, shortfall)
            for law, setpoint, rate, shortfall in zip(
                self._laws, self.setpoint, self.rate, self.shortfall, strict=True
            )
        ]
        pairs = zip(self.command, self.injection, strict=True)
        thrusts, self.shortfall = _allocate(
            [self.authority * u + d for u, d in pairs], self.throttle
        )
        self.vehicle.step([self.motor_command(thrust) for thrust in thrusts], self.period)

    def motor_command(self, thrust: float) -> float:
        return _IDLE + (1 - _IDLE) * (math.sqrt(thrust) if self._linearised else thrust)

    def _filtered(self, axis: int, x: float) -> float:
        (b0, b1, b2, a1, a2), (first, second) = self._filter, self._filter_states[axis]
        y = b0 * x + first
        self._filter_states[axis] = b1 * x - a1 * y + second, b2 * x - a2 * y
        return y

    def _rate_setpoint(self) -> list[float]:
        """Tilt comes first: it follows the shortest turn of the rotors' axis, whatever the yaw."""
        weight = self.period / (self.period + _STICK_LAG)
        self._moved = [x + weight * (self._held[n] - x) for n, x in enumerate(self._moved)]
        if self.acro:
            return [_FULL_STICK_RATE * x for x in self._moved]
        roll, pitch, yaw = self.vehicle.euler
        full, turning = math.radians(self.full_stick_tilt), _FULL_STICK_RATE * self._moved[2]
        behind = _clip(math.remainder(self._heading - yaw, math.tau), -0.5, 0.5)
        self._heading = yaw + behind + turning * self.period
        # The vertical in the body's axes, as it is and as it should be.
        ax, ay, az = _vertical(roll, pitch)
        bx, by, bz = _vertical(full * self._moved[0], full * self._moved[1])
        half_cosine = math.sqrt(max(0.5 + 0.5 * (ax * bx + ay * by + az * bz), 1e-9))
        errors = (by * az - bz * ay) / half_cosine, (bz * ax - bx * az) / half_cosine, behind
        return [
            _clip(gain * error + turning * down, -_FULL_STICK_RATE, _FULL_STICK_RATE)
            for gain, error, down in zip(self._attitude_gains, errors, (ax, ay, az), strict=True)
        ]


def _vertical(roll: float, pitch: float) -> tuple[float, float, float]:
    return -math.sin(pitch), math.sin(roll) * math.cos(pitch), math.cos(roll) * math.cos(pitch)


def _allocate(torque: Sequence[float], throttle: float) -> tuple[list[float], list[float]]:
    """Each motor's thrust, and the torque left out. Thrust gives way, but is never raised."""
    roll, pitch, yaw = torque
    tilting = [a * roll + b * pitch for a, b, _ in _SHARES]
    level = min(throttle, max(1 - max(tilting), 0.5))
    thrusts = [_clip(level + x, 0.0, 1.0) for x in tilting]
    # Yaw takes the room that is left, and a little more from thrust.
    sides = [math.copysign(1, yaw) * share[2] for share in _SHARES]
    room = min(1.15 - x if side > 0 else x for x, side in zip(thrusts, sides, strict=True))
    thrusts = [x + side * min(abs(yaw), room) for x, side in zip(thrusts, sides, strict=True)]
    excess = max(max(thrusts) - 1, 0.0)
    thrusts = [max(x - excess, 0.0) for x in thrusts]
    left_out = (
        wanted - sum(share[axis] * x for share, x in zip(_SHARES, thrusts, strict=True)) / norm
        for axis, (wanted, norm) in enumerate(zip(torque, (2, 2, 4), strict=True))
    )
    return thrusts, [x if abs(x) > 1e-9 else 0.0 for x in left_out]
