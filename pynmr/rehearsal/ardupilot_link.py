"""The two links to ArduPilot's simulator, both UDP on loopback: its physics and its MAVLink."""

from __future__ import annotations

import json
import socket
import struct
from collections.abc import Iterator
from typing import Any

from pynmr.core.extras import require
from pynmr.rehearsal.vehicle import Quadrotor

_SERVOS = struct.Struct("<4xI4H")  # the frame's number, and the first four outputs in µs
_GROUND_STATION = 255  # the only system whose sticks ArduPilot takes
_LARGEST_PACKET = 65536


def _listen() -> socket.socket:
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.bind(("127.0.0.1", 0))
    return link


class Physics:
    """SITL's JSON backend, which waits for the sensors that answer each frame of outputs."""

    def __init__(self, timeout: float) -> None:
        self.socket = _listen()
        self.socket.settimeout(timeout)
        self._frame, self._peer = -1, ("", 0)

    def motors(self) -> list[float]:
        """The next frame's commands, from 0 to 1. Raises TimeoutError if none comes."""
        while True:
            packet, self._peer = self.socket.recvfrom(_LARGEST_PACKET)
            frame, *widths = _SERVOS.unpack_from(packet)
            if frame != self._frame:  # it repeats a frame that was answered late
                self._frame = frame
                return [(width - 1000) / 1000 for width in widths]

    def answer(self, vehicle: Quadrotor) -> None:
        state = {
            # SITL cuts each step down to whole microseconds, so rounding errors must lie above.
            "timestamp": vehicle.time * (1 + 1e-7),
            "imu": {"gyro": vehicle.gyro, "accel_body": vehicle.accelerometer},
            "position": vehicle.position,
            "quaternion": vehicle.quaternion,
            "velocity": vehicle.velocity,
            "no_time_sync": 1,  # run as fast as possible
        }
        self.socket.sendto(f"\n{json.dumps(state, separators=(',', ':'))}\n".encode(), self._peer)


class GroundStation:
    """`send` has a method for each MAVLink message. Nothing is sent until the vehicle speaks."""

    def __init__(self) -> None:
        self.dialect = require(
            "pymavlink.dialects.v20.ardupilotmega", "ardupilot", "Rehearsing with ArduPilot"
        )
        self.socket = _listen()
        self.socket.setblocking(False)
        self.send = self.dialect.MAVLink(self, srcSystem=_GROUND_STATION)
        self.send.robust_parsing = True  # its console shares the port
        self._peer: tuple[str, int] | None = None

    def write(self, packet: bytes) -> None:
        if self._peer:
            self.socket.sendto(packet, self._peer)

    def messages(self) -> Iterator[Any]:
        """Those that have arrived."""
        while True:
            try:
                packet, self._peer = self.socket.recvfrom(_LARGEST_PACKET)
            except BlockingIOError:
                return
            yield from self.send.parse_buffer(packet) or ()
