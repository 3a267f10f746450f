"""Betaflight's SITL target in Angle mode, held in lockstep by csrc/betaflight_lockstep.c."""

from __future__ import annotations

import math
import re
import socket
import struct
import time
from bisect import bisect
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean

from pynmr.core.dataset import AXES
from pynmr.core.errors import InputError
from pynmr.firmware.betaflight import MODE_IDS
from pynmr.rehearsal.airframe import RACER
from pynmr.rehearsal.manoeuvres import Manoeuvre
from pynmr.rehearsal.pilot import Pilot
from pynmr.rehearsal.process import PATIENCE, Process, check_program
from pynmr.rehearsal.simulator import Setup, SignalPath, Simulator, Sticks, nearest_steps
from pynmr.rehearsal.vehicle import Quadrotor

_SHIM = "betaflight_lockstep.c"
_MOTORS = struct.Struct("<Q4f")  # the clock in ns; rear right, front right, rear left, front left
_STICKS = struct.Struct("<8x16H")
# The time stays at zero, so that the simulator does not rescale its clock.
_STATE = struct.Struct("<8x6d")
_NO_FIX = struct.pack("<11d", 1, 0, 0, 0, 0, 0, 0, 999, 999, 0, 101325)  # attitude, GPS, pressure
_STICK_PERIOD = 0.004  # s, as on a common radio link
_RATE_TOLERANCE = 0.01  # relative: the firmware counts whole microseconds
_IDLE = 0.055  # of the motors' range
_TAKE_OVER_TIME = 3.0  # s in the air; a calm lift-off may look like the ground for that long
_LOW, _HIGH = 1000, 2000

# Each mode's permanent id, and the AUX channel that switches it on.
_STOCK_MODES = {0: 0, 1: 1, 55: 3}  # ARM, ANGLE, CHIRP
_PYNMR_MODES = dict.fromkeys(MODE_IDS.values(), 2)
_REPORT = re.compile(r"^\[pynmr\] (\d+) us: axes (\d), (.*)$", re.MULTILINE)  # the adapter's
_PARAMETERS = {
    "motor_pwm_protocol": "ONESHOT125",  # plain PWM would hold the loop under 480 Hz
    "blackbox_device": "VIRTUAL",
    "blackbox_sample_rate": "1/1",
    "blackbox_high_resolution": "ON",
    "mag_hardware": "NONE",
    "baro_hardware": "NONE",
    "pwr_on_arm_grace": "0",
    "angle_limit": "30",  # as on the other stacks; from 45, stiff reversals tumble the stock PID
    # Straight rates of 400°/s, so that the angle is in proportion to the stick.
    **{f"{axis}_{name}": "40" for axis in AXES for name in ("rc_rate", "srate")},
}
_STIFF = {"angle_p_gain": "150"}


class Betaflight(Simulator):
    airframe = RACER
    full_stick_tilt = 30.0
    signal_path = SignalPath((1e-3,) * 3, lambda throttle: _IDLE + (1 - _IDLE) * throttle, 0.001)
    learning_reach = (8.0, 0.12)
    log_suffix = ".bfl"

    def __init__(self, setup: Setup, vehicle: Quadrotor) -> None:
        super().__init__(setup, vehicle)
        self.period = 0.001  # until it is measured
        self.hover_throttle = 0.05 + 0.95 * (vehicle.airframe.hover - _IDLE) / (1 - _IDLE)
        self._process: Process | None = None
        self._link: socket.socket | None = None
        self._held, self._armed, self._pynmr = Sticks(), False, False
        self._clock, self._steps = 0, 0
        self.levelling, self.chirping = True, False  # the ANGLE and CHIRP switches
        self._has_adapter = False
        self._due: list[int] = []  # moments, in µs of its clock, at which pynmr should be flying
        self._selected_for = 0.0  # seconds in the air

    def start(self) -> None:
        self._boot(divider=1)
        if self.setup.rate and (divider := loop_divider(1 / self.period, self.setup.rate)) > 1:
            self.stop()
            self._boot(divider)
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
        assert self._link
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
        if self._link:
            self._link.close()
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

    def _boot(self, divider: int) -> None:
        """Run the PID at every `divider`th sample of the gyro, and measure its period."""
        self._configure(divider)
        self._link, far_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._link.settimeout(PATIENCE)
        with far_end:
            link = far_end.fileno()
            self._process = Process(
                [self.setup.program], self.setup.folder, {"PYNMR_LINK": str(link)}, _SHIM, [link]
            )
        self._wait(0.1)
        clock, steps = self._clock, self._steps
        self._wait(0.5)
        self.period = round((self._clock - clock) / (self._steps - steps), -3) * 1e-9

    def _configure(self, divider: int) -> None:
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
        values = {"pid_process_denom": str(divider), **_PARAMETERS}
        values |= {**(_STIFF if self.setup.stiff else {}), **self.setup.parameters}
        modes = _STOCK_MODES
        if self._has_adapter:
            modes, values = modes | _PYNMR_MODES, {"debug_mode": "PYNMR"} | values
        lines = [f"aux {n} {mode} {aux} 1700 2100" for n, (mode, aux) in enumerate(modes.items())]
        lines += ["feature -GPS"]
        lines += [*(f"set {name} = {value}" for name, value in values.items()), "save"]
        (folder / "settings.txt").write_text("\n".join(lines) + "\n")
        self._process = Process([program, "--config", "settings.txt"], folder, shim=_SHIM)
        _await_end(self._process, PATIENCE)
        self._process.stop()
        said = self._process.text()
        if refusal := re.search(r"(set \S+ = \S+)\s*###ERROR[^:]*: ([^#:]*)[^#]*###", said):
            raise InputError(
                f"Betaflight refused '{refusal[1]}': {refusal[2]}. Check --set and --pid against "
                "this release: names and ranges change."
            )
        if "EEPROM saved" not in said:
            raise self._failure("did not save its settings")

    def _stick_packet(self) -> bytes:
        roll, pitch, yaw, throttle = self._held
        sticks = (1 + roll) / 2, (1 - pitch) / 2, throttle, (1 + yaw) / 2
        shares = (*sticks, self._armed, self.levelling, self._pynmr, self.chirping, *[0.0] * 8)
        return _STICKS.pack(*(round(_LOW + (_HIGH - _LOW) * share) for share in shares))

    def _wait(self, seconds: float) -> None:
        for _ in nearest_steps(seconds, self.period):
            self.step()

    def _failure(self, what: str) -> InputError:
        assert self._process
        self.stop()  # so that it flushes what it has printed
        return self._process.failure(what)


