"""ArduCopter's SITL in Stabilize, with our vehicle as its physics."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pynmr.core.errors import InputError
from pynmr.rehearsal.ardupilot_link import GroundStation, Physics
from pynmr.rehearsal.ardupilot_parameters import boot_parameters, motor_command, user_parameters
from pynmr.rehearsal.manoeuvres import Manoeuvre
from pynmr.rehearsal.pilot import Crash, Pilot, Sample
from pynmr.rehearsal.process import PATIENCE, Process
from pynmr.rehearsal.simulator import Setup, SignalPath, Simulator, Sticks, nearest_steps
from pynmr.rehearsal.vehicle import Quadrotor

STABILIZE, ALT_HOLD, AUTOTUNE, SYSTEM_ID = 0, 2, 15, 25
CENTRED = Sticks(throttle=0.5)

_LOOP_RATE = 400  # Hz, the default
_STEPS_PER_LOOP = 3  # as SITL's own physics has it
_GYRO_DELAY = math.sqrt(2) / (math.tau * 20)  # of INS_GYRO_FILTER, a Butterworth at 20 Hz
_LINK_PERIOD = 0.01  # s between exchanges of MAVLink
_POLL = 0.5  # s between looks at a silent simulator
_BOOT_TIME = 60.0  # simulated seconds
_REPLY_TIME = 3.0
_FORCE = 21196  # arm or disarm, whatever the checks say
_ALOFT = 0.3  # m from the ground
_UNUSED_PORTS = (1, 2, 5, 6, 7, 8)  # would listen on fixed TCP ports


class ArduPilot(Simulator):
    full_stick_tilt = 30.0
    signal_path = SignalPath((0.5, 0.5, 0.5), motor_command, _GYRO_DELAY)
    log_suffix = ".bin"
    hover_throttle = 0.5  # MOT_THST_HOVER puts it there

    def __init__(self, setup: Setup, vehicle: Quadrotor) -> None:
        super().__init__(setup, vehicle)
        self._rate = setup.rate or _LOOP_RATE
        self.period = 1 / (_STEPS_PER_LOOP * self._rate)
        self.pynmr_flies = False  # by the adapter's last word
        self.said: list[str] = []
        self._station, self._physics = GroundStation(), Physics(_POLL)
        self._process: Process | None = None
        self._held, self._pynmr, self._steps = Sticks(), False, 0
        self._armed, self._mode = False, -1
        self._values: dict[str, float] = {}
        self._fallback: str | None = None

    def start(self) -> None:
        setup = self.setup
        wanted = user_parameters(setup.parameters)
        values = boot_parameters(self.vehicle.airframe, self._rate, self.period, setup.stiff)
        lines = [f"{name} {value:.9g}\n" for name, value in (values | wanted).items()]
        (setup.folder / "defaults.parm").write_text("".join(lines))
        options = {
            "model": "JSON:127.0.0.1",
            "sim-port-out": self._physics.socket.getsockname()[1],
            "serial0": f"udpclient:127.0.0.1:{self._station.socket.getsockname()[1]}",
            **{f"serial{port}": "none" for port in _UNUSED_PORTS},
            "rc-in-port": 0,
            "home": "45,0,0,0",  # at sea level, where the mixer leaves thrust as it is
            "defaults": "defaults.parm",
        }
        words = [f"--{name}={value}" for name, value in options.items()]
        self._process = Process([setup.program, *words], setup.folder, shim="ardupilot_loopback.c")
        self._until(lambda: self._has_said("AHRS: EKF3 active"), _BOOT_TIME, "did not get ready")
        self._wait(1.0)
        self._check_known(wanted)

    def arm(self) -> None:
        self._set_armed(True)
        self._until(lambda: min(self.vehicle.commands) > 0, _REPLY_TIME, "did not start its motors")
        self._wait(2.5)  # the motors stay at idle for 2 s after arming

    def sticks(self, sticks: Sticks) -> None:
        self._held = sticks

    def engage(self, pynmr: bool) -> None:
        self._pynmr = pynmr

    def step(self) -> None:
        self.vehicle.step(self._motors(), self.period)
        if self._steps % round(_LINK_PERIOD / self.period) == 0:
            for message in self._station.messages():
                self._receive(message)
            roll, pitch, yaw, throttle = self._held
            shares = (1 + roll) / 2, (1 + pitch) / 2, throttle, (1 + yaw) / 2, 0, 0, self._pynmr, 0
            widths = (round(1000 + 1000 * share) for share in shares)
            self._station.send.rc_channels_override_send(1, 1, *widths)
        self._physics.answer(self.vehicle)
        self._steps += 1

    def disarm(self) -> None:
        self._held, self._pynmr = Sticks(), False
        self._set_armed(False)
        self._wait(0.5)

    def stop(self) -> None:
        if self._process:
            self._process.stop()
        self._station.socket.close()
        self._physics.socket.close()

    def fallback(self) -> str | None:
        if self._fallback or self._has_said("pynmr on"):
            return self._fallback
        return "the adapter never took control"

    def log(self) -> Path:
        logs = sorted(self.setup.folder.glob("logs/*.BIN"))
        if not logs:
            raise self._failure("wrote no log")
        return logs[-1]

    def set_parameters(self, parameters: Mapping[str, float]) -> None:
        for name, value in parameters.items():
            kind = self._station.dialect.MAV_PARAM_TYPE_REAL32
            self._station.send.param_set_send(1, 1, name.encode(), value, kind)

    def set_mode(self, mode: int) -> None:
        self._command("MAV_CMD_DO_SET_MODE", 1, mode)
        self._until(lambda: self._mode == mode, _REPLY_TIME, f"did not enter flight mode {mode}")

    def parameter(self, name: str) -> float | None:
        """Its present value, or None if the firmware has no such parameter."""
        self._values.pop(name, None)
        self._station.send.param_request_read_send(1, 1, name.encode(), -1)
        self._step_until(lambda: name in self._values, _REPLY_TIME)
        return self._values.get(name)

    def _check_known(self, parameters: Mapping[str, float]) -> None:
        """ArduPilot skips a default that it does not know, without a word."""
        for name in parameters:
            if self.parameter(name) is None:
                raise InputError(f"This ArduCopter has no parameter {name}. Check --set.")

    def _motors(self) -> list[float]:
        assert self._process
        for _ in nearest_steps(PATIENCE, _POLL):
            try:
                return self._physics.motors()
            except (TimeoutError, struct.error):
                if not self._process.running:
                    break
        raise self._failure("stopped sending motor commands")

    def _receive(self, message: Any) -> None:
        match message.get_type():
            case "HEARTBEAT":
                armed = self._station.dialect.MAV_MODE_FLAG_SAFETY_ARMED
                self._armed, self._mode = bool(message.base_mode & armed), message.custom_mode
            case "PARAM_VALUE":
                self._values[message.param_id] = message.param_value
            case "STATUSTEXT":
                self.hear(message.text)

    def hear(self, text: str) -> None:
        """Take note of a message to the pilot."""
        self.said.append(text)
        if text.startswith("pynmr on"):
            self.pynmr_flies = True
        elif text.startswith("pynmr off: "):
            self.pynmr_flies = False
            self._fallback = self._fallback or text.removeprefix("pynmr off: ")
        elif text == "pynmr standing by":
            self.pynmr_flies = False
            if self._pynmr and abs(self.vehicle.height) > _ALOFT:
                self._fallback = self._fallback or "it took the craft for landed"

    def _has_said(self, start: str) -> bool:
        return any(text.startswith(start) for text in self.said)

    def _set_armed(self, armed: bool) -> None:
        self._command("MAV_CMD_COMPONENT_ARM_DISARM", armed, _FORCE)
        what = "did not arm" if armed else "did not disarm"
        self._until(lambda: self._armed == armed, _REPLY_TIME, what)

    def _command(self, name: str, *values: float) -> None:
        """Send a command, and ask for the heartbeat that shows its effect."""
        dialect, send = self._station.dialect, self._station.send.command_long_send
        send(1, 1, getattr(dialect, name), 0, *values, *[0] * (7 - len(values)))
        send(1, 1, dialect.MAV_CMD_REQUEST_MESSAGE, 0, dialect.MAVLINK_MSG_ID_HEARTBEAT, *[0] * 6)

    def _wait(self, seconds: float) -> None:
        self._step_until(lambda: False, seconds)

    def _step_until(self, done: Callable[[], bool], seconds: float) -> bool:
        for _ in nearest_steps(seconds, self.period):
            self.step()
            if done():
                return True
        return False

    def _until(self, done: Callable[[], bool], seconds: float, otherwise: str) -> None:
        if not self._step_until(done, seconds):
            last = f" (it last said: {self.said[-1]!r})" if self.said else ""
            raise self._failure(otherwise + last)

    def _failure(self, what: str) -> InputError:
        assert self._process
        return self._process.failure(what)


_SWEEP_TIME = 2.0  # s for each axis
_RATE_SWEEP = {"SID_MAGNITUDE": 10, "SID_F_START_HZ": 2.5, "SID_F_STOP_HZ": 3}
# So fast that feedback hardly answers it.
_MIXER_SWEEP = {"SID_MAGNITUDE": 0.1, "SID_F_START_HZ": 28, "SID_F_STOP_HZ": 33}
_MOTOR_SHARE = 0.4  # of a command: the mixer's half, times the thrust curve's slope near hover
_SWEEP_TIMES = {"SID_AXIS": "7", "SID_T_REC": "10", "SID_T_FADE_IN": "0.2"}
_MOST_MISSING = 70.0  # %. The attitude loop fights a sweep, but one that is not flown leaves 100


def _copter(pilot: Pilot) -> ArduPilot:
    assert isinstance(pilot.simulator, ArduPilot)
    return pilot.simulator


def sweep(
    pilot: Pilot, first_axis: int, settings: Mapping[str, float], shows: Callable[[Sample], float]
) -> float:
    """SystemID's sweep on each axis in turn: the most that is missing from the craft's motion."""
    copter, missing = _copter(pilot), []
    pilot.take_off()
    for axis in range(first_axis, first_axis + 3):
        copter.set_parameters({**settings, "SID_AXIS": axis})
        pilot.hover(0.5)
        copter.set_mode(SYSTEM_ID)
        pilot.hover(1.5)  # it waits for 1 s, and fades in
        samples = pilot.hover(_SWEEP_TIME)
        amplitude = math.sqrt(2 * sum(shows(sample) ** 2 for sample in samples) / len(samples))
        missing.append(100 * max(0.0, 1 - amplitude / settings["SID_MAGNITUDE"]))
        copter.set_mode(STABILIZE)
    return max(missing)


def start_autotune(pilot: Pilot) -> ArduPilot:
    """From a hover. AutoTune holds the height, and pauses unless the sticks stay centred."""
    copter = _copter(pilot)
    copter.sticks(CENTRED)
    copter.set_mode(ALT_HOLD)
    copter.set_mode(AUTOTUNE)
    return copter


def autotune(pilot: Pilot) -> float:
    """How long pynmr keeps control once AutoTune has started."""
    copter = _copter(pilot)
    pilot.take_off()
    if copter.pynmr_flies != pilot.pynmr:
        raise Crash
    start_autotune(pilot)
    start = pilot.vehicle.time
    pilot.fly(3, lambda _: CENTRED, until=lambda: not copter.pynmr_flies)
    return pilot.vehicle.time - start


SIMULATOR = ArduPilot
OWN_MANOEUVRES = (
    Manoeuvre(
        "rate-sweep",
        "% missing",
        partial(sweep, first_axis=7, settings=_RATE_SWEEP, shows=lambda sample: sample.rate),
        lambda _: _MOST_MISSING,
        parameters=_SWEEP_TIMES,
    ),
    Manoeuvre(
        "mixer-sweep",
        "% missing",
        partial(
            sweep, first_axis=10, settings=_MIXER_SWEEP, shows=lambda s: s.effort / _MOTOR_SHARE
        ),
        lambda _: _MOST_MISSING,
        parameters=_SWEEP_TIMES,
    ),
    Manoeuvre("autotune", "s until PID", autotune, lambda _: 0.1, hands_over=True),
)
