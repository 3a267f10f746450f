"""The vehicle's sensors and motors, and a ground station, as PX4's MAVLink messages."""

from __future__ import annotations

import math
import random
import socket
from collections import deque
from typing import Any

from pynmr.core.extras import require
from pynmr.rehearsal.vehicle import Quadrotor, Vector

# The estimator checks the magnetometer against its own table for the place.
_LATITUDE, _LONGITUDE, _ALTITUDE = 47.4, 8.5, 400.0
_FIELD = (0.215, 0.013, 0.432)  # gauss: north, east, down
_METRES_PER_DEGREE = 111_195.0
_SLOW_PERIOD, _GPS_PERIOD = 20_000, 100_000  # µs; the first is the barometer's and the compass's
# PX4 takes a sensor whose readings never change for a broken one.
_FIELD_NOISE, _HEIGHT_NOISE = 0.002, 0.05
_IMU_FIELDS, _SLOW_FIELDS = 0x003F, 0x1BC0  # of HIL_SENSOR.fields_updated
_RC_CHANNELS = 18


class Link:
    """One TCP connection, on which each IMU sample sets PX4's clock and draws motor commands."""

    def __init__(self, connection: socket.socket) -> None:
        self._mavlink = mavlink()
        self._connection = connection
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._codec = self._mavlink.MAVLink(None, srcSystem=1, srcComponent=51)
        self._codec.robust_parsing = True
        self._received: deque[Any] = deque()
        self._noise = random.Random(0).gauss
        self._clock = 0  # µs

    def send(self, vehicle: Quadrotor, period: int, channels: list[int] | None) -> None:
        """Advance PX4 by `period` µs. Radio `channels`, if given, are pulse widths in µs."""
        self._clock += period
        messages = [self._radio(channels)] if channels else []
        if self._clock % _GPS_PERIOD < period:
            messages.append(self._gps(vehicle))
        messages.append(self._imu(vehicle, slow=self._clock % _SLOW_PERIOD < period))
        self._connection.sendall(b"".join(message.pack(self._codec) for message in messages))

    def motors(self, timeout: float) -> list[float] | None:
        """The answer to the last sample, or None while disarmed. Raises `OSError` without one."""
        self._connection.settimeout(timeout)
        while True:
            while self._received:
                message = self._received.popleft()
                is_motors = message.get_type() == "HIL_ACTUATOR_CONTROLS"
                if is_motors and message.time_usec >= self._clock:
                    armed = message.mode & self._mavlink.MAV_MODE_FLAG_SAFETY_ARMED
                    return message.controls[:4] if armed else None
            data = self._connection.recv(4096)
            if not data:
                raise ConnectionResetError
            self._received.extend(self._codec.parse_buffer(data) or ())

    def close(self) -> None:
        self._connection.close()

    def _imu(self, vehicle: Quadrotor, slow: bool) -> Any:
        field, pressure, altitude = [0.0] * 3, 0.0, 0.0
        if slow:
            field = [self._noise(each, _FIELD_NOISE) for each in _in_body(vehicle, _FIELD)]
            altitude = self._noise(_ALTITUDE + vehicle.height, _HEIGHT_NOISE)
            pressure = 1013.25 * (1 - altitude / 44_330) ** 5.255  # hPa, standard atmosphere
        return self._codec.hil_sensor_encode(
            *(self._clock, *vehicle.accelerometer, *vehicle.gyro, *field),
            abs_pressure=pressure,
            diff_pressure=0.0,
            pressure_alt=altitude,
            temperature=15.0,
            fields_updated=_IMU_FIELDS | (_SLOW_FIELDS if slow else 0),
        )

    def _gps(self, vehicle: Quadrotor) -> Any:
        north, east, down = vehicle.position
        east /= math.cos(math.radians(_LATITUDE))
        vn, ve, vd = (round(100 * speed) for speed in vehicle.velocity)
        return self._codec.hil_gps_encode(
            time_usec=0,
            fix_type=3,
            lat=round(1e7 * (_LATITUDE + north / _METRES_PER_DEGREE)),
            lon=round(1e7 * (_LONGITUDE + east / _METRES_PER_DEGREE)),
            alt=round(1e3 * (_ALTITUDE - down)),
            eph=50,
            epv=80,
            vel=round(math.hypot(vn, ve)),
            vn=vn,
            ve=ve,
            vd=vd,
            cog=0xFFFF,  # unknown
            satellites_visible=14,
        )

    def _radio(self, channels: list[int]) -> Any:
        unused = [0] * (_RC_CHANNELS - len(channels))
        return self._codec.rc_channels_encode(0, len(channels), *channels, *unused, rssi=100)


class GroundStation:
    """A UDP port on loopback, to which PX4's `mavlink` module sends."""

    def __init__(self) -> None:
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self.port: int = self._socket.getsockname()[1]

    def start_autotune(self, timeout: float) -> None:
        """Send the command to whoever has spoken. Raises `TimeoutError` if nobody has."""
        self._socket.settimeout(timeout)
        _, vehicle = self._socket.recvfrom(4096)
        codec = mavlink().MAVLink(None, srcSystem=255, srcComponent=190)
        command = mavlink().MAV_CMD_DO_AUTOTUNE_ENABLE
        message = codec.command_long_encode(1, 1, command, 0, 1, *[0] * 6)
        self._socket.sendto(message.pack(codec), vehicle)

    def close(self) -> None:
        self._socket.close()


def mavlink() -> Any:
    return require("pymavlink.dialects.v20.common", "px4", "Rehearsing PX4")


def _in_body(vehicle: Quadrotor, vector: Vector) -> Vector:
    """A vector of the world's, on the body's axes."""
    (w, x, y, z), (north, east, down) = vehicle.quaternion, vector
    a, b, c = 2 * (z * east - y * down), 2 * (x * down - z * north), 2 * (y * north - x * east)
    return north + w * a + z * b - y * c, east + w * b + x * c - z * a, down + w * c + y * a - x * b
