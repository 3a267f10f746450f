"""PX4's SITL build in Stabilized mode, in lockstep with the vehicle."""

from __future__ import annotations

import contextlib
import math
import mmap
import re
import socket
import time
from pathlib import Path

from pynmr.core.errors import InputError
from pynmr.rehearsal import px4_start_up
from pynmr.rehearsal.manoeuvres import Manoeuvre
from pynmr.rehearsal.pilot import Crash, Pilot
from pynmr.rehearsal.process import PATIENCE, Process, check_program
from pynmr.rehearsal.px4_link import GroundStation, Link, mavlink
from pynmr.rehearsal.simulator import Setup, SignalPath, Simulator, Sticks, nearest_steps
from pynmr.rehearsal.vehicle import Quadrotor

_DEFAULT_RATE = 400  # Hz
_RATES = range(200, 2001)  # from the estimator's own rate to the most that PX4 can be asked for
_STICK_PERIOD = 0.01  # s
_BOOT_STEP = 0.01  # seconds to wait for an answer while the modules are starting
_LONGEST_ALIGNMENT = 30.0  # simulated seconds before the estimator must let it arm
_IDLE = 0.055  # of the motors' range, as a speed controller gives when armed
_LEAST_THRUST = 0.08  # MPC_MANTHR_MIN
_LEFTOVERS = ("/tmp/px4-sock", "/tmp/px4_lock")  # PX4 makes these for each instance
_GYRO_DELAY = math.sqrt(2) / (math.tau * 40)  # s, of the Butterworth filter at IMU_GYRO_CUTOFF
_AUTOTUNE = {"MC_AT_APPLY": "0"}  # a flight that sets this gets a ground station


def _motor_command(thrust: float) -> float:
    return _IDLE + (1 - _IDLE) * thrust


