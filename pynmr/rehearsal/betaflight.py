"""Betaflight's SITL target in Angle mode, held in lockstep by csrc/betaflight_lockstep.c."""

from __future__ import annotations

import re
import socket
import struct
import time
from bisect import bisect
from collections.abc import Sequence
from pathlib import Path

from pynmr.core.errors import InputError
from pynmr.firmware.betaflight import MODE_IDS
from pynmr.rehearsal.airframe import RACER
from pynmr.rehearsal.process import PATIENCE, Process, check_program
from pynmr.rehearsal.simulator import Setup, Simulator, Sticks, nearest_steps
from pynmr.rehearsal.vehicle import Quadrotor

_SHIM = "betaflight_lockstep.c"
_MOTORS = struct.Struct("<Q4f")  # the clock in ns; rear right, front right, rear left, front left
_STICKS = struct.Struct("<8x16H")
# The time stays at zero, so that the simulator does not rescale its clock.
_STATE = struct.Struct("<8x6d")
_NO_FIX = struct.pack("<11d", 1, 0, 0, 0, 0, 0, 0, 999, 999, 0, 101325)  # attitude, GPS, pressure
_STICK_PERIOD = 0.004  # s, as on a common radio link
_GYRO_RATE = 1000  # Hz, of the simulated gyro
_IDLE = 0.055  # of the motors' range
_TAKE_OVER_TIME = 3.0  # s in the air; a calm lift-off may look like the ground for that long
_LOW, _HIGH = 1000, 2000

_STOCK_MODES = ("aux 0 0 0 1700 2100", "aux 1 1 1 900 2100")  # ARM on AUX1, and always ANGLE
_PYNMR_MODES = tuple(f"aux {n} {mode} 2 1700 2100" for n, mode in enumerate(MODE_IDS.values(), 2))
_REPORT = re.compile(r"^\[pynmr\] (\d+) us: axes (\d), (.*)$", re.MULTILINE)  # the adapter's
_PARAMETERS = {
    "motor_pwm_protocol": "ONESHOT125",  # plain PWM would hold the loop under 480 Hz
    "blackbox_device": "VIRTUAL",
    "blackbox_sample_rate": "1/1",
    "blackbox_high_resolution": "ON",
    "mag_hardware": "NONE",
    "baro_hardware": "NONE",
    "pwr_on_arm_grace": "0",
    # Straight rates of 400°/s, so that the angle is in proportion to the stick.
    **{f"{axis}_rc_rate": "40" for axis in ("roll", "pitch", "yaw")},
    **{f"{axis}_srate": "40" for axis in ("roll", "pitch", "yaw")},
}
_STIFF = {"angle_p_gain": "150"}


