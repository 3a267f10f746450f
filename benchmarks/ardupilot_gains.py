"""Flies the gains that `pynmr tune` exports beside AutoTune's, in ArduCopter's simulator.

Prints the table of docs/firmware.md. Flights whose log or gains are in FOLDER are not flown again.
"""

import argparse
import math
import shutil
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from statistics import fmean

from pymavlink.mavparm import MAVParmDict

import pynmr
from pynmr.rehearsal.ardupilot import CENTRED, ArduPilot, start_autotune
from pynmr.rehearsal.flights import Rehearsal
from pynmr.rehearsal.manoeuvres import MANOEUVRES, Manoeuvre
from pynmr.rehearsal.pilot import Pilot

Gains = Mapping[str, float]

AUTOTUNED = [
    *(f"ATC_RAT_{axis}_{term}" for axis in ("RLL", "PIT") for term in "PID"),
    *(f"ATC_ANG_{axis}_P" for axis in ("RLL", "PIT")),
    *(f"ATC_ACCEL_{axis}_MAX" for axis in "RP"),
]
# Roll and pitch: on this craft's yaw, AutoTune finds no size for its twitch, and gives up.
AUTOTUNE_SETTINGS = {"AUTOTUNE_AXES": 3, "LOG_BITMASK": 1 << 2}
LONGEST_AUTOTUNE = 600.0  # s


def motor_noise(pilot: Pilot) -> float:
    """The RMS change in a motor's command from one 10 ms to the next, in a calm hover."""
    pilot.take_off()
    commands = []
    for _ in range(300):
        pilot.hover(pilot.tick)
        commands.append(pilot.vehicle.commands[0])
    return 100 * math.sqrt(fmean((a - b) ** 2 for a, b in pairwise(commands)))


TRIALS = [
    *(m for m in MANOEUVRES if m.name in ("knock", "reversals", "weak-motor", "turbulence")),
    Manoeuvre("motor noise", "%", motor_noise, float),
]


def load(path: Path) -> Gains:
    """With MAVProxy's loader, so that the file is read as a ground station would read it."""
    gains = MAVParmDict()
    gains.load(str(path))
    return gains


def rehearsal(program: Path, gains: Gains, log: Path | None = None) -> Rehearsal:
    def keep(_: str, written: Path) -> None:
        if log:
            shutil.copyfile(written, log)

    settings = {name: str(value) for name, value in gains.items()}
    return Rehearsal(ArduPilot, program, ArduPilot.airframe, settings, keep)


def autotuned(program: Path, path: Path) -> Gains:
    """AutoTune's gains at its default aggressiveness."""

    def fly(pilot: Pilot) -> float:
        pilot.height = 20.0
        pilot.hover(15)
        copter, start = start_autotune(pilot), pilot.vehicle.time
        pilot.fly(LONGEST_AUTOTUNE, lambda _: CENTRED, lambda: "AutoTune: Success" in copter.said)
        if "AutoTune: Success" not in copter.said:
            raise SystemExit(f"AutoTune did not succeed: {copter.said[-3:]}")
        print(f"AutoTune took {pilot.vehicle.time - start:.0f} s.")
        copter.disarm()  # which saves its gains
        path.write_text("".join(f"{name},{copter.parameter(name):.6g}\n" for name in AUTOTUNED))
        return 0.0

    if not path.exists():
        rehearsal(program, AUTOTUNE_SETTINGS).fly(
            Manoeuvre("autotune", "", fly, float), pynmr=False
        )
    return load(path)


def exported(program: Path, flown: Gains, folder: Path) -> Gains:
    """`flown`, under the pid.param that `pynmr tune` writes from a flight with those gains."""
    log, written = folder.with_suffix(".bin"), folder / "pid.param"
    if not log.exists():
        rehearsal(program, flown, log).record(pynmr=False)
    pynmr.tune(log, folder)
    return {**flown, **(load(written) if written.exists() else {})}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", type=Path, help="build/sitl/bin/arducopter, of version 4.7")
    parser.add_argument("folder", type=Path, help="for the logs and the gains")
    arguments = parser.parse_args()
    program, folder = arguments.simulator, arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    autotune = autotuned(program, folder / "autotune.param")
    contenders = {
        "Default": {},
        "`pid.param` from the default's log": exported(program, {}, folder / "default"),
        "AutoTune's rate gains alone": {k: v for k, v in autotune.items() if "_RAT_" in k},
        "AutoTune": autotune,
        "`pid.param` from AutoTune's log": exported(program, autotune, folder / "autotune"),
    }
    print("| Gains |", " | ".join(f"{trial.name}, {trial.figure}" for trial in TRIALS), "|")
    for name, gains in contenders.items():
        figures = (rehearsal(program, gains).fly(trial, pynmr=False).figure for trial in TRIALS)
        print(f"| {name} |", " | ".join(f"{figure:.3g}" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    main()
