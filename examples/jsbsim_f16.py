"""Learn a pitch-rate controller for an aircraft that pynmr knows nothing about.

JSBSim's nonlinear F-16 flies in light turbulence with a noisy gyro. pynmr learns from the log
with no tuning, and the generated C then flies setpoint doublets at three airspeeds.

    pip install ".[jsbsim]"
    python examples/jsbsim_f16.py [FOLDER]

The exit status is 1 if tracking is poor.
"""

import argparse
import ctypes
import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pynmr

try:
    import jsbsim
except ImportError:
    sys.exit('This example needs JSBSim. In the pynmr checkout, run: pip install ".[jsbsim]"')

DT = 0.01  # s
LOGGED_KNOTS = 350
GYRO_NOISE = 0.05  # deg/s
ELEVATOR_SCALE = np.degrees(0.436)  # degrees in a unit of JSBSim's command
ELEVATOR_LIMITS = (-ELEVATOR_SCALE, 0.44 * ELEVATOR_SCALE)
DOUBLET_RATE, DOUBLET_HALF = 3.0, 2.0  # deg/s, s
MAX_ERROR, MAX_OVERSHOOT = 0.10, 0.25  # as fractions of the doublet's amplitude and of a step

# (setpoint, measured pitch rate, present elevator) -> new elevator, in deg/s and degrees
Pilot = Callable[[float, float, float], float]


@dataclass(frozen=True)
class Flight:
    """One value a sample. Controllers and the log see `gyro`; scores use `true_rate`."""

    setpoint: np.ndarray
    elevator: np.ndarray
    gyro: np.ndarray
    true_rate: np.ndarray

    @property
    def time(self) -> np.ndarray:
        return DT * np.arange(len(self.setpoint))


def trimmed_f16(knots: float, seed: int) -> jsbsim.FGFDMExec:
    """The bare airframe, without its own fly-by-wire, level at 10,000 ft in light turbulence."""
    jsbsim.FGJSBBase().debug_lvl = 0
    aircraft = jsbsim.FGFDMExec(None)
    aircraft.load_model("f16")
    aircraft.disable_output()
    aircraft.set_dt(DT)
    aircraft["ic/h-sl-ft"] = 10_000
    aircraft["ic/vc-kts"] = knots
    aircraft["fcs/fbw-override"] = 1
    aircraft["gear/gear-cmd-norm"] = aircraft["gear/gear-pos-norm"] = 0
    aircraft.run_ic()
    aircraft["propulsion/set-running"] = -1
    aircraft.do_trim(1)
    aircraft["simulation/randomseed"] = aircraft["atmosphere/randomseed"] = seed
    aircraft["atmosphere/turb-type"] = 4  # Dryden spectra of MIL-F-8785C
    aircraft["atmosphere/turbulence/milspec/severity"] = 3  # its "light": exceeded 1% of the time
    aircraft["atmosphere/turbulence/milspec/windspeed_at_20ft_AGL-fps"] = 25
    return aircraft


def fly(pilot: Pilot, setpoint: np.ndarray, knots: float, seed: int) -> Flight:
    aircraft = trimmed_f16(knots, seed)
    noise = np.random.default_rng(seed).normal(0, GYRO_NOISE, len(setpoint))
    elevator = aircraft["fcs/pitch-trim-cmd-norm"] * ELEVATOR_SCALE
    aircraft["fcs/pitch-trim-cmd-norm"] = 0  # the pilot commands the whole deflection
    rows = []
    for wanted, error in zip(setpoint, noise, strict=True):
        rate = np.degrees(aircraft["velocities/q-rad_sec"])
        elevator = pilot(wanted, rate + error, elevator)
        rows.append((elevator, rate + error, rate))
        aircraft["fcs/elevator-cmd-norm"] = elevator / ELEVATOR_SCALE
        aircraft["fcs/aileron-cmd-norm"] = -0.5 * aircraft["attitude/phi-rad"]  # wings level
        aircraft.run()
    return Flight(setpoint, *np.transpose(rows))


def cautious_pi() -> Pilot:
    """The plain loop that flies while the log is recorded. Elevator down is nose down."""
    last_error = 0.0

    def pilot(setpoint: float, rate: float, elevator: float) -> float:
        nonlocal last_error
        error = setpoint - rate
        change, last_error = error - last_error, error
        return float(np.clip(elevator - 0.4 * change - 0.8 * DT * error, *ELEVATOR_LIMITS))

    return pilot


def record_log(path: Path, seed: int) -> None:
    """A minute of doublets of random size and length, which leave the aircraft near level."""
    random = np.random.default_rng(seed)
    setpoint: list[float] = []
    while len(setpoint) * DT < 60:
        size = random.choice([-1, 1]) * random.uniform(1.5, 3)
        setpoint.extend(np.repeat([size, -size], round(random.uniform(0.1, 1.2) / DT)))
    flight = fly(cautious_pi(), np.array(setpoint), LOGGED_KNOTS, seed)
    table = np.column_stack([flight.time, flight.setpoint, flight.elevator, flight.gyro])
    header = "time (s),setpoint (deg/s),elevator (deg),pitch_rate (deg/s)"
    np.savetxt(path, table, "%.5f", ",", header=header, comments="")


