"""A nonlinear quadrotor, in plain floats because it is stepped a thousand times a second."""

import math
import random
from collections import deque
from collections.abc import Sequence

from pynmr.rehearsal.airframe import GRAVITY, Airframe

Vector = tuple[float, float, float]

# Each motor's share of roll, pitch and yaw: front right, rear left, front left, rear right.
MIX = ((-1, 1, 1), (1, -1, 1), (1, 1, -1), (-1, -1, -1))

_LEG_FREQUENCY = 40.0  # rad/s, critically damped; stable at steps of up to 10 ms
_GRIP = 20.0  # 1/s: how fast the ground stops a slide and levels the frame
_CRASH_TILT = math.radians(60)
_CRASH_SPEED = 4.0  # m/s
GUST_TIME = 0.3  # s, the correlation time of turbulence
_ACCELEROMETER_NOISE = 2e-3  # m/s² per √Hz
_ROTOR_SPREAD = (1.0, 1.013, 0.991, 0.978)  # no two rotors vibrate in step


class Quadrotor:
    """Newton–Euler rigid body with thrust T = T_max·w², and rotor speed dw/dt = (command − w)/τ.

    The body's axes are forward, right and down, and the world's north, east and down. See Mahony,
    Kumar and Corke, "Multirotor Aerial Vehicles", IEEE Robotics & Automation Magazine, 2012.
    It starts level on the ground. Disturb it by setting `knock`, `health` or `turbulence`.
    """

    def __init__(self, airframe: Airframe, seed: int = 0) -> None:
        self.airframe = airframe
        self.time = 0.0
        self.position: Vector = (0.0, 0.0, GRAVITY / _LEG_FREQUENCY**2)
        self.velocity: Vector = (0.0, 0.0, 0.0)
        self.quaternion = (1.0, 0.0, 0.0, 0.0)  # w, x, y, z; from body to world
        self.rates: Vector = (0.0, 0.0, 0.0)
        self.rotor_speeds = [0.0] * 4  # as shares of the greatest
        self.commands = [0.0] * 4
        self.thrust = 0.0
        self.gyro: Vector = (0.0, 0.0, 0.0)  # with noise and vibration
        self.accelerometer: Vector = (0.0, 0.0, -GRAVITY)  # specific force, with noise
        self.on_ground = True
        self.crashed = False

        self.knock: Vector = (0.0, 0.0, 0.0)  # rad/s², for as long as it is set
        self.health = [1.0] * 4  # the share of its thrust that each rotor gives
        self.turbulence = 0.0  # rad/s², RMS on roll and on pitch
        self.has_ground = True

        self._on_the_way: deque[list[float]] = deque()
        self._gust = (0.0, 0.0)
        self._phases = [0.0, 1.0, 2.0, 3.0]
        self._noise = random.Random(2 * seed).gauss
        # A stream of its own, so that two flights meet the same gusts whenever these begin.
        self._weather = random.Random(2 * seed + 1).gauss

    @property
    def height(self) -> float:
        return -self.position[2]

    @property
    def euler(self) -> Vector:
        """Roll, pitch and yaw, in radians."""
        w, x, y, z = self.quaternion
        return (
            math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
            math.asin(max(-1.0, min(1.0, 2 * (w * y - x * z)))),
            math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
        )

    @property
    def tilt(self) -> float:
        """The angle between the rotors' axis and the vertical, in radians."""
        _, x, y, _ = self.quaternion
        return 2 * math.asin(min(1.0, math.hypot(x, y)))

    def step(self, commands: Sequence[float], dt: float) -> None:
        """Hold four motor commands, from 0 to 1 and in the order of `MIX`, for `dt` seconds."""
        self.commands = [min(1.0, command) if command > 0 else 0.0 for command in commands]
        waiting = self._on_the_way
        waiting.append(self.commands)
        arrived = len(waiting) > self.airframe.delay / dt + 0.5
        torque = self._spin_rotors(waiting.popleft() if arrived else self.rotor_speeds, dt)
        self._translate(dt)
        self._rotate(self._held_rates() if self.on_ground else self._free_rates(torque, dt), dt)
        self._read_gyro(dt)
        self.time += dt

    def _spin_rotors(self, commands: Sequence[float], dt: float) -> Vector:
        frame, speeds = self.airframe, self.rotor_speeds
        up, down = -math.expm1(-dt / frame.spin_up), -math.expm1(-dt / frame.spin_down)
        reaction = frame.rotor_inertia * frame.max_rotor_speed / dt
        total = roll = pitch = yaw = 0.0
        for motor, (to_roll, to_pitch, to_yaw) in enumerate(MIX):
            gap = commands[motor] - speeds[motor]
            change = gap * (up if gap > 0 else down)
            mean = speeds[motor] + change / 2
            speeds[motor] += change
            thrust = frame.max_thrust * self.health[motor] * mean * mean
            total += thrust
            roll += to_roll * thrust
            pitch += to_pitch * thrust
            yaw += to_yaw * (frame.torque_per_thrust * thrust + reaction * change)
        self.thrust = total
        lever = frame.arm / math.sqrt(2)
        return (
            lever * roll + frame.mass_right * total,
            lever * pitch - frame.mass_forward * total,
            yaw,
        )

    def _translate(self, dt: float) -> None:
        w, x, y, z = self.quaternion
        forward = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)
        right = 2 * (x * y - w * z), 1 - 2 * (x * x + z * z), 2 * (y * z + w * x)
        below = 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)
        north, east, down = self.position
        vn, ve, vd = self.velocity
        lift, drag = self.thrust / self.airframe.mass, self.airframe.drag
        fn = -lift * below[0] - drag * vn
        fe = -lift * below[1] - drag * ve
        fd = -lift * below[2] - drag * vd
        support = _LEG_FREQUENCY * (_LEG_FREQUENCY * down + 2 * vd)
        self.on_ground = self.has_ground and down > 0 and support > 0
        if self.on_ground:
            self.crashed |= vd > _CRASH_SPEED or self.tilt > _CRASH_TILT
            fn, fe, fd = -_GRIP * vn, -_GRIP * ve, fd - support
        vn, ve, vd = vn + fn * dt, ve + fe * dt, vd + (fd + GRAVITY) * dt
        self.velocity = vn, ve, vd
        self.position = north + vn * dt, east + ve * dt, down + vd * dt
        noise, spread = self._noise, _ACCELEROMETER_NOISE / math.sqrt(2 * dt)
        self.accelerometer = (
            noise(forward[0] * fn + forward[1] * fe + forward[2] * fd, spread),
            noise(right[0] * fn + right[1] * fe + right[2] * fd, spread),
            noise(below[0] * fn + below[1] * fe + below[2] * fd, spread),
        )

    def _held_rates(self) -> Vector:
        """While the legs carry any weight, no torque turns the frame."""
        roll, pitch, _ = self.euler
        return -_GRIP * math.sin(roll), -_GRIP * math.sin(pitch), 0.0

    def _free_rates(self, torque: Vector, dt: float) -> Vector:
        frame, (p, q, r) = self.airframe, self.rates
        ix, iy, iz = frame.roll_inertia, frame.pitch_inertia, frame.yaw_inertia
        dp = (torque[0] + (iy - iz) * q * r) / ix + self.knock[0] - frame.rate_damping * p
        dq = (torque[1] + (iz - ix) * r * p) / iy + self.knock[1] - frame.rate_damping * q
        dr = (torque[2] + (ix - iy) * p * q) / iz + self.knock[2] - frame.rate_damping * r
        if self.turbulence:
            kept = math.exp(-dt / GUST_TIME)
            spread, (a, b) = self.turbulence * math.sqrt(1 - kept * kept), self._gust
            self._gust = self._weather(kept * a, spread), self._weather(kept * b, spread)
            dp, dq = dp + self._gust[0], dq + self._gust[1]
        return p + dp * dt, q + dq * dt, r + dr * dt

    def _rotate(self, rates: Vector, dt: float) -> None:
        (p0, q0, r0), (p1, q1, r1) = self.rates, rates
        a, b, c = (p0 + p1) * dt / 4, (q0 + q1) * dt / 4, (r0 + r1) * dt / 4
        w, x, y, z = self.quaternion
        w, x, y, z = (
            w - x * a - y * b - z * c,
            x + w * a + y * c - z * b,
            y + w * b + z * a - x * c,
            z + w * c + x * b - y * a,
        )
        norm = math.hypot(w, x, y, z)
        self.quaternion = w / norm, x / norm, y / norm, z / norm
        self.rates = rates

    def _read_gyro(self, dt: float) -> None:
        frame, phases = self.airframe, self._phases
        along = across = 0.0
        for motor, speed in enumerate(self.rotor_speeds):
            half = speed * _ROTOR_SPREAD[motor] * frame.max_rotor_speed * dt / 2
            if half > 0:
                phases[motor] += 2 * half
                # Averaged over the step, as a sensor's anti-alias filter would.
                size = frame.vibration * speed * speed * math.sin(half) / half
                along += size * math.sin(phases[motor])
                across += size * math.cos(phases[motor])
        (p, q, r), noise, spread = self.rates, self._noise, frame.gyro_noise / math.sqrt(2 * dt)
        self.gyro = (
            noise(p + along, spread),
            noise(q + across, spread),
            noise(r + along / 4, spread),
        )