def loop_divider(gyro_rate: float, rate: int) -> int:
    """The `pid_process_denom` that gives this rate."""
    divider = round(gyro_rate / rate)
    if abs(divider * rate / gyro_rate - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"This simulator's gyro runs at {gyro_rate:.0f} Hz, so its PID loop cannot run at "
            f"{rate} Hz. Build it with OPTIONS=VIRTUAL_GYRO_SAMPLE_RATE_HZ={rate}."
        )
    return divider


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


_FLIP_RATE = 670  # °/s at full stick, the default
_FLIP_RATES = {
    f"{axis}_{name}": str(_FLIP_RATE // 10) for axis in AXES for name in ("rc_rate", "srate")
}
_CHIRP_RATE = 60  # °/s
_CHIRP = {
    **{f"chirp_amplitude_{axis}": str(_CHIRP_RATE) for axis in AXES},
    "chirp_frequency_start_deci_hz": "40",
    "chirp_frequency_end_deci_hz": "50",
    "chirp_lag_freq_hz": "30",  # equal to the lead's, so that the amplitude is as set
}
_MOST_MISSING = 50.0  # %. A sweep that is not flown leaves 100


def _switches(pilot: Pilot) -> Betaflight:
    assert isinstance(pilot.simulator, Betaflight)
    return pilot.simulator


def flips(pilot: Pilot) -> float:
    """In Acro, a punch-out and then a full turn with the throttle closed, each way on each axis."""
    vehicle, errors = pilot.vehicle, []

    def sticks(axis: int, side: int, time: float) -> Sticks:
        # The stick takes 0.1 s each way, and is held for long enough to make one turn.
        turning = min(time - 0.4, 0.5 + 360 / _FLIP_RATE - time) / 0.1
        held = [side * max(0.0, min(1.0, turning)) * (n == axis) for n in range(3)]
        errors.append(math.dist(map(math.degrees, vehicle.rates), (_FLIP_RATE * x for x in held)))
        return Sticks(held[0], held[1], held[2], 0.9 if time < 0.3 else 0.0)

    pilot.take_off()
    vehicle.has_ground, pilot.aerobatic, _switches(pilot).levelling = False, True, False
    for axis, side in product(range(3), (1, -1)):
        pilot.fly(1.6, partial(sticks, axis, side))
    return math.sqrt(fmean(error * error for error in errors))


def chirp(pilot: Pilot) -> float:
    """CHIRP mode's sweep on each axis in turn: the most that is missing from the craft's motion."""
    firmware, missing = _switches(pilot), []
    pilot.take_off()
    for _ in AXES:
        firmware.chirping = True
        pilot.hover(0.5)
        amplitude = math.sqrt(2 * fmean(sample.rate**2 for sample in pilot.hover(1.5)))
        missing.append(100 * max(0.0, 1 - amplitude / _CHIRP_RATE))
        firmware.chirping = False
        pilot.hover(0.5)
    return max(missing)


SIMULATOR = Betaflight
OWN_MANOEUVRES = (
    Manoeuvre("flips", "RMS error °/s", flips, lambda pid: 1.5 * pid, parameters=_FLIP_RATES),
    Manoeuvre(
        "rate-sweep",
        "% missing",
        chirp,
        lambda _: _MOST_MISSING,
        parameters=_CHIRP,
        applies=lambda program: b"chirp_lag_freq_hz" in program.read_bytes(),  # USE_CHIRP
    ),
)