def compile_rate_loop(folder: Path) -> ctypes.CDLL:
    """The generated C behind the same call sequence that firmware would use."""
    library = folder.resolve() / "rate_loop.so"
    compiler = shlex.split(os.environ.get("CC", "cc"))
    sources = [folder / "pitch.c", Path(__file__).with_name("rate_loop.c")]
    flags = ["-O2", "-shared", "-fPIC", "-DPITCH_SELF_TEST", "-I", folder, "-o", library]
    subprocess.run([*compiler, *flags, *sources], check=True)
    loop = ctypes.CDLL(str(library))
    loop.rate_loop_init.argtypes, loop.rate_loop_init.restype = [ctypes.c_float], ctypes.c_bool
    loop.rate_loop_fly.argtypes = [*[ctypes.c_float] * 4, ctypes.c_bool]
    loop.rate_loop_fly.restype = ctypes.c_float
    return loop


def generated_c(loop: ctypes.CDLL) -> Pilot:
    if not loop.rate_loop_init(DT):
        sys.exit("The generated C failed its checks at boot.")
    # This controller has no schedule, so the throttle is left at 0.
    return lambda setpoint, rate, elevator: loop.rate_loop_fly(setpoint, rate, 0, elevator, False)


def score(flight: Flight) -> tuple[float, float]:
    """The RMS error from 1 s after each step, over the amplitude; and the largest overshoot."""
    starts = np.flatnonzero(np.diff(flight.setpoint)) + 1
    steps = flight.setpoint[starts] - flight.setpoint[starts - 1]
    errors = np.split(flight.true_rate - flight.setpoint, starts)[1:]
    settled = np.concatenate([error[round(1 / DT) :] for error in errors])
    overshoots = np.concatenate([error / step for error, step in zip(errors, steps, strict=True)])
    return np.sqrt(np.mean(settled**2)) / DOUBLET_RATE, overshoots.max(initial=0)


def tracks_well(flight: Flight) -> bool:
    error, overshoot = score(flight)
    return error <= MAX_ERROR and overshoot <= MAX_OVERSHOOT


def plot(flights: dict[float, tuple[Flight, Flight]], path: Path) -> None:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    axes = figure.subplots(2, len(flights), sharex=True, sharey="row")
    for (top, bottom), (knots, (learned, flown)) in zip(axes.T, flights.items(), strict=True):
        top.plot(learned.time, learned.setpoint, "k--", linewidth=1, label="setpoint")
        for flight, color, label in (flown, "0.65", "PI of the log"), (learned, "C0", "pynmr's C"):
            top.plot(flight.time, flight.true_rate, color, label=label)
            bottom.plot(flight.time, flight.elevator, color, linewidth=1)
        top.set_title(f"{knots:.0f} kt")
        bottom.set_xlabel("time (s)")
    axes[0, 0].set_ylabel("pitch rate (deg/s)")
    axes[1, 0].set_ylabel("elevator (deg)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=110)


def main(folder: Path, seed: int) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    record_log(folder / "log.csv", seed)
    controller = pynmr.learn_log(
        folder / "log.csv",
        command="elevator",
        measurement="pitch_rate",
        setpoint="setpoint",
        limits=ELEVATOR_LIMITS,
    )
    controller.save(folder / "pitch.json")
    pynmr.generate(controller, folder, name="pitch")
    loop = compile_rate_loop(folder)

    doublets = DOUBLET_RATE * np.repeat([0, 1, -1, 0, -1, 1, 0], round(DOUBLET_HALF / DT))
    flights = {}
    print("airspeed  tracking error  overshoot   (PI of the log)")
    for knots in LOGGED_KNOTS * np.array([0.8, 1.0, 1.2]):
        learned = fly(generated_c(loop), doublets, knots, seed + 1)
        flown = fly(cautious_pi(), doublets, knots, seed + 1)
        flights[knots] = learned, flown
        error, overshoot = score(learned)
        baseline = "{:.1%}, {:.1%}".format(*score(flown))
        print(f"{knots:5.0f} kt {error:15.1%} {overshoot:10.1%}   ({baseline})")
    plot(flights, folder / "doublets.png")
    print(f"Wrote {folder / 'doublets.png'}")
    if all(tracks_well(learned) for learned, _ in flights.values()):
        return 0
    print(f"Poor tracking: the limits are {MAX_ERROR:.0%} and {MAX_OVERSHOOT:.0%}.")
    return 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("pynmr-jsbsim"))
    parser.add_argument("--seed", type=int, default=1, help="of the manoeuvres, gusts and noise")
    sys.exit(main(**vars(parser.parse_args())))
