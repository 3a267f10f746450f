"""A generated adapter, compiled into a stand-in firmware, flying a simulated multirotor."""

import ctypes
import re
import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from pynmr.core.dataset import Channel
from pynmr.firmware.install import install
from tests.controller.designs import MULTIROTOR, lqg, sampled

AXES = ("roll", "pitch", "yaw")
STAND_INS = Path(__file__).with_name("stand_ins")
WARNINGS = ["-Wall", "-Wextra", "-Werror", "-Wshadow", "-Wundef", "-Wdouble-promotion"]
DEGREES = np.degrees(1)


@dataclass(frozen=True)
class Facts:
    """What the firmware's source says, stated here apart from the adapter's own table."""

    tick_hz: int
    rate_loop_hz: int
    per_radian: float  # the unit of its gyro and targets
    full_command: float
    command_unit: str
    mixer_signs: tuple  # which way a positive mixer input turns the gyro
    motor_torques: tuple  # on each gyro axis, of each motor, as shares of a full command
    target_signs: tuple  # a rate target's sign against the gyro
    commands: tuple
    gyros: tuple


FACTS = {
    "ardupilot": Facts(
        *(400, 400, 1, 1, "normalized"),
        mixer_signs=(1, 1, 1),
        motor_torques=((-0.5, -0.5, 0.5, 0.5), (0.5, -0.5, -0.5, 0.5), (0.5, -0.5, 0.5, -0.5)),
        target_signs=(1, 1, 1),
        commands=("RATE.ROut", "RATE.POut", "RATE.YOut"),
        gyros=("RATE.R", "RATE.P", "RATE.Y"),
    ),
    "betaflight": Facts(
        *(500, 500, DEGREES, 1000, "counts"),
        mixer_signs=(1, 1, 1),
        motor_torques=np.array([(-1, -1, 1, 1), (1, -1, -1, 1), (1, -1, 1, -1)]) / 4,
        target_signs=(1, 1, 1),
        commands=tuple(f"axisP[{index}]" for index in range(3)),
        gyros=tuple(f"gyroADC[{index}]" for index in range(3)),
    ),
    "crazyflie": Facts(
        *(1000, 500, DEGREES, 32767, "counts"),
        mixer_signs=(1, -1, -1),
        motor_torques=((-1, -1, 1, 1), (-1, 1, 1, -1), (-0.5, 0.5, -0.5, 0.5)),
        target_signs=(1, -1, 1),
        commands=("controller.cmd_roll", "controller.cmd_pitch", "controller.cmd_yaw"),
        gyros=("gyro.x", "gyro.y", "gyro.z"),
    ),
    "px4": Facts(
        *(500, 500, 1, 1, "normalized"),
        mixer_signs=(1, 1, 1),
        motor_torques=((-0.5, -0.5, 0.5, 0.5), (0.5, -0.5, -0.5, 0.5), (0.5, -0.5, 0.5, -0.5)),
        target_signs=(1, 1, 1),
        commands=tuple(f"vehicle_torque_setpoint.xyz[{index}]" for index in range(3)),
        gyros=tuple(f"vehicle_angular_velocity.xyz[{index}]" for index in range(3)),
    ),
}


@cache
def designed(firmware, axis, *, hz=None, unit="deg/s", gyro=None, sign=1, integral=True):
    """A controller as if learned from a log whose rate is `sign` times the gyro's, in `unit`."""
    facts, index = FACTS[firmware], AXES.index(axis)
    per_radian = {"rad/s": 1, "deg/s": DEGREES, "mrad/s": 1000}[unit]
    gain = sign * facts.mixer_signs[index] * per_radian / facts.full_command
    a, b, c = MULTIROTOR
    return lqg(
        sampled((a, b, gain * np.array(c)), 1 / (hz or facts.rate_loop_hz)),
        weight=30 * gain**2,
        noise=1e-2 * gain**2,
        integral=integral,
        trim=np.zeros(1),
        level=np.zeros(1),
        command_scale=np.array([0.1 * facts.full_command]),
        measurement_scale=np.array([per_radian], dtype=float),
        commands=(Channel(facts.commands[index], facts.command_unit),),
        measurements=(Channel(gyro or facts.gyros[index], unit),),
        limits=((-facts.full_command, facts.full_command),),
        axis=axis,
        stack=firmware,
    )


def checkout(firmware, folder):
    """A copy of the stand-in for a firmware's sources."""
    return Path(shutil.copytree(STAND_INS / "checkouts" / firmware, folder))