class Betaflight(Simulator):
    airframe = RACER
    full_stick_tilt = 60.0
    log_suffix = ".bfl"

    def __init__(self, setup: Setup, vehicle: Quadrotor) -> None:
        super().__init__(setup, vehicle)
        self.period = 0.001  # until it is measured
        self.hover_throttle = 0.05 + 0.95 * (vehicle.airframe.hover - _IDLE) / (1 - _IDLE)
        self._process: Process | None = None
        self._link, self._far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._link.settimeout(PATIENCE)
        self._held, self._armed, self._pynmr = Sticks(), False, False
        self._clock, self._steps = 0, 0
        self._has_adapter = False
        self._due: list[int] = []  # moments, in µs of its clock, at which pynmr should be flying
        self._selected_for = 0.0  # seconds in the air

    def start(self) -> None:
        self._configure()
        link = self._far_end.fileno()
        self._process = Process(
            [self.setup.program], self.setup.folder, {"PYNMR_LINK": str(link)}, _SHIM, [link]
        )
        self._far_end.close()
        self._wait(0.1)
        clock, steps = self._clock, self._steps
        self._wait(0.5)
        self.period = round((self._clock - clock) / (self._steps - steps), -3) * 1e-9
        self._wait(1.0)

    def arm(self) -> None:
        # A switch that is already on when arming becomes possible is ignored.
        for _ in range(10):
            self._armed = True
            self._wait(0.3)
            if min(self.vehicle.commands) > 0:
                self._wait(0.5)  # the blackbox writes its headers
                return
            self._armed = False
            self._wait(0.5)
        raise self._failure("did not arm")

    def sticks(self, sticks: Sticks) -> None:
        self._held = sticks

    def engage(self, pynmr: bool) -> None:
        if pynmr and not self._has_adapter:
            raise InputError(
                f"{self.setup.program} has no pynmr adapter. Run `pynmr install`, and build it "
                "again. To fly the stock PID alone, give --record pid."
            )
        self._pynmr = pynmr

    def step(self) -> None:
        vehicle = self.vehicle
        try:
            self._clock, *motors = _MOTORS.unpack(self._link.recv(_MOTORS.size))
            vehicle.step(motors[1:] + motors[:1], self.period)
            # With the simulator's own changes of sign, these become forward, left and up.
            (p, q, r), (x, y, z) = vehicle.gyro, vehicle.accelerometer
            packet = _STATE.pack(p, q, -r, -x, y, z) + _NO_FIX
            if self._steps % max(1, round(_STICK_PERIOD / self.period)) == 0:
                packet += self._stick_packet()
            self._link.send(packet)
        except (OSError, struct.error):
            raise self._failure("stopped sending motor commands") from None
        self._steps += 1
        aloft = self._pynmr and self._armed and not vehicle.on_ground
        self._selected_for = self._selected_for + self.period if aloft else 0.0
        if self._selected_for > _TAKE_OVER_TIME:
            self._due.append(self._clock // 1000)

    def disarm(self) -> None:
        self._held, self._armed = Sticks(), False
        self._wait(0.5)

    def stop(self) -> None:
        self._link.close()
        self._far_end.close()
        if self._process:
            _await_end(self._process, 1.0)
            self._process.stop()

    def fallback(self) -> str | None:
        assert self._process
        return stock_pid_reason(self._process.text(), self._due)

    def log(self) -> Path:
        logs = sorted(self.setup.folder.glob("LOG*.BFL"))
        if not logs:
            raise self._failure("wrote no blackbox log")
        return logs[0]

    def _configure(self) -> None:
        """Have the simulator save the settings, which it reads at its next boot."""
        program, folder = self.setup.program, self.setup.folder
        check_program(program)
        image = program.read_bytes()
        self._has_adapter = b"PYNMR ROLL" in image
        if b"[CONFIG] Processing" not in image:
            raise InputError(
                f"{program} is not a Betaflight simulator that takes --config. Give "
                "obj/main/betaflight_SITL.elf, from version 2026.6 or later."
            )
        divider, rest = divmod(_GYRO_RATE, self.setup.rate or _GYRO_RATE)
        if rest:
            raise InputError(
                f"Betaflight's simulator runs at {_GYRO_RATE} Hz or a whole fraction of it. Leave "
                f"out --rate, and rehearse a controller that was tuned with --rate {_GYRO_RATE}."
            )
        values = {"pid_process_denom": str(divider), **_PARAMETERS}
        values |= {**(_STIFF if self.setup.stiff else {}), **self.setup.parameters}
        lines = ["feature -GPS", *_STOCK_MODES]
        if self._has_adapter:
            lines += [*_PYNMR_MODES, "set debug_mode = PYNMR"]
        lines += [*(f"set {name} = {value}" for name, value in values.items()), "save"]
        (folder / "settings.txt").write_text("\n".join(lines) + "\n")
        self._process = Process([program, "--config", "settings.txt"], folder, shim=_SHIM)
        _await_end(self._process, PATIENCE)
        self._process.stop()
        said = self._process.text()
        if refusal := re.search(r"(set \S+ = \S+)\s*###ERROR[^:]*: ([^#]*)###", said):
            raise InputError(f"Betaflight refused '{refusal[1]}': {refusal[2]}. Check --set.")
        if "EEPROM saved" not in said:
            raise self._failure("did not save its settings")

    def _stick_packet(self) -> bytes:
        roll, pitch, yaw, throttle = self._held
        sticks = (1 + roll) / 2, (1 - pitch) / 2, throttle, (1 + yaw) / 2
        shares = (*sticks, self._armed, True, self._pynmr, *[0.0] * 9)
        return _STICKS.pack(*(round(_LOW + (_HIGH - _LOW) * share) for share in shares))

    def _wait(self, seconds: float) -> None:
        for _ in nearest_steps(seconds, self.period):
            self.step()

    def _failure(self, what: str) -> InputError:
        assert self._process
        self.stop()  # so that it flushes what it has printed
        return self._process.failure(what)


def stock_pid_reason(output: str, due: Sequence[int]) -> str | None:
    """From the adapter's reports: its first fault, or that it stood by at a moment in `due`."""
    reports = _REPORT.findall(output)
    if faults := [reason for _, _, reason in reports if reason != "ok"]:
        return faults[0]
    times = [int(time) for time, _, _ in reports]
    flying = [False, *(axes != "0" for _, axes, _ in reports)]
    if all(flying[bisect(times, moment)] for moment in due):
        return None
    return "pynmr stood by in the air"


def _await_end(process: Process, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while process.running and time.monotonic() < deadline:
        time.sleep(0.005)


SIMULATOR = Betaflight
