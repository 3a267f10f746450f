"""What one set of rate controllers achieves on the nonlinear vehicle. Less is always better."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.multirotor.autopilot import Autopilot
from benchmarks.multirotor.crafts import Craft
from pynmr.controller.controller import Controller
from pynmr.core.lti import Array
from pynmr.pipeline.tuning import Tuning
from pynmr.rehearsal import manoeuvres
from pynmr.rehearsal.pilot import Crash, Pilot
from pynmr.rehearsal.simulator import Sticks
from pynmr.rehearsal.vehicle import Quadrotor

THROTTLES = {"hover": None, "low": 0.2, "high": 0.85}
_SETTLING = 2.0  # s
_GUSTS = 0.02  # RMS, as a share of the craft's authority
_PROBE_PERIOD = 4.0  # s
_PROBE_SIZE = 1e-4  # of each of its sines
_UNSTABLE = 30.0  # times the probe's peak


@dataclass(frozen=True)
class Contender:
    """A craft under the PID of its parameters, or under learned controllers where it has them."""

    craft: Craft
    controllers: Mapping[str, Controller] = field(default_factory=dict)
    seed: int = 0

    def aloft(self, throttle: float | None = None, **constants: float) -> Pilot:
        """Level and far from any ground, its rotors at that throttle's speed or the hover's."""
        vehicle = Quadrotor(replace(self.craft.airframe, **constants), self.seed)
        autopilot = Autopilot(vehicle, self.craft.parameters, self.controllers)
        pilot = Pilot(autopilot, bool(self.controllers), self.seed)
        vehicle.has_ground, vehicle.position = False, (0.0, 0.0, -pilot.height)
        vehicle.rotor_speeds = [autopilot.motor_command(throttle or pilot.hover_throttle)] * 4
        return pilot

    def balanced(self, throttle: float | None = None, **constants: float) -> Pilot:
        """The same with nothing to trim, so that a slow integrator needs no long wait."""
        return self.aloft(throttle, mass_forward=0, mass_right=0, **constants)


def contenders(craft: Craft, tuning: Tuning, seed: int) -> dict[str, Contender]:
    """An axis for which `tune` has nothing better keeps the flown PID, as it would for a pilot."""
    gains = {name: gain for axis in tuning.axes for name, gain in axis.stock_gains.items()}
    return {
        "flown PID": Contender(craft, seed=seed),
        "best PID": Contender(replace(craft, parameters=craft.parameters | gains), seed=seed),
        "learned": Contender(craft, tuning.controllers, seed),
    }


def unless_crashed(trial: Callable[[Contender], float], contender: Contender) -> float:
    try:
        return trial(contender)
    except Crash:
        return math.inf


def gust_error(contender: Contender, seconds: float = 30.0) -> float:
    """RMS tilt in a hover under random roll and pitch torques, in degrees."""
    pilot = contender.balanced()
    pilot.vehicle.turbulence = _GUSTS * pilot.vehicle.airframe.roll_authority
    pilot.hover(_SETTLING)
    return _rms([sample.tilt for sample in pilot.hover(seconds)])


def motor_noise(contender: Contender) -> float:
    """RMS of the commands' sum at a motor in a calm hover, in % of its range."""
    autopilot = (pilot := contender.balanced()).simulator
    pilot.hover(_SETTLING)
    commands = []
    for _ in range(round(2 / autopilot.period)):
        autopilot.step()
        commands.append(autopilot.command)
    return 100 * math.sqrt(np.var(commands, axis=0) @ [0.5, 0.5, 1])


def tracking_error(contender: Contender, seconds: float = 10.0) -> Array:
    """In Acro, each axis's RMS rate error over its RMS setpoint, for sticks moved every 0.3 s."""
    autopilot = (pilot := contender.balanced()).simulator
    pilot.hover(_SETTLING)
    autopilot.acro, setpoints, rates = True, [], []
    moves = np.random.default_rng(contender.seed).uniform(-0.25, 0.25, (round(seconds / 0.3), 3))
    for roll, pitch, yaw in moves.tolist():
        autopilot.sticks(Sticks(roll, pitch, yaw / 2, autopilot.hover_throttle))
        for _ in range(round(0.3 / autopilot.period)):
            rates.append(pilot.vehicle.rates)
            autopilot.step()
            setpoints.append(autopilot.setpoint)
    return np.linalg.norm(np.subtract(setpoints, rates), axis=0) / np.linalg.norm(setpoints, axis=0)


def knock(contender: Contender) -> float:
    """Peak tilt after a roll torque of half the craft's authority or more for 0.2 s, in degrees."""
    return manoeuvres.knock(contender.aloft())


def reversals(contender: Contender) -> float:
    """The swing that is left 3 s after saturating stick reversals, in degrees."""
    return manoeuvres.stick_reversals(contender.aloft())


def sway(contender: Contender) -> float:
    """With a quarter of the authority: the RMS rate 4 to 6 s after a kick, over the kick's."""
    pilot, kick = contender.balanced(), 0.5
    pilot.hover(_SETTLING)
    pilot.simulator.authority, pilot.vehicle.rates = 0.25, (kick, kick, kick / 2)
    pilot.hover(4)
    return _rms([sample.rate for sample in pilot.hover(2)]) / math.degrees(1.5 * kick)


def peak_sensitivity(contender: Contender, throttle: float | None) -> Array:
    """Each axis's Ms at the mixer, with the attitude loop closed, at a steady throttle.

    S = (command + probe) / probe. The probe is a sum of odd harmonics, which the even distortion
    from motors that spin up faster than down cannot reach (Pintelon and Schoukens, "System
    Identification: A Frequency Domain Approach", 2012).
    """
    autopilot = contender.balanced(throttle, gyro_noise=0, vibration=0).simulator
    autopilot.sticks(Sticks(throttle=throttle or autopilot.hover_throttle))
    steps = round(_PROBE_PERIOD / autopilot.period)
    lines = np.unique(np.geomspace(1, 60 * _PROBE_PERIOD, 80).astype(int) | 1)
    spectrum = np.zeros((steps // 2 + 1, 3), complex)
    phases = np.random.default_rng(0).random((len(lines), 3))
    spectrum[lines] = _PROBE_SIZE * steps / 2 * np.exp(2j * np.pi * phases)
    probe, commands = np.fft.irfft(spectrum, steps, axis=0), []
    for injection in probe.tolist() * 2:
        autopilot.injection = injection
        autopilot.step()
        commands.append(autopilot.command)
    last = np.array(commands[steps:])
    peaks = np.abs(1 + np.fft.rfft(last, axis=0)[lines] / spectrum[lines]).max(axis=0)
    return np.where(np.abs(last).max(axis=0) < _UNSTABLE * np.abs(probe).max(), peaks, np.inf)


def _rms(values: list[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))