class Px4(Simulator):
    full_stick_tilt = 35.0
    signal_path = SignalPath((math.sqrt(0.5), math.sqrt(0.5), 1.0), _motor_command, _GYRO_DELAY)
    log_suffix = ".ulg"

    def __init__(self, setup: Setup, vehicle: Quadrotor) -> None:
        super().__init__(setup, vehicle)
        _check_build(setup.program)
        self._adapter_rate = _adapter_rate(setup.program)
        self._rate = setup.rate or self._adapter_rate or _DEFAULT_RATE
        if self._rate not in _RATES:
            raise InputError(
                f"PX4's simulator cannot run at {self._rate} Hz. Rehearse, and tune, with a --rate "
                f"from {_RATES[0]} to {_RATES[-1]}."
            )
        self._microseconds = round(1e6 / self._rate)
        self.period = self._microseconds * 1e-6
        self._hover_thrust = (vehicle.airframe.hover - _IDLE) / (1 - _IDLE)
        self.hover_throttle = (self._hover_thrust - _LEAST_THRUST) / (1 - _LEAST_THRUST)
        self._process: Process | None = None
        self._link: Link | None = None
        self._station: GroundStation | None = None
        self._instance = 0
        self._held, self._pynmr, self._arm_switch = Sticks(), False, False
        self._armed = False
        self._steps = 0

    def start(self) -> None:
        self._launch()
        deadline = time.monotonic() + 2 * PATIENCE
        while not (self.setup.folder / px4_start_up.BOOTED).exists():
            if time.monotonic() > deadline:
                raise self._failure("did not finish starting")
            # Modules need the clock to run before any of them answers.
            with contextlib.suppress(TimeoutError):
                self._exchange(_BOOT_STEP)
        if refusal := re.search(rf"{px4_start_up.REFUSED} (\w+)", self._console()):
            raise InputError(
                f"This PX4 has no parameter {refusal[1]}. Check --set, or its version."
            )
        self._wait(2.5)  # for the estimator, and the GPS checks

    def arm(self) -> None:
        self._held = Sticks()
        for _ in nearest_steps(_LONGEST_ALIGNMENT, 0.5):
            for self._arm_switch in False, True:  # only its movement counts
                self._wait(0.25)
            if self._armed:
                self._wait(2.0)  # PX4 raises its limit on the throttle slowly
                return
        raise self._failure("did not arm")

    def sticks(self, sticks: Sticks) -> None:
        self._held = sticks

    def engage(self, pynmr: bool) -> None:
        if pynmr and not self._adapter_rate:
            raise InputError(
                f"{self.setup.program} was built without pynmr's module. Run `pynmr install`, and "
                "build it again."
            )
        self._pynmr = pynmr

    def step(self) -> None:
        try:
            self._exchange(PATIENCE)
        except TimeoutError:
            raise self._failure("stopped sending motor commands") from None

    def disarm(self) -> None:
        self._held, self._arm_switch = Sticks(), False
        self._wait(1.5)  # the logger goes on for a second

    def stop(self) -> None:
        if self._process:
            self._process.stop()
            for leftover in _LEFTOVERS:
                with contextlib.suppress(OSError):
                    Path(f"{leftover}-{self._instance}").unlink()
        for connection in self._link, self._station:
            if connection:
                connection.close()

    def fallback(self) -> str | None:
        said = self._console()
        if reason := re.search(r"pynmr off: ([\w ]+)", said):
            return reason[1]
        return None if "pynmr on" in said else "never took over"

    def log(self) -> Path:
        logs = sorted(self.setup.folder.glob("log/*/*.ulg"))
        if not logs:
            raise self._failure("wrote no log")
        return logs[0]

    @property
    def pynmr_flies(self) -> bool:
        return re.findall(r"pynmr (on|off|standing by)\b", self._console())[-1:] == ["on"]

    def start_autotune(self) -> None:
        assert self._station
        try:
            self._station.start_autotune(PATIENCE)
        except TimeoutError:
            raise self._failure("sent no telemetry") from None

    def _launch(self) -> None:
        program, folder = self.setup.program, self.setup.folder
        parameters: dict[str, float | str] = {
            **px4_start_up.default_parameters(self._rate, self._hover_thrust),
            **({"PYNMR_MASK": 7, "PYNMR_AUX": 1} if self._adapter_rate else {}),
            **(px4_start_up.STIFF if self.setup.stiff else {}),
            **self.setup.parameters,
        }
        if _AUTOTUNE.keys() <= parameters.keys():
            self._station = GroundStation()
        with socket.create_server(("127.0.0.1", 0)) as server:
            # The port is ours alone, so no other PX4 has it as its instance number.
            self._instance = port = server.getsockname()[1]
            script = px4_start_up.script(
                parameters, port, self._station.port if self._station else None
            )
            (folder / "start.sh").write_text(script)
            options = ["-d", "-i", str(port), "-s", "start.sh"]
            self._process = Process([program, *options, _start_up_files(program)], folder)
            self._link = Link(self._accept(server, self._process))

    def _accept(self, server: socket.socket, process: Process) -> socket.socket:
        server.settimeout(0.1)
        deadline = time.monotonic() + PATIENCE
        while process.running and time.monotonic() < deadline:
            with contextlib.suppress(TimeoutError):
                return server.accept()[0]
        raise self._failure("did not connect")

    def _exchange(self, timeout: float) -> None:
        assert self._link
        radio_due = self._steps % max(1, round(_STICK_PERIOD / self.period)) == 0
        self._steps += 1
        motors = None
        try:
            self._link.send(self.vehicle, self._microseconds, self._radio() if radio_due else None)
            motors = self._link.motors(timeout)
        except ConnectionError:
            raise self._failure("ended") from None
        finally:
            self._armed = motors is not None
            speeds = [_motor_command(motor) for motor in motors] if motors else [0.0] * 4
            self.vehicle.step(speeds, self.period)

    def _radio(self) -> list[int]:
        roll, pitch, yaw, throttle = self._held
        switches = (1 if on else -1 for on in (self._pynmr, self._arm_switch, False))
        sticks = roll, -pitch, 2 * throttle - 1, yaw, *switches
        return [round(1500 + 500 * stick) for stick in sticks]

    def _wait(self, seconds: float) -> None:
        for _ in nearest_steps(seconds, self.period):
            self.step()

    def _console(self) -> str:
        assert self._process
        return self._process.text()

    def _failure(self, what: str) -> InputError:
        assert self._process
        return self._process.failure(what)


def _start_up_files(program: Path) -> Path:
    return program.parent.parent / "etc"


def _check_build(program: Path) -> None:
    check_program(program)
    has_link = program.with_name("px4-simulator_mavlink").exists()
    if not (has_link and (_start_up_files(program) / "init.d/rc.mc_apps").is_file()):
        raise InputError(
            f"{program} is not in a build of PX4's simulator. Run `make px4_sitl_default`, and "
            "give build/px4_sitl_default/bin/px4 where it lies."
        )
    mavlink()


def _adapter_rate(program: Path) -> int | None:
    """The rate of the controllers that are linked in, which has to be known before it boots."""
    with program.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as image:
        found = re.search(rb"learned: axes \d at (\d+) Hz", image)
        return int(found[1]) if found else None


def autotune(pilot: Pilot) -> float:
    """How long pynmr has control in the first 8 s of autotune, which shakes roll and pitch."""
    px4 = pilot.simulator
    assert isinstance(px4, Px4)
    pilot.take_off()
    if px4.pynmr_flies != pilot.pynmr:
        raise Crash
    px4.start_autotune()
    ticks = 0
    for _ in nearest_steps(8, pilot.tick):
        pilot.hover(pilot.tick)
        ticks += px4.pynmr_flies
    return ticks * pilot.tick


SIMULATOR = Px4
OWN_MANOEUVRES = (
    Manoeuvre(
        "autotune", "s until PID", autotune, lambda _: 0.1, hands_over=True, parameters=_AUTOTUNE
    ),
)