def build(folder, firmware, guard="AP_CUSTOMCONTROL_ENABLED"):
    """Compile the adapter that was generated in `folder` with the stand-in, as a shared library."""
    if not (shutil.which("cc") and shutil.which("c++")):
        pytest.skip("needs a C and a C++ compiler")
    work = folder / "rig"
    work.mkdir()
    flags = [*WARNINGS, "-Wno-unused-parameter", "-fPIC", f"-I{STAND_INS}", "-I."]
    if firmware == "ardupilot":
        tree = checkout(firmware, work / "checkout")
        install(folder, tree)
        sources = sorted(tree.rglob("*.c*"))
        flags += [f"-D{guard}=1", "-fsingle-precision-constant" if _is_gcc() else "-Wfloat-equal"]
    elif firmware == "betaflight":
        tree = checkout(firmware, work / "checkout")
        install(folder, tree)
        main, listed = tree / "src/main", (tree / "mk/source.mk").read_text()
        sources = [main / name for name in re.findall(r"pynmr/\S+", listed)]
        sources += [path for path in main.glob("*/*.c") if path.parent.name != "pynmr"]
        flags = [f"-I{main}", *flags, "-O1", "-ffast-math"]
    elif firmware == "px4":
        sources = sorted(folder.glob("*.c*"))
        flags += ["-Wfloat-equal", "-freciprocal-math", "-fno-signed-zeros"]
    else:
        kbuild = (folder / "Kbuild").read_text()
        sources = [folder / f"{name}.c" for name in re.findall(r"obj-y \+= (\w+)\.o", kbuild)]
        flags += ["-Wconversion", *re.findall(r"ccflags-y \+= (\S+)", kbuild)]
    for source in [*sources, *folder.glob("*.h*")]:
        for name in re.findall(r'#include [<"]((?!std|math|string).+)[">]', source.read_text()):
            if not (folder / name).exists():
                (work / name).parent.mkdir(parents=True, exist_ok=True)
                (work / name).write_text(f'#include "{firmware}.h"\n')
    sources += STAND_INS.glob(f"{firmware}.c*")
    for suffix, compiler in (".c", ["cc", "-std=c11"]), (".cpp", ["c++", "-std=gnu++11"]):
        if chosen := [source for source in sources if source.suffix == suffix]:
            subprocess.run([*compiler, *flags, "-c", *chosen], cwd=work, check=True)
    subprocess.run(["c++", "-shared", "-o", "rig.so", *work.glob("*.o")], cwd=work, check=True)
    return work / "rig.so"


@cache
def _is_gcc():
    return b"clang" not in subprocess.check_output(["cc", "--version"])


class Signals(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_float * 3) for name in ("target", "gyro")),
        *(
            (name, ctypes.c_float)
            for name in ("throttle", "feedforward", "rate_sweep", "mixer_sweep")
        ),
        *((name, ctypes.c_int) for name in ("axes", "motors_running", "airborne")),
        *((name, ctypes.c_int) for name in ("loop_hz", "rate_thread", "mode", "climbing")),
        ("mixer", ctypes.c_float * 3),
        ("motors", ctypes.c_float * 4),
        *((name, ctypes.c_float * 3) for name in ("logged", "stock_integral")),
        ("flying", ctypes.c_int),
        ("message", ctypes.c_char * 64),
    ]


@dataclass(frozen=True)
class Trace:
    """[tick, axis]: rates in rad/s with the gyro's signs, commands as shares of full range."""

    rate: np.ndarray
    mixer: np.ndarray
    logged: np.ndarray


class Vehicle:
    """A freshly booted firmware in a hover under its stock PID. `io` holds the switches."""

    def __init__(self, library, firmware, copy):
        self.facts = FACTS[firmware]
        self.firmware = ctypes.CDLL(str(shutil.copy(library, copy)))  # with statics of its own
        self.io = Signals(throttle=0.5, motors_running=1, airborne=1, loop_hz=self.facts.tick_hz)
        self._plant = sampled(MULTIROTOR, 1 / self.facts.tick_hz)
        self._state = np.zeros((3, 3))
        assert self.firmware.rig_boot(ctypes.byref(self.io))
        self.lift_off()

    def lift_off(self):
        """Show the gyro a turn that was asked for, which leaves no trace in any controller."""
        self.fly(0.7, 0.1, gyro_error=0.1, stuck=True)
        self.fly(0.8, stuck=True)

    def fly(self, seconds, target=0.0, *, load=0.0, gyro_error=0.0, stuck=False):
        facts, io, ticks = self.facts, self.io, round(seconds * self.facts.tick_hz)
        targets = np.broadcast_to(target, (ticks, 3)) * facts.target_signs * facts.per_radian
        errors, trace = np.broadcast_to(gyro_error, (ticks, 3)), np.empty((3, ticks, 3))
        torques = np.array(facts.motor_torques)
        for tick in range(ticks):
            rate = self._state[2]
            io.target[:], io.gyro[:] = targets[tick], (rate + errors[tick]) * facts.per_radian
            self.firmware.rig_tick(ctypes.byref(io))
            trace[:, tick] = rate, io.mixer[:], io.logged[:]
            trace[1:, tick] /= facts.full_command
            if not stuck:
                torque = torques @ io.motors[:] + load
                self._state = self._plant.a @ self._state + self._plant.b * torque
        return Trace(*trace)
